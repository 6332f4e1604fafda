"""The pilot among DC, other carriers, padding and other traffic."""

import tracemalloc

import numpy as np
import pytest

from sdr_rbct import Capture, InputError, PhasedArray, Steering, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.calibration.procedure import calibrate
from sdr_rbct.lab.calibration.solve import random_beams
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.drivers.gnuradio import read_chunk
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.profile.pilot_sequences import named_sequence, read_sequence
from sdr_rbct.reporting.errors import RunError
from support.data import outside_data
from support.profiles import write_profile

COUNT = 1024
SWEEP = [0.2, 0.0, 0.25, 1.0, 0.3, 0.0, 0.15, 0.1]
TONE, LTF = np.ones(1, complex), named_sequence("wifi-ltf")


def noise(rng, count=COUNT):
    return rng.normal(0, 0.5**0.5, (count, 2)) @ [1, 1j]


def tone(rng, cycles, count=COUNT):
    return np.exp(2j * np.pi * (cycles * np.arange(count) + rng.random()))


def errors(finder, sequence, cycles, other, drift=0.0):
    """Over five sweeps. `other(rng, n)` is what else capture n holds."""
    rng, found = np.random.default_rng(0), []
    for n, size in enumerate(SWEEP * 5):
        pilot = np.resize(np.roll(sequence, n), COUNT)
        capture = size * pilot * tone(rng, cycles + n * drift) + other(rng, n) + 0.3 * noise(rng)
        found.append(abs(abs(finder.detect(capture, None, n % 8).value) - size))
    return max(found)


OTHERS = {
    "DC": lambda rng, n: 10,
    "a late carrier": lambda rng, n: 10 * tone(rng, -0.2) * (n > 8) * rng.uniform(0.1, 1),
    "a late spur close by": lambda rng, n: 1.4 * tone(rng, 0.0345) * (n > 10),
    "DC and a late spur": lambda rng, n: 10j + 1.4 * tone(rng, 0.3) * (n > 8),
}


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("name", ["tone", "zadoff-chu-63-25", "golay-32", "wifi-ltf"])
def test_it_keeps_to_the_pilot(name, other):
    sequence = TONE if name == "tone" else named_sequence(name)
    assert errors(PilotFinder(sequence), sequence, 0.0301, OTHERS[other]) < 0.06


@pytest.mark.parametrize(
    ("cycles", "drift", "other"),
    [
        (0, 0, "a late carrier"),
        (0, 0.0002, "a late carrier"),
        (0.1, 0.004, "DC"),
        (2.5 / COUNT, 0, "DC"),
    ],
)
def test_a_tone_at_or_near_0_hz_or_drifting(cycles, drift, other):
    assert errors(PilotFinder(TONE), TONE, cycles, OTHERS[other], drift) < 0.06


@pytest.mark.parametrize("width_bins", [0.03, 0.1, 0.4])
def test_a_tone_with_phase_noise_is_one_carrier(width_bins):
    rng, finder, ratios = np.random.default_rng(0), PilotFinder(TONE), []
    for n, size in enumerate(SWEEP * 20):
        wander = rng.normal(0, np.sqrt(2 * np.pi * width_bins / COUNT), COUNT).cumsum()
        capture = size * tone(rng, 0.1) * np.exp(1j * wander) + 0.1 * noise(rng)
        value = finder.detect(capture, None, n % 8).value
        ratios += [abs(value) / size] if size else []
    assert 1 - width_bins < np.percentile(ratios, 3) < max(ratios) < 1.1
    assert finder.doubt() is None


def size_errors(finder, capture_at, captures):
    """Each capture's error in size. `capture_at(rng, n, size)` lacks only the noise."""
    rng, found = np.random.default_rng(0), []
    for n in range(captures):
        capture = capture_at(rng, n, size := SWEEP[n % 8]) + 0.1 * noise(rng)
        found.append(abs(abs(finder.detect(capture, None, n % 8).value) - size))
    return np.array(found)


@pytest.mark.parametrize("dc", [1, 3j])
def test_a_tone_drifts_across_the_dc(dc):
    def capture_at(rng, n, size):
        return size * tone(rng, (n / 25 - 6) / COUNT) + dc

    assert size_errors(PilotFinder(TONE), capture_at, 300)[16:].max() < 0.06


def test_a_line_that_came_up_during_a_blockage_is_left_after_it():
    def capture_at(rng, n, size):
        return size * tone(rng, 0.1) * (not 40 < n < 70) + 1.4 * tone(rng, 0.11) * (n > 40)

    assert size_errors(PilotFinder(TONE), capture_at, 100)[75:].max() < 0.06


@pytest.mark.parametrize("first", [0, 30])
def test_when_the_chosen_carrier_goes_only_one_from_the_start_takes_its_place(first):
    def capture_at(rng, n, size):
        return size * (2 * tone(rng, -0.2) * (n < 50) + tone(rng, 0.1) * (n >= first))

    errors = size_errors(finder := PilotFinder(TONE, None, 1e6), capture_at, 140)[-8:]
    if first:
        assert errors.max() > 0.9
        assert "To follow +100.0 kHz" in finder.doubt()
    else:
        assert errors.max() < 0.06


def test_two_carriers_are_listed_and_a_window_picks_one():
    def other(rng, n):
        return 2 * SWEEP[(n + 3) % 8] * tone(rng, -0.2)

    errors(finder := PilotFinder(TONE, None, 1e6), TONE, 0.1, other)
    assert "at -200.0 kHz, and not +100.0 kHz (-6 dB)" in finder.doubt()
    assert errors(finder := PilotFinder(TONE, (5e4, 15e4), 1e6), TONE, 0.1, other) < 0.06
    assert finder.doubt() is None


def test_the_stronger_of_two_carriers_is_chosen_over_a_whole_sweep():
    rng, finder = np.random.default_rng(0), PilotFinder(TONE)
    for beam in [*range(32)] * 2:
        weaker, stronger = (abs(np.sinc((beam - peak) / 2.1)) for peak in (3, 26))
        capture = 0.5 * weaker * tone(rng, 0.1) + stronger * tone(rng, -0.2) + 0.1 * noise(rng)
        finder.detect(capture, None, beam)
    assert finder.search.has_settled
    assert finder.search.pilot.cycles == pytest.approx(-0.2, abs=1e-3)


def test_dc_alone_is_no_pilot():
    rng, finder = np.random.default_rng(0), PilotFinder(TONE)
    sizes = [abs(finder.detect(10 + noise(rng), None, n).value) for n in range(40)]
    assert max(sizes[3:]) < 0.1
    assert "only the radio's DC" in finder.doubt()


@pytest.mark.parametrize(("name", "cycles"), [("wifi-ltf", -0.05), ("nr-pss-1-256", 0.011)])
def test_a_burst_among_louder_traffic(name, cycles):
    rng, sequence = np.random.default_rng(0), named_sequence(name)
    finder = PilotFinder(sequence)
    for size, start in ((1, 700), (0.3, 2011), (0, 9), (2, 33)):
        capture, end = 3 * noise(rng, 4096), start + len(sequence)
        capture[start:end] = size * sequence + 0.05 * noise(rng, len(sequence))
        seen = finder.detect(capture * tone(rng, cycles, 4096) + 5, None)
        assert abs(seen.value) == pytest.approx(size, abs=0.06 if size else 0.15)
        assert seen.burst_start == (start if size else None)


def test_long_training_fields_over_the_air():
    stream = read_chunk(outside_data("wifi/dot11n_6.5mbps.dat").read_bytes(), "int16").samples
    finder, spans = PilotFinder(LTF), [(0, 4000), (4000, 5000), (5000, 5600), (6000, 8400)]
    seen = [finder.detect(stream[first:end].astype(complex), None) for first, end in spans]
    starts = [first + one.burst_start for (first, _), one in zip(spans, seen, strict=True)]
    assert starts == [231, 4385, 5222, 7823]
    assert seen[0].cycles * 20e6 == pytest.approx(-35.1e3, abs=1e3)


@pytest.mark.parametrize("noise_std", [0.1, 2])
def test_a_report_holds_the_noise_but_not_the_pilots_echo(noise_std):
    rng, finder, left = np.random.default_rng(0), PilotFinder(LTF), []
    for _ in range(8):
        pilot = np.tile(LTF + 0.5 * np.roll(LTF, 3), 16) * tone(rng, 0)
        seen = finder.detect(pilot + noise_std * noise(rng), None)
        left.append(np.sum(abs(finder.samples(seen) - seen.value * LTF) ** 2) / (63 * 64))
    assert np.mean(left) == pytest.approx(noise_std**2 / COUNT, rel=0.2)


class Array(Steering):
    def __init__(self, profile):
        pass

    def load(self, codes, index):
        Array.output = np.exp(2j * np.pi * codes / 128).mean()


class Radio(Capture):
    def __init__(self, profile, dc="0", padded=""):
        self.rng, self.dc, self.padded = np.random.default_rng(0), float(dc), list(padded)

    def capture(self, count):
        samples = Array.output * tone(self.rng, 0.1, count) + 0.1 * noise(self.rng, count) + self.dc
        if self.padded and self.padded.pop(0) == "x":
            samples[50:90] = np.nan
        return samples


class Overdriven(Radio):
    def capture(self, count):
        return (4 * super().capture(count)).view(float).clip(-1, 1).view(complex)


@pytest.mark.parametrize(("radio", "clips"), [("Radio", False), ("Overdriven", True)])
def test_check_sees_clipping_at_a_level_that_it_was_not_told(radio, clips):
    check = Check(open_bench(radio), 0)
    check.run()
    assert ("clipping" in check.faults) == clips


def open_bench(radio="Radio", **options):
    drivers = {
        "steering": {"kind": "custom", "driver": f"{__name__}:Array"},
        "capture": {"kind": "custom", "driver": f"{__name__}:{radio}", "options": options},
    }
    profile = load_profile(
        {"extends": "phaser", "bench": drivers | {"settle_s": 0, "samples": 256}}
    )
    bench = Bench(profile, allow_code=True)
    bench.open()
    return bench


def test_padding_drops_that_capture_alone():
    bench = open_bench(padded="x.xxx")
    sizes = [abs(bench.measure(np.zeros(8, np.uint16))[0][0]) for _ in range(3)]
    assert sizes == pytest.approx([1, np.nan, 1], abs=0.03, nan_ok=True)
    assert bench.is_open


def calibrated(bench, distort=lambda pilots: pilots):
    def measure(array, beams):
        return distort(np.array([bench.measure(codes)[0][0] for codes in beams], complex))

    beams = random_beams(bench.profile, 256)
    return calibrate(PhasedArray(bench.profile), beams, [0], measure, None)[0]


def test_dc_does_not_change_a_calibration():
    plain = calibrated(open_bench()).errors
    assert abs(plain) == pytest.approx(1, abs=0.02)
    assert abs(calibrated(open_bench(dc=10)).errors) == pytest.approx(abs(plain), abs=0.005)


@pytest.mark.parametrize(
    "distort",
    [lambda y: np.maximum(abs(y), 0.316) + 0j, lambda y: (abs(y) + abs(np.roll(y, 1))) / 2 + 0j],
    ids=["a floor", "stale samples"],
)
def test_a_fit_that_does_not_explain_its_measurements_is_refused(distort):
    with pytest.raises(RunError, match="unexplained"):
        calibrated(open_bench(), distort)


def test_named_pilots_are_the_standards():
    assert named_sequence("golay-128")[:12].tolist() == [1, 1, *[-1] * 7, 1, -1, 1]
    assert LTF[:2] * 52**0.5 / 64 == pytest.approx([0.156, -0.005 - 0.120j], abs=1e-3)
    pss = np.fft.fftshift(np.fft.fft(named_sequence("nr-pss-0-128")))
    assert np.sign(pss[:9].real).tolist() == [1, -1, -1, 1, -1, -1, -1, -1, 1]
    assert abs(np.fft.fft(named_sequence("Zadoff-Chu 64 5"))) == pytest.approx(8)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.csv", b"im;re\r\n0,5;1\r\n-2;0\r\n"),
        ("p.csv", b"re,im\n1,0.5\n0,-2\n"),
        ("p.txt", b"1+0.5i\n-2i\n"),
        ("p.cf32", np.array([1 + 0.5j, -2j], "<c8").tobytes()),
    ],
)
def test_a_pilot_file_replaces_an_inherited_sequence(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    (tmp_path / "mine.yaml").write_text(f"extends: paper-32\npilot: {{file: {name}}}")
    assert load_profile(tmp_path / "mine.yaml").pilot.sequence == (1 + 0.5j, -2j)


@pytest.mark.parametrize("text", [",0\n0,1\n1,-1\n2,1", ",re,im\n0,1,0\n1,-1,0\n2,1,0"])
def test_a_pilot_file_from_pandas(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    assert read_sequence(tmp_path / "p.csv").tolist() == [1, -1, 1]


@pytest.mark.parametrize(
    ("pilot", "message"),
    [
        ({"name": "golay-32"}, "conflicts with sequence"),
        ({"sequence": [1], "name": "barker"}, "write one of zadoff-chu"),
        ({"sequence": [1], "name": "zadoff-chu-63-21"}, "no factor in common"),
        ({"sequence": [1], "file": "absent.cf32"}, "cannot be read"),
    ],
)
def test_a_wrong_pilot_is_named(tmp_path, pilot, message):
    with pytest.raises(InputError, match=message):
        load_profile(write_profile(tmp_path, pilot=pilot))


@pytest.mark.parametrize(("period_s", "most_copies"), [(None, 30), (0.13, 6)])
def test_a_long_search_holds_few_copies_of_its_capture(period_s, most_copies):
    rng, sequence, count = np.random.default_rng(0), named_sequence("nr-pss-2-768"), 131_000
    capture = 0.1 * noise(rng, count)
    sent = slice(65_300, 65_300 + 768) if period_s else slice(count)  # across two pieces
    capture[sent] += np.resize(sequence, count)[: len(capture[sent])]
    tracemalloc.start()
    seen = PilotFinder(sequence, None, 1e6, period_s).detect(capture, 0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(seen.value) == pytest.approx(1, abs=0.03)
    assert peak_bytes < most_copies * capture.nbytes
