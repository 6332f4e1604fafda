"""Each fault of a radio is named, by `check` and while running. The clock is simulated."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from sdr_rbct import Capture, PhasedArray, Steering, load_profile
from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.lab.diagnosis.cell_check import CellCheck
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.diagnosis.radio_watch import RadioWatch
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.rigs.overdue import interrupting_overdue_captures
from sdr_rbct.profile.pilot_sequences import named_sequence
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys

RATE_HZ, ELEMENTS, SINE = 3.84e6, 12, 0.3
SEQUENCE, BURSTS, CELL = "zadoff-chu-63-25", "lte-pss-1-128", "nr-ssb"
world = SimpleNamespace()


class Loader(Steering):
    def __init__(self, profile):
        pass

    def load(self, codes, index):
        self.switch(world.now, codes)

    def switch(self, position, codes):
        world.starts.append(position)
        world.weights.append(np.exp(2j * np.pi * codes / 64))


class Queuer(Loader):
    def queue(self, position, codes, index):
        assert position > world.starts[-1]
        self.switch(max(position, world.now), codes)


class Receiver(Capture):
    def __init__(self, profile):
        self.members = profile.element_channels == np.arange(profile.channels)[:, None]

    def now(self):
        return world.now

    def capture(self, count):
        self.position = world.now
        return self.capture_at(world.now, count)

    def capture_at(self, position, count):
        world.now, rng = max(world.now, position + count), world.rng
        rows = []
        for channel, members in enumerate(self.members):
            numbers = world.numbering(position + np.arange(count)) - world.lags.get(channel, 0)
            beams = np.searchsorted(world.starts, numbers - world.delay, "right") - 1
            weights, row = np.array(world.weights[beams[0] : beams[-1] + 1]), 0
            for sine, gain, delay in world.paths:
                arriving = gain * members * np.exp(1j * np.pi * sine * np.arange(ELEMENTS))
                row += (weights @ arriving)[beams - beams[0]] * world.sent(numbers - delay)
            rows.append(row + rng.normal(0, world.noise, 2 * count).view(complex))
        return world.distort(np.array(rows))


def sender(pilot):
    if pilot is None:
        return lambda numbers: np.exp(0.7j * numbers)
    if pilot == CELL:
        cell = VirtualCell(VirtualCellKeys(spacing_hz=15e3, beams=1), RATE_HZ, 28e9)
        return lambda numbers: cell.downlink(numbers[0], np.ptp(numbers) + 1)[numbers - numbers[0]]
    cycle = named_sequence(pilot)
    cycle = np.pad(cycle / np.std(cycle), (0, 960 - 128 if pilot == BURSTS else 0))
    return lambda numbers: cycle[numbers % len(cycle)]


def opened(pilot=None, channels=1, is_timed=True, keys=None, **faults):
    sound = {"delay": 0, "lags": {}, "noise": 0.3, "paths": [(SINE, 1, 0)], "sent": sender(pilot)}
    sound |= {"numbering": lambda numbers: numbers, "distort": lambda rows: rows}
    start = {"now": 10**7, "starts": [0], "weights": [np.ones(ELEMENTS)]}
    vars(world).update(sound | start | faults, rng=np.random.default_rng(faults.get("seed", 0)))
    groups = np.arange(1, ELEMENTS + 1).reshape(channels, -1).tolist()
    period = {"period_s": 960 / RATE_HZ} if pilot == BURSTS else {}
    section = {
        "steering": {
            "kind": "custom",
            "driver": f"{__name__}:{'Queuer' if is_timed else 'Loader'}",
        },
        "capture": {"kind": "custom", "driver": f"{__name__}:Receiver"},
        "sample_rate_hz": RATE_HZ,
        "samples": 512,
        "settle_s": 0,
    }
    profile = {
        "carrier_hz": 28e9,
        "array": {"elements": ELEMENTS, "spacing_wavelengths": 0.5, "subarrays": groups},
        "phase_shifter": {"bits": 6},
        "pilot": {"coherence": "none"} | ({"name": pilot} if pilot else {}) | period,
        "bench": section | (keys or {}),
    }
    bench = Bench(load_profile(profile), allow_code=True)
    bench.open()
    return bench


def checked(*arguments, **faults):
    bench = opened(*arguments, **faults)
    check = CellCheck(bench, bench.listener) if bench.profile.pilot.is_cell else Check(bench, 0)
    check.run()
    return check


def watched(bench, duration_s=1.2):
    """Look at the source twenty times a second, as a front end with a sparing tracker would."""
    watch, beam = RadioWatch(bench), BeamSetting(PhasedArray(bench.profile).steer(SINE)[0])
    bench.clock_s, end = lambda: world.now / RATE_HZ, world.now + duration_s * RATE_HZ
    while world.now < end:
        bench.point(*beam)
        watch.note([beam], bench.look([beam]))
        watch.tend(beam, lambda: True)
        world.now += int(0.05 * RATE_HZ)
    return watch


def turned(steps):
    def distort(rows):
        return rows * np.exp(2j * np.pi * world.rng.integers(steps, size=(len(rows), 1)) / steps)

    return distort


@pytest.mark.parametrize(
    ("pilot", "channels", "fault", "topic", "words"),
    [
        (None, 2, {"distort": turned(4)}, "phases", "new phase"),
        (BURSTS, 3, {"distort": turned(360)}, "phases", "new phase"),
        (None, 2, {"distort": lambda rows: rows[::-1]}, "order", "[[7, 8, 9, 10, 11, 12], [1, 2,"),
        (None, 3, {"distort": lambda rows: rows[[0, 2, 1]]}, "order", "3 hears subarray 2"),
        (SEQUENCE, 2, {"lags": {1: 1}}, "timing", "channel 2 is 1 sample late"),
        (BURSTS, 3, {"lags": {0: 3}}, "timing", "channel 1 is 3 samples late"),
    ],
)
def test_a_fault_of_the_channels_is_named(caplog, pilot, channels, fault, topic, words):
    is_timed = channels % 2 == 0
    assert words in checked(pilot, channels, is_timed, **fault).findings[f"channel {topic}"]
    watch = watched(opened(pilot, channels, is_timed, **fault), 0.6)
    assert words in caplog.text
    assert watch.distrusts_samples == (topic != "timing")


def test_a_timed_bench_shows_a_late_channel_even_with_a_tone():
    assert "2 is 1 sample late" in checked(None, 2, lags={1: 1}).findings["channel timing"]


@pytest.mark.parametrize(
    ("pilot", "delay"), [(None, 31), (None, -5000), (BURSTS, 150), (CELL, -900)]
)
def test_the_beams_delay_is_measured_and_then_allowed_for(caplog, pilot, delay):
    check = checked(pilot, delay=delay)
    assert check.faults == ["beam delay"]
    setting = check.changes["bench.beam_delay_s"]
    assert float(setting.removesuffix(" us")) * RATE_HZ / 1e6 == pytest.approx(delay, abs=2)
    watched(opened(pilot, keys={"beam_delay_s": setting}, delay=delay))
    assert not caplog.text
    watched(bench := opened(pilot, delay=delay), 3)
    assert caplog.text.count("Write bench.beam_delay_s") == 1
    assert bench.rig.beam_delay_s * RATE_HZ == pytest.approx(delay, abs=2)


@pytest.mark.parametrize("lost", [40, 3000])
def test_a_loss_of_samples_is_counted_and_allowed_for(caplog, lost):
    bench = opened(numbering=lambda numbers: numbers + lost * (numbers > 10**7 + RATE_HZ))
    watched(bench, 2.5)
    assert f"{lost} samples were lost without a mark" in caplog.text
    assert round(bench.rig.beam_delay_s * RATE_HZ) == -lost


def test_check_names_losses_that_shift_the_beams():
    check = checked(numbering=lambda numbers: numbers + 100 * ((numbers - 10**7) // 10**6))
    assert "lost samples" in check.faults
    assert "bench.beam_delay_s" not in check.changes


@pytest.mark.parametrize(("pilot", "is_filled"), [(None, False), (None, True), (SEQUENCE, False)])
def test_a_loss_within_a_capture_is_named(pilot, is_filled):
    def distort(rows):
        if world.rng.random() < 0.2:
            rows[:, 200:300] = 0 if is_filled else rows[:, 200:300]
            rows[:, 200:-4] = rows[:, 200:-4] if is_filled else rows[:, 204:].copy()
        return rows

    assert "lost samples" in checked(pilot, is_timed=False, distort=distort).faults


@pytest.mark.parametrize(
    ("pilot", "scene"),
    [(None, {"noise": 3.0}), (BURSTS, {"paths": [(SINE, 1, 0), (0.1, 0.8j, 1), (-0.5, 0.6, 3)]})],
)
def test_noise_and_echoes_raise_no_alarm(caplog, pilot, scene):
    faults = checked(pilot, 2, **scene).faults
    assert not [one for one in faults if one.startswith(("channel ", "beam delay", "lost"))]
    caplog.clear()
    watched(opened(pilot, 2, **scene), 2)
    assert not caplog.text


@pytest.mark.parametrize("noise", [20.0, 1000.0])
def test_a_weak_or_absent_tone_costs_few_captures(caplog, noise):
    watched(opened(noise=noise), 2)
    assert world.now - 10**7 < 2.1 * RATE_HZ
    assert "beams" not in caplog.text


def test_a_timed_bench_closes_when_its_clock_is_reset():
    bench = opened()
    world.now = 0
    with pytest.raises(DeviceError, match="clock was reset"):
        bench.clock_s()
    bench.open()
    assert np.isfinite(bench.measure(np.zeros(ELEMENTS, np.uint16))[0]).all()


def test_an_untimed_bench_finds_the_bursts_again_after_a_reset(caplog):
    watched(bench := opened(BURSTS, is_timed=False), 0.2)
    world.now, world.starts = 5000, [0] * len(world.starts)
    watched(bench, 0.2)
    assert "clock was reset" in caplog.text
    assert bench.listener.predicts


def test_a_wait_for_samples_that_never_come_is_ended():
    with interrupting_overdue_captures(lambda: 0), pytest.raises(TimeoutError, match="reset"):
        time.sleep(20)
