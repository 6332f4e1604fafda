"""Profiles that know only their stored beams' powers."""

import numpy as np
import pytest

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.array.steering import gains_toward
from sdr_rbct.array.summary import describe
from sdr_rbct.cli.beams import describe_beams, plot_beams
from sdr_rbct.monitor.beam_shapes import peaks_deg
from sdr_rbct.profile.pattern_file import read_patterns
from sdr_rbct.recording.layout import Setup, meta_text, read_setup
from sdr_rbct.tracking.sweep import Sweep, best_fit
from support.data import outside_data

ANGLES_DEG = np.arange(-80, 81.0)
AIMS_X = np.linspace(-0.9, 0.9, 31)
NUMBERS = [*range(28), 61, 62, 63]


def line_gains(x, aims, elements):
    turns = np.subtract.outer(x, aims)[..., None] * np.arange(elements) / 2
    return np.abs(np.exp(2j * np.pi * turns).sum(axis=-1)) / np.sqrt(elements) + 1e-6


POWERS_DB = 20 * np.log10(line_gains(np.sin(np.radians(ANGLES_DEG)), AIMS_X, 16)) - 50


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def load(folder, file="beams.csv", more=""):
    text = f"carrier_hz: 60e9\ncodebook:\n  pattern_file: '{file}'\n{more}"
    (folder / "kit.yaml").write_text(text)
    return load_profile(folder / "kit.yaml")


@pytest.fixture
def folder(tmp_path):
    header = ",".join(["angle_deg", *(f"beam_{number}_db" for number in NUMBERS)])
    save(tmp_path / "beams.csv", header, ANGLES_DEG, POWERS_DB)
    columns = np.tile(NUMBERS, 161), ANGLES_DEG.repeat(31), 10 ** (POWERS_DB.ravel() / 10) * 1e3
    save(tmp_path / "long.csv", "Beam,Azimuth,Power (mW)", *columns)
    (tmp_path / "each").mkdir()
    for number, powers_db in zip(NUMBERS, POWERS_DB.T, strict=True):
        columns = np.radians(ANGLES_DEG), powers_db - 1, powers_db
        save(tmp_path / f"each/60ghz_{number}.csv", "pan_rad,snr_low,snr_mean", *columns)
    return tmp_path


@pytest.mark.parametrize("file", ["beams.csv", "long.csv", "each", "each/60ghz_*.csv"])
def test_every_layout_reads_alike(folder, file):
    patterns = read_patterns(folder / file)
    assert (patterns.numbers.tolist(), patterns.elevations_deg) == (NUMBERS, None)
    assert patterns.angles_deg == pytest.approx(ANGLES_DEG)
    assert patterns.powers_db[0] == pytest.approx(POWERS_DB)


def test_ideal_beams_give_the_ideal_array(folder):
    array = PhasedArray(load(folder))
    assert array.beamwidth_x == pytest.approx(2 / 16, rel=0.05)
    beams, x = array.steer(AIMS_X), np.linspace(-0.9, 0.9, 77)
    assert (beams.shape, array.indices(beams)) == ((31, 1), NUMBERS)
    assert array.pattern(beams, x) == pytest.approx(line_gains(x, AIMS_X, 16), abs=0.3)
    gains, slopes, _ = gains_toward(array.model, beams, 0.3, 0.0)
    assert gains == pytest.approx(array.pattern(beams, 0.3)[0])
    assert slopes == pytest.approx((array.pattern(beams, 0.3 + 1e-7)[0] - gains) / 1e-7, abs=1e-4)


def test_a_sweep_finds_the_source(folder):
    array = PhasedArray(load(folder))
    sweep = Sweep(array)
    probes = sweep.next_probes()
    found = best_fit(array, sweep.take(line_gains(0.33, AIMS_X[probes[:, 0]], 16) + 0j, probes))
    assert found.x == pytest.approx(0.33, abs=0.005)


def test_several_elevations_give_two_angles(tmp_path):
    angles_deg, levels_deg = np.mgrid[-70:71:2, -50:51:2].reshape(2, -1)
    angles_rad, levels_rad = np.radians([angles_deg, levels_deg])
    aims_x, aims_y = np.mgrid[-0.75:0.8:0.125, -0.75:0.8:0.25].reshape(2, -1)
    gains = line_gains(np.sin(angles_rad) * np.cos(levels_rad), aims_x, 8)
    gains *= line_gains(np.sin(levels_rad), aims_y, 4)
    header = "angle_deg,elevation_deg," + ",".join(f"beam_{n}_db" for n in range(91))
    save(tmp_path / "beams.csv", header, angles_deg, levels_deg, 20 * np.log10(gains))
    array = PhasedArray(load(tmp_path, more="array: {elevation_range_deg: [-40, 80]}"))
    assert array.profile.array.elevation_range_deg == (-40, 50)
    assert array.model.beamwidth == pytest.approx((2 / 8, 2 / 4), rel=0.15)
    assert peaks_deg(array, array.steer(0, 0.5))[0] == pytest.approx((0, 30), abs=1.5)


def test_show_gives_the_count_and_range_of_beams(folder):
    array = PhasedArray(load(folder, more="  first_index: 1"))
    assert describe(array.profile)["stored beams"].startswith("31, numbered 1 to 64 with gaps")
    assert "of 6." in describe_beams(array)["beamwidth"]
    plot_beams(array, folder / "beams.png")
    assert (folder / "beams.png").stat().st_size > 10_000


def test_a_recording_holds_the_beams(folder):
    profile = load(folder, "each", "  first_index: 1\narray: {broadside_deg: 5}")
    (folder / "run.sigmf-meta").write_text(meta_text(Setup(profile, "rbct", {}, 1, 1)))
    (folder / "each").rename(folder / "gone")
    before, after = map(PhasedArray, (profile, read_setup(folder / "run.sigmf-meta").profile))
    assert np.array_equal(before.model.stored_magnitudes, after.model.stored_magnitudes)
    assert np.array_equal(before.profile.patterns.numbers, after.profile.patterns.numbers)


@pytest.mark.parametrize(
    ("file", "more", "message"),
    [
        ("nothing_*.csv", "", "matches 0 tables"),
        (".", "", "mixes 2 kinds of file; choose one with a glob"),
        ("each/60ghz_3.csv", "", "two or more beams"),
        ("beams.csv", "array: {elevation_range_deg: [-9, 9]}", "several elevations"),
        ("beams.csv", "array: {field_of_view_deg: [82, 90]}", "misses the table's -80 to 80"),
        ("beams.csv", "calibration: found.yaml", "stored beams"),
    ],
)
def test_mistakes_are_named(folder, file, more, message):
    with pytest.raises(InputError, match=message):
        load(folder, file, more)


@pytest.mark.parametrize(("kind", "axes"), [("planar", 1), ("spherical", 2)])
def test_the_talons_sectors_load_as_they_are(tmp_path, kind, axes):
    profile = load(tmp_path, outside_data("talon/sectors") / f"*_{kind}_*.csv")
    assert (profile.patterns.numbers.tolist(), profile.axes) == ([*range(31), *range(59, 64)], axes)
    assert profile.array.field_of_view_deg == pytest.approx((-90, 90), abs=1)
