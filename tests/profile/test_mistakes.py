"""Slips in Python and YAML get a message that names them."""

import math
import warnings

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, PhasedArray, load_profile
from sdr_rbct.reporting.plotting import new_figure

LINE = {
    "carrier_hz": 28e9,
    "array": {"elements": np.int64(8), "spacing_wavelengths": 0.5},
    "phase_shifter": {"bits": 6},
    "pilot": {"sequence": np.array([1, 1j, -1])},
}


def extended(folder, text):
    (folder / "mine.yaml").write_text(f"extends: paper-32\n{text}\n")
    return load_profile(folder / "mine.yaml")


def test_a_dict_is_a_profile():
    profile = BeamTracker(LINE).array.profile
    assert (profile.elements, profile.states, profile.pilot.sequence) == (8, 64, (1, 1j, -1))
    assert load_profile({"extends": "paper-32", "array": {"elements": 4}}).elements == 4


def test_samples_must_have_a_row_for_each_probe():
    tracker = BeamTracker(LINE)
    samples = np.full((len(tracker.plan.probes), 3), 1j)
    with pytest.raises(InputError, match=r"shape \(3, 16\); expected \(16, 3\)"):
        tracker.step(samples.T)
    for shape in (16, 3), (48,), (48, 1), (1, 16, 3):
        assert BeamTracker(LINE).step(samples.reshape(shape)).slot == 0


@pytest.mark.parametrize(
    ("value", "coherence", "count"),
    [(1, "within_slot", 1), (1, "none", 0), (1j, "within_slot", 0), (math.nan, "within_slot", 0)],
)
def test_real_samples_get_one_warning_where_phase_is_expected(caplog, value, coherence, count):
    tracker = BeamTracker(LINE | {"pilot": {"coherence": coherence}})
    for _ in range(3):
        tracker.step([value] * len(tracker.plan.probes))
    assert caplog.text.count("samples are real") == count


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.step(used=3), "used must be a Plan"),
        (lambda t: t.step(elapsed_slots=math.nan), "elapsed_slots"),
        (lambda t: t.step(elapsed_slots=math.inf), "elapsed_slots"),
        (lambda t: t.step(elapsed_slots="2"), "elapsed_slots"),
        (lambda t: t.array.pattern([0, 1], 0), "row of 8 codes"),
        (lambda t: t.array.pattern([[0] * 8, [0]], 0), "whole numbers"),
        (lambda t: t.array.weights(None), "whole numbers"),
        (lambda t: t.array.steer(1j), "sine of an angle"),
        (lambda t: BeamTracker(3), "a name, a path or a dict"),
        (lambda t: BeamTracker(t.array, 3), "subclass of Tracker"),
        (lambda t: BeamTracker(LINE | {"arary": {}}), "did you mean 'array'"),
        (lambda t: load_profile("paper-32", ["a=1"]), "must be a dict"),
    ],
)
def test_a_callers_mistake_is_an_input_error(call, message):
    with pytest.raises(InputError, match=message):
        call(BeamTracker(LINE))


def test_a_codebook_knows_its_beams_as_lists():
    array = PhasedArray(load_profile("codebook-16"))
    assert array.indices(array.model.stored_beams[3].tolist()) == [4]  # they count from 1


@pytest.mark.parametrize(
    ("coherence", "count"), [("across_slots", 0), ("within_slot", 1), ("none", 1)]
)
def test_rbct_warns_once_if_the_phase_does_not_last(caplog, coherence, count):
    BeamTracker(LINE | {"pilot": {"coherence": coherence}}, "rbct").restart()
    assert caplog.text.count("rbct needs the phase to last") == count


def test_a_decimal_comma_holds_inside_braces(tmp_path):
    array = extended(tmp_path, "array: {spacing_m: 5,5 mm, elevation_deg: 1,5,elements: 8}").array
    assert (array.spacing_m, array.elevation_deg, array.elements) == (0.0055, 1.5, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("array: {spacing_wavelengths: 0, 5}", "a comma ends a value"),
        ("array: {elements: 1,024}", "ambiguous"),
        ("codebook: {angles_deg: {0: -10, 1: 10}}", "angles_deg: .* needs a list"),
        ("array: {field_of_view_deg: {min: -10, max: 10}}", "needs a list"),
        ("codebook: {angles_deg: 10}", "has one entry; give a list of 2"),
    ],
)
def test_yaml_slips_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        extended(tmp_path, text)


@pytest.mark.parametrize(
    ("angles", "warns"),
    [("-7,5, 0, 7,5", True), ("0,5,10", False), ("0,5,\n 10,15", False), ("0,5,9, 20,30", False)],
)
def test_a_list_that_seems_to_hold_decimal_commas_is_doubted(tmp_path, caplog, angles, warns):
    extended(tmp_path, f"codebook: {{angles_deg: [{angles}]}}")
    assert ("is two values" in caplog.text) == warns


def test_null_opens_and_says_what_it_means(tmp_path, caplog):
    assert extended(tmp_path, "pilot: {coherence: null}").pilot.coherence == "within_slot"
    assert ":2: pilot.coherence: has no value, which means the default, within_slot" in caplog.text


def test_a_calibration_needs_no_layout(tmp_path):
    path = tmp_path / "calibration.yaml"
    text = f"profile: mine\ncarrier_hz: 28 GHz\nsign: 1\nelements: {[{'phase_deg': 90}] * 8}\n"
    path.write_text(text)
    assert load_profile(LINE | {"calibration": path}).corrections.errors == pytest.approx([1j] * 8)
    path.write_text(text + "layout: 0123abcd")
    with pytest.raises(InputError, match="another layout"):
        load_profile(LINE | {"calibration": path})


@pytest.mark.parametrize(("title", "count"), [("ℊ ⌖", 0), ("阵列 \U0003134a", 1)])
def test_letters_outside_the_font_come_from_another_or_get_one_line(tmp_path, caplog, title, count):
    figure = new_figure(2, 1)
    figure.suptitle(title)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(tmp_path / "plot.png")
    assert len(caplog.records) == caplog.text.count("no installed font") == count
