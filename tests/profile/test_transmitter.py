"""A profile that names the array at the far end."""

import numpy as np
import pytest
from click.testing import CliRunner

from sdr_rbct import InputError, load_profile
from sdr_rbct.cli.profile import profile as profile_command
from sdr_rbct.profile.loading import load_uncalibrated, standalone_bytes

EIGHT = {"array": {"elements": 8, "spacing_wavelengths": 0.5}, "phase_shifter": {"bits": 4}}


def pair(transmitter, **keys):
    return {"extends": "paper-32", "transmitter": transmitter, **keys}


@pytest.fixture
def kit(tmp_path):
    """A pair whose far end is in another folder, with a table of measured beams beside it."""
    (tmp_path / "far").mkdir()
    angles = np.arange(-60, 61, 2)
    powers = -(((angles[:, None] - np.linspace(-50, 50, 6)) / 8) ** 2).clip(max=25)
    header = ",".join(["angle_deg", *(f"beam_{n}_db" for n in range(6))])
    table = np.column_stack([angles, powers])
    np.savetxt(tmp_path / "far/beams.csv", table, delimiter=",", header=header, comments="")
    (tmp_path / "far/kit.yaml").write_text("codebook: {pattern_file: beams.csv}\n")
    (tmp_path / "pair.yaml").write_text("extends: paper-32\ntransmitter: far/kit.yaml\n")
    return tmp_path / "pair.yaml"


@pytest.mark.parametrize(
    ("source", "overrides", "elements", "states"),
    [
        (pair("paper-32"), {}, 32, 4096),
        (pair(EIGHT), {}, 8, 16),
        (pair({"extends": "paper-32", "phase_shifter": {"states": 5}}), {}, 32, 5),
        ({"extends": "paper-32-pair", "transmitter": {"array": {"elements": 4}}}, {}, 4, 4096),
        ("paper-32-pair", {"transmitter.array.elements": "16"}, 16, 4096),
        ("paper-32", {"transmitter": "paper-32", "transmitter.phase_shifter.bits": "3"}, 32, 8),
    ],
)
def test_every_way_to_give_it(source, overrides, elements, states):
    loaded = load_profile(source, overrides)
    far = loaded.transmitter
    assert (far.elements, far.states, far.carrier_hz) == (elements, states, 28e9)
    assert (loaded.elements, loaded.states) == (32, 4096)


def test_a_name_or_null_replaces_what_is_inherited():
    assert load_profile({"extends": "sivers-pair", "transmitter": None}).transmitter is None
    assert load_profile("sivers-pair", {"transmitter": "null"}).transmitter is None
    far = load_profile({"extends": "sivers-pair", "transmitter": "wap-60g"}).transmitter
    assert (far.name, far.codebook) == ("wap-60g", None)


def test_only_the_far_arrays_own_keys_count():
    keys = {"pilot": {"file": "missing.csv"}, "bench": {"steering": {"kind": "sivers"}}}
    loaded = load_profile(
        pair(EIGHT | keys), {"transmitter.array.subarrays": "[[1,2,3,4],[5,6,7,8]]"}
    )
    far = loaded.transmitter
    assert (far.pilot, far.channels, far.bench.steering.kind) == (loaded.pilot, 1, "sivers")


def test_measured_beams_there_leave_no_phase_and_survive_a_copy(kit):
    loaded = load_profile(kit)
    assert (loaded.pilot.coherence, loaded.transmitter.name) == ("none", "kit")
    copy = kit.parent / "elsewhere" / "copy.yaml"
    copy.parent.mkdir()
    copy.write_bytes(standalone_bytes(kit, copy.parent))
    (kit.parent / "far/kit.yaml").unlink()
    assert load_profile(copy).transmitter.states == 6


def test_a_front_end_reads_neither_calibration(tmp_path):
    path = tmp_path / "pair.yaml"
    path.write_text("extends: paper-32-pair\ncalibration: a\ntransmitter: {calibration: b}\n")
    assert load_uncalibrated(str(path)).transmitter.calibration is None
    assert load_uncalibrated("paper-32").transmitter is None


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("transmitter: sivers", "transmitter.carrier_hz: is 60.48 GHz, but the receiver's is 28"),
        ("transmitter: paper-32-pair", r"mine.yaml:2: transmitter: has a transmitter of its own"),
        ("transmitter: mine.yaml", "names this file itself"),
        ("transmitter: {extends: mine.yaml}", "names this file itself"),
        ("transmitter: papr-32", "mine.yaml:2: transmitter: .* neither a file nor .*paper-32"),
        ("transmitter: [paper-32]", "needs a single name or path"),
        ("transmitter: {extends: paper-32, elements: 8}", "belongs at array.elements"),
        ("transmitter: {extends: paper-32, version: 2}", "upgrade"),
        ("transmitter: paper-32\npilot: {name: nr-ssb}", "a cell steers its own beams"),
    ],
)
def test_mistakes_are_named(tmp_path, text, problem):
    (tmp_path / "mine.yaml").write_text(f"extends: paper-32\n{text}\n")
    with pytest.raises(InputError, match=problem):
        load_profile(tmp_path / "mine.yaml")


def test_check_warns_of_the_far_array(tmp_path):
    path = tmp_path / "pair.yaml"
    path.write_text("extends: paper-32-pair\ntransmitter: {array: {spacing_wavelengths: 1}}\n")
    result = CliRunner().invoke(profile_command, ["check", str(path)])
    assert "transmitter: grating lobes" in result.output
