"""`sdr-rbct track` on raw IQ with a table of beam switches."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.cli.track import track
from sdr_rbct.lab.captures.iq_tracking import track_capture
from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture

ANGLE_DEG, STEERED_DEG = 13.0, np.linspace(-45, 45, 21)
KIT = load_profile("codebook-16")
CHIPS = np.random.default_rng(0).choice([-1.0, 1.0], 63)


def save(folder, rows, datatype="cf32_le", part="<f4", rate_hz=1e6, captures=(), **fields):
    parts = np.ascontiguousarray(np.atleast_2d(rows).T, complex).view(float)
    (parts + (np.iinfo(part).max / 2 if "u" in part else 0)).astype(part).tofile(
        folder / "run.sigmf-data"
    )
    fields |= {"datatype": datatype, "sample_rate": rate_hz, "num_channels": parts.shape[1] // 2}
    core = [{f"core:{key}": one[key] for key in one} for one in (fields, *captures)]
    (path := folder / "run.sigmf-meta").write_text(
        json.dumps({"global": core[0], "captures": core[1:]})
    )
    return path


def sweep(profile, pilot, dwell=200, sweeps=8, is_even=True):
    """The samples, and each switch's sample and beam. Every dwell has a phase of its own."""
    rng, array = np.random.default_rng(1), PhasedArray(profile)
    beams = np.concatenate([rng.permutation(21) for _ in range(sweeps)])
    lengths = rng.integers(dwell, dwell + 1 if is_even else 2 * dwell, len(beams))
    heard = array.weights(array.steer(np.sin(np.radians(STEERED_DEG))))
    heard = heard * array.response(np.sin(np.radians(ANGLE_DEG)))
    gains = (heard @ np.eye(profile.channels)[profile.element_channels])[beams].T
    gains = gains * np.exp(2j * np.pi * rng.random(len(beams)))
    rows = np.repeat(gains, lengths, axis=1) * pilot(np.arange(lengths.sum()))
    rows += 0.1 * rng.standard_normal((len(rows), 2 * rows.shape[1])).view(complex)
    return rows, np.cumsum(lengths) - lengths, beams


def tone(cycles):
    return lambda n: np.exp(2j * np.pi * cycles * n)


def table(folder, **columns):
    header, path = ",".join(columns), folder / "beams.csv"
    np.savetxt(path, np.transpose([*columns.values()]), "%.12g", ",", header=header, comments="")
    return path


def assert_tracked(meta, beams, profile):
    last = track_capture(SigmfCapture(meta), beams, profile)[-1]
    assert (last.state, last.angle_deg) == ("track", pytest.approx(ANGLE_DEG, abs=0.3))


@pytest.mark.parametrize(
    ("datatype", "part"),
    [("cf64_be", ">f8"), ("ci32_le", "<i4"), ("ci16_be", ">i2"), ("ci8", "i1"), ("cu8", "u1")],
)
def test_sample_types_and_channels(tmp_path, datatype, part):
    rows = np.arange(12).reshape(2, 6) * (3 - 2j)
    read = SigmfCapture(save(tmp_path, rows, datatype, part)).read(1, 4)
    assert read == pytest.approx(rows[:, 1:5], abs=0.8)


def test_segments_have_headers_and_gaps(tmp_path):
    captures = [
        {"sample_start": 100, "header_bytes": 8, "global_index": 100},
        {"sample_start": 102, "header_bytes": 8, "global_index": 150},
    ]
    capture = SigmfCapture(save(tmp_path, [9, 0, 1, 9, 2, 3], captures=captures, offset=100))
    assert capture.read(0, capture.count).tolist() == [[0, 1, 2, 3]]
    assert capture.positions(np.arange(4)).tolist() == [0, 1, 50, 51]
    assert capture.samples_at(np.array([1.0, 20, 51])).tolist() == [1, 2, 3]


@pytest.mark.parametrize(("cycles", "dc"), [(0.0713, 5), (0.0005, 5), (0.005, 3), (0, 0)])
def test_a_tone_beside_dc_in_uneven_dwells(tmp_path, cycles, dc):
    rows, samples, beams = sweep(KIT, tone(cycles), is_even=False)
    beams = table(tmp_path, time_s=samples / 1e6, beam=beams + 1)
    assert_tracked(save(tmp_path, rows + dc), beams, KIT)


@pytest.mark.parametrize(
    ("name", "overrides", "pilot"),
    [
        ("phaser-2ch", {"bench": "null"}, tone(0.1)),
        ("paper-32", {"pilot.sequence": str(CHIPS.tolist())}, lambda n: CHIPS[n % 63]),
        (
            "paper-32",
            {"pilot.sequence": str(CHIPS.tolist()), "pilot.period_s": "200 us"},
            lambda n: CHIPS[n % 200 % 63] * (n % 200 < 63),
        ),
    ],
)
def test_steered_beams_channels_and_sequences(tmp_path, name, overrides, pilot):
    profile = load_profile(name, overrides)
    rows, samples, beams = sweep(profile, pilot, sweeps=4)
    beams = table(tmp_path, sample=samples, angle_deg=STEERED_DEG[beams])
    assert_tracked(save(tmp_path, rows), beams, profile)


def test_a_cell(tmp_path):
    profile = load_profile("codebook-16", {"pilot.name": "nr-ssb", "pilot.period_s": "5 ms"})
    blocks = np.fromfile(Path(__file__).parents[1] / "data/nr-four-blocks.cs16", "<i2")
    period = np.zeros(307_200, np.complex64)
    period[: len(blocks) // 2] = blocks.astype("f4").view("c8") / 5000
    array, beams = PhasedArray(profile), [12, 13, 14, 15, 16]
    gains = array.pattern(array.stored_beams(beams), np.sin(np.radians(ANGLE_DEG)))[0]
    rows = np.outer(gains, period).ravel()
    rows += 0.02 * np.random.default_rng(0).standard_normal(2 * len(rows)).view(complex)
    beams = table(tmp_path, sample=len(period) * np.arange(5), beam=beams)
    (row,) = track_capture(SigmfCapture(save(tmp_path, rows, rate_hz=61.44e6)), beams, profile)
    assert row.strongest_logged_beam == 14


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows, at, beams: (rows[:, :9000], at, beams), "past the end"),
        (lambda rows, at, beams: (rows, at[::-1], beams), "csv:3: is out of order"),
        (lambda rows, at, beams: (rows, at, beams - 1), "beam 0 is not stored"),
        (lambda rows, at, beams: (rows + 30, at + 60, beams), "about 60 samples .* before"),
        (lambda rows, at, beams: (rows, at * 0.97 // 1, beams), "not steadily"),
        (lambda rows, at, beams: (rows * np.nan, at, beams), "NaN"),
        (lambda rows, at, beams: (np.tile(rows, (2, 1)), at, beams), "num_channels is 2"),
        (lambda rows, at, beams: (sweep(KIT, np.zeros_like)[0] + 1, at, beams), "no pilot"),
    ],
)
def test_what_does_not_fit_is_named(tmp_path, spoil, message):
    rows, samples, beams = sweep(KIT, tone(0.1))
    rows, samples, beams = spoil(rows, samples, beams + 1)
    with pytest.raises(InputError, match=message):
        assert_tracked(save(tmp_path, rows), table(tmp_path, sample=samples, beam=beams), KIT)


def test_bad_files_are_named(tmp_path):
    with pytest.raises(InputError, match="no sample rate"):
        SigmfCapture(save(tmp_path, [1j], rate_hz=None))
    with pytest.raises(InputError, match="real samples"):
        SigmfCapture(save(tmp_path, [1j], "rf32_le"))
    with pytest.raises(InputError, match="cut short"):
        SigmfCapture(save(tmp_path, [1j] * 3, "cf64_le"))


def test_the_command_leaves_out_lost_samples(tmp_path):
    rows, samples, beams = sweep(KIT, tone(0.1))
    rows[:, 5100] = np.nan
    beams = table(tmp_path, sample=samples, beam=beams + 1)
    words = save(tmp_path, rows), "--profile", "codebook-16", "--beams", beams
    result = CliRunner().invoke(track, list(map(str, words)))
    assert "read 100%" in result.stderr
    assert result.stdout.splitlines()[-1].split(",")[2] == "track"
