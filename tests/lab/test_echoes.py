"""Paths with different delays, through the virtual bench's physics on a made-up clock."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, Capture, InputError, PhasedArray, Steering, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.burst_clock import BurstClock
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.virtual_bench.beacon import Beacon
from sdr_rbct_emulator.virtual_bench.combiner import Combiner
from sdr_rbct_emulator.virtual_bench.stage import Stage
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys

RATE_HZ, SLOT_RATE_HZ = 3.84e6, 50  # a prefix has 18 samples, and a slot is a cell's period
DIRECT_DEG, ECHO_DEG = -20, 35
PILOTS = {
    "cell": {"name": "nr-ssb"},
    "bursts": {"name": "nr-pss-1-256", "period_s": 0.02},
    "unbroken": {"name": "golay-64", "coherence": "none"},
}


class EchoingRoom(Steering, Capture):
    """Both drivers. The radio adds no DC or spur."""

    combiner = transmitter = None
    position_now = 0

    def __init__(self, profile):
        pass

    def load(self, codes, index):
        self.queue(self.now(), codes, index)

    def queue(self, position, codes, index):
        self.combiner.queue(position, codes)

    def now(self):
        return EchoingRoom.position_now

    def capture(self, count):
        return self.capture_at(self.now(), count)

    def capture_at(self, position, count):
        EchoingRoom.position_now = max(self.now(), position + count)
        return self.combiner.output(position, count, EchoingRoom.transmitter)[0]


def room(pilot, lag, snr_db=0, blockages=()):
    driver = {"kind": "custom", "driver": f"{__name__}:EchoingRoom"}
    keys = {"steering": driver, "capture": driver, "sample_rate_hz": RATE_HZ, "samples": 256}
    array = {"array": {"elements": 16, "spacing_wavelengths": 0.5}, "phase_shifter": {"bits": 6}}
    keys = {"pilot": PILOTS[pilot], "bench": keys | {"settle_s": 1e-6}}
    profile = load_profile({"carrier_hz": 28e9, **array, **keys})
    direct = {"motion": {"kind": "still", "angle_deg": DIRECT_DEG}, "blockages": list(blockages)}
    echo = {"motion": {"kind": "still", "angle_deg": ECHO_DEG}, "gain_db": -6}
    paths = [direct, echo | {"delay_s": lag / RATE_HZ}]
    scenario = load_scenario({"snr_db": snr_db, "paths": paths})
    stage = Stage(profile, SLOT_RATE_HZ, scenario.array)
    stage.play(scenario)
    EchoingRoom.combiner, EchoingRoom.position_now = Combiner(stage, RATE_HZ), 0
    EchoingRoom.transmitter = Beacon(profile.pilot, RATE_HZ).samples
    if pilot == "cell":
        cell = VirtualCellKeys(spacing_hz=15e3, beams=1, clock_ppm=5)
        EchoingRoom.transmitter = VirtualCell(cell, RATE_HZ, 28e9).downlink
    bench = Bench(profile, allow_code=True)
    bench.open()
    return bench


def losses_db(pilot, lag, snr_db=0, slots=(100, 250, 400)):
    """The data beam's, late in a blockage of the direct path, and late after it."""
    start, end, last = slots
    bench = room(pilot, lag, snr_db, [{"start_slot": start, "slots": end - start}])
    tracker, stage = BeamTracker(bench.profile), EchoingRoom.combiner.stage
    slot, losses = 0, {}
    while slot < last:
        plan = tracker.plan
        bench.point(plan.data)
        look = bench.look([BeamSetting(codes) for codes in plan.probes], (slot + 1) / SLOT_RATE_HZ)
        slot = int(EchoingRoom.position_now / RATE_HZ * SLOT_RATE_HZ)
        data = tracker.step(look.samples).data
        elements = stage.at(np.array([slot])).wanted
        kept = abs(stage.antenna.outputs(data[None], elements)) ** 2
        losses[slot] = 10 * np.log10(stage.antenna.best_power(elements) / kept).item()
    late = [range(one - 15, one) for one in (end, last)]
    return [np.mean([losses[slot] for slot in slots if slot in losses]) for slots in late]


@pytest.mark.parametrize("lag", [1, 17])
@pytest.mark.parametrize("pilot", PILOTS)
def test_in_a_blockage_the_link_moves_to_a_late_echo(pilot, lag):
    assert losses_db(pilot, lag, slots=(30, 110, 110))[0] < 0.5


def test_an_echo_heard_before_the_rate_is_known_is_not_taken_for_drift():
    clock = BurstClock(0, 0.02, RATE_HZ, jitter=0.4)
    for burst, lag in ((8, 17), (9, 0), (10, 0), (11, 0), (12, 0)):
        assert abs(clock.position(burst) - burst * 76800 - lag) < 20 + 3 * clock.deviation(burst)
        clock.correct(burst, burst * 76800 + lag)
    assert clock.drift_ppm == pytest.approx(0, abs=1)


def readings(bench, beams, looks):
    """Each beam's sizes, and the noise power that its samples show."""
    bench.point(beams[0])
    bench.measure(beams[0])
    sequence = np.array(bench.profile.pilot.sequence)
    samples = np.array([[bench.measure(beam)[0] for beam in beams] for _ in range(looks)])
    values = samples @ sequence.conj() / np.vdot(sequence, sequence)
    return abs(values), np.mean(abs(samples - values[..., None] * sequence) ** 2, axis=(0, 2))


@pytest.mark.parametrize("lag", [1, 4, 16])
@pytest.mark.parametrize("pilot", ["cell", "bursts"])
def test_a_probe_reads_the_path_that_it_points_at_and_the_other_is_no_noise(pilot, lag):
    bench = room(pilot, lag, snr_db=5)
    direct, echo = PhasedArray(bench.profile).steer(np.sin(np.radians([DIRECT_DEG, ECHO_DEG])))
    both = np.where(np.arange(16) < 6, direct, echo)
    sizes, noises = readings(bench, [direct, echo, both], 12)
    assert sizes[:, 1] / sizes[:, 0].mean() == pytest.approx(0.5, abs=0.08)
    assert noises.max() < 1.6 * noises.min()


@pytest.mark.parametrize("pilot", ["cell", "bursts"])
def test_noise_alone_is_not_read_as_an_echo(pilot):
    bench = room(pilot, 9, snr_db=5)
    beam = PhasedArray(bench.profile).steer(np.sin(np.radians(DIRECT_DEG)))[0]
    readings(bench, [beam], 3)
    EchoingRoom.transmitter = lambda position, count: np.zeros(count, np.complex64)
    sizes, (noise,) = readings(bench, [beam], 60)
    assert np.mean(sizes**2) == pytest.approx(noise / len(bench.profile.pilot.sequence), rel=0.4)


def test_the_virtual_bench_delays_each_path_across_the_edges_of_captures():
    array = PhasedArray(room("bursts", 7, snr_db=100).profile)
    beam = np.zeros(16, np.uint16)
    gains = abs(array.pattern(beam, np.sin(np.radians([DIRECT_DEG, ECHO_DEG])))[:, 0]) / 4

    def click(position, count):
        return (np.arange(position, position + count) == 98).astype(np.complex64)

    heard = abs(np.hstack([EchoingRoom.combiner.output(at, 100, click)[0] for at in (0, 100)]))
    assert np.flatnonzero(heard > 1e-3).tolist() == [98, 105]
    assert heard[[98, 105]] == pytest.approx(gains * [1, 10 ** (-6 / 20)], abs=1e-3)


def test_an_interferer_has_no_use_for_a_delay():
    with pytest.raises(InputError, match="delay_s: has no effect on an interferer"):
        load_scenario({"paths": [{}, {"interferer": True, "delay_s": "1 us"}]})
