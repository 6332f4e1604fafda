"""Timed drivers, and pilots in bursts, on a made-up clock."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from sdr_rbct import Capture, InputError, Steering, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.cell_check import CellCheck
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.listener import Occasion, Window
from sdr_rbct.lab.front_end import FrontEnd
from sdr_rbct.lab.pacing import SlotPace
from sdr_rbct.profile.pilot_sequences import named_sequence
from sdr_rbct.wire.messages import MSGPACK, Command
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys

RATE_HZ = 1.92e6
DATA, *PROBES = (BeamSetting(np.full(32, code, np.uint16)) for code in (100, 30, 60, 90))
GAINS = [0.3, 0.6, 0.9]
ARRAY = {"array": {"elements": 32, "spacing_wavelengths": 0.5}, "phase_shifter": {"bits": 7}}


class World:
    """A beam's gain is its first code over 100."""

    def __init__(self, signal):
        self.signal, self.rng = signal, np.random.default_rng(0)
        self.now, self.changes, self.stalls, self.captured = 10**6, [(0, 0)], [], 0

    def samples(self, position, count):
        numbers = position + np.arange(count)
        starts, gains = np.array(self.changes).T
        self.now, self.captured = max(self.now, position + count), self.captured + count
        noise = self.rng.normal(0, 0.05, (count, 2)) @ [1, 1j]
        return gains[np.searchsorted(starts, numbers, "right") - 1] * self.signal(numbers) + noise


class Loading(Steering):
    def __init__(self, profile):
        self.world = World.current

    def load(self, codes, index):
        self.world.changes.append((self.world.now, codes[0] / 100))


class Queuing(Loading):
    last = 0

    def queue(self, position, codes, index):
        assert position > self.last
        self.last, world = position, self.world
        world.now += world.stalls.pop(0) if world.stalls else 20
        world.changes.append((max(position, world.now), codes[0] / 100))


class Clocked(Capture):
    def __init__(self, profile):
        self.world = World.current

    def capture(self, count):
        self.position = self.world.now
        return self.world.samples(self.position, count)

    def now(self):
        return self.world.now

    def capture_at(self, position, count):
        return self.world.samples(position, count)


class TwoChannels(Clocked):
    def capture_at(self, position, count):
        return np.outer([1, 0.5j], super().capture_at(position, count))


def open_bench(signal, steering="Queuing", pilot=None, capture="Clocked", array=ARRAY, **keys):
    World.current = World(signal)
    keys = {"samples": 256, "sample_rate_hz": RATE_HZ} | keys
    for role, name in (("steering", steering), ("capture", capture)):
        keys[role] = {"kind": "custom", "driver": f"{__name__}:{name}"}
    profile = load_profile({"carrier_hz": 28e9, **array, "pilot": pilot or {}, "bench": keys})
    bench = Bench(profile, allow_code=True)
    bench.open()
    bench.point(*DATA)
    return bench, World.current


def tone(numbers):
    return np.exp(0.7j * numbers)


def pss(identity, period=9600.3):
    spectrum = np.fft.fft(named_sequence(f"lte-pss-{identity}-128")) / 128

    def signal(numbers):
        ages, samples = numbers % period, np.zeros(len(numbers), complex)
        turns = np.outer(ages[ages < 128], np.fft.fftfreq(128))
        samples[ages < 128] = np.exp(2j * np.pi * turns) @ spectrum
        return samples * np.exp(0.03j * numbers)

    return signal


def values(bench):
    sequence = np.array(bench.profile.pilot.sequence)
    return bench.look(PROBES).samples @ sequence.conj() / np.vdot(sequence, sequence)


@pytest.mark.parametrize(("keys", "step"), [({}, 256), ({"settle_s": "25 us"}, 304)])
def test_probes_lie_back_to_back_and_share_a_phase(keys, step):
    bench, world = open_bench(tone, **keys)
    for _ in range(8):
        heard = values(bench)
        assert heard / np.sign(heard[-1]) == pytest.approx(GAINS, abs=0.03)
    starts, gains = np.array(world.changes[-4:]).T
    assert (np.diff(starts).tolist(), gains.tolist()) == ([step] * 3, [*GAINS, 1])


def reports_for(bench, *states):
    """What a front end sends for one command in each of these states."""
    reports, stop = [], SimpleNamespace(requested=False)
    beams = np.array([one.codes for one in PROBES]).tobytes(), DATA.codes.tobytes()
    commands = [Command(1, "command", 9, 0, n, one, *beams, None) for n, one in enumerate(states)]

    def drain(_):
        stop.requested = not commands
        return [MSGPACK.encode(commands.pop(0))] if commands else []

    sockets = SimpleNamespace(codec=MSGPACK, tend=list, wait=float, send=reports.append)
    sockets.drain = drain
    FrontEnd(bench, sockets, 0, None).run(stop)
    return [MSGPACK.read_report(frame) for frame in reports]


def test_the_front_end_reports_each_channel_of_a_timed_bench():
    array = ARRAY | {"array": ARRAY["array"] | {"subarrays": [[*range(1, 17)], [*range(17, 33)]]}}
    bench, world = open_bench(tone, capture="TwoChannels", array=array)
    first, second = reports_for(bench, "track", "track")
    heard = np.frombuffer(second.samples, "<c8").reshape(3, 2, -1)[..., 0]
    assert abs(heard[:, 0]) == pytest.approx(GAINS, abs=0.03)
    assert heard[:, 1] / heard[:, 0] == pytest.approx([0.5j] * 3, abs=0.01)
    assert first.slot < second.slot
    assert world.changes[-1][1] == 1


def test_a_late_beam_is_counted_and_never_credited():
    bench, world = open_bench(tone)
    world.stalls = [20, 7000]
    assert abs(values(bench)) == pytest.approx(GAINS, abs=0.03)
    assert bench.rig.late_beams == 2  # and the data beam after it
    world.stalls = [10**5] * 20
    assert np.isnan(values(bench)).all()


def test_a_schedule_is_played_on_the_radios_clock():
    bench, world = open_bench(tone)
    pace = SlotPace(bench, 100)
    bench.rig.hold(DATA, [(pace.start_s(2), PROBES[0])])
    look = bench.look(PROBES[1:], pace.due_s(3))
    start = 10**6 + 20
    assert world.changes[-4:-2] == [(start + 38400, 0.3), (start + 57600, 0.6)]
    assert (world.changes[-1][1], pace.take(None, look.start_s)) == (0.3, 3)


@pytest.mark.parametrize("steering", ["Queuing", "Loading"])
def test_bursts_are_predicted_as_the_clocks_drift(steering):
    bench, world = open_bench(pss(1), steering, {"name": "lte-pss-1-128"}, settle_s=0)
    for _ in range(20):
        began, world.captured = world.now, 0
        assert abs(values(bench)) == pytest.approx(GAINS, abs=0.05)
    assert world.now - began < 3.1 * 9600
    assert not bench.is_timed or world.captured < 3 * (140 + 2 * 9)  # a prefix each side


def traffic(numbers):
    """Loud bursts that fill the pilot's band, and no more."""
    spectrum = np.random.default_rng(numbers[0]).normal(size=(len(numbers), 2)) @ [1, 1j]
    spectrum[abs(np.fft.fftfreq(len(numbers))) > 0.25] = 0
    return 10 * np.fft.ifft(spectrum, norm="ortho") * (numbers % 9600.3 // 2000 == 2)


@pytest.mark.parametrize("other", [pss(0), pss(2), traffic, tone])
def test_no_other_signal_passes_for_the_pilot(other):
    bench, world = open_bench(lambda n: 10 * other(n), pilot={"name": "lte-pss-1-128"})
    for _ in range(3):
        values(bench)
    assert not bench.listener.predicts
    if other is traffic:
        world.signal = lambda n: traffic(n) + pss(1)(n)
        assert abs(values(bench)) == pytest.approx(GAINS, abs=0.05)


def test_an_occasion_with_many_beams_is_put_off_until_all_can_be_queued():
    def plan(earliest, probes, guard):
        held = [(Window(earliest + 10 * turn, 10), turn % 2) for turn in range(400)]
        return Occasion([held[0][0], held[1][0]], [Window(earliest, 4000)], repeats=held[2:])

    bench, _ = open_bench(np.ones_like)
    (capture,) = bench.rig.observe(SimpleNamespace(plan=plan), PROBES[:2], 0).captures
    assert bench.rig.late_beams == 0
    assert capture.samples.reshape(-1, 2, 10).mean(axis=(0, 2)) == pytest.approx(
        GAINS[:2], abs=0.01
    )


def test_check_reports_no_pilot_of_another_identity():
    pilot = {"name": "lte-pss-1-128", "period_s": "0.2 ms"}
    (check := Check(open_bench(pss(2, 384), pilot=pilot)[0], 0)).run()
    assert check.findings["pilot"].startswith("none")


def test_check_shows_the_mib_of_the_stronger_cell_and_names_the_other():
    weak, strong = (
        VirtualCell(VirtualCellKeys(spacing_hz=15e3, beams=1, **keys), 3.84e6, 28e9)
        for keys in ({"identity": 317}, {"identity": 40, "start_s": 0.013})
    )
    bench, _ = open_bench(
        lambda n: weak.downlink(n[0], len(n)) + 3.16 * strong.downlink(n[0], len(n)),
        pilot={"name": "nr-ssb"},
        sample_rate_hz=3.84e6,
    )
    (check := CellCheck(bench, bench.listener)).run()
    assert check.findings["pilot"].startswith("cell 40 ")
    assert "block 0; common spacing 30 kHz, k_SSB 6" in check.findings["MIB"]
    assert check.findings["other cells"].endswith("15 kHz spacing, 10 dB weaker")
    assert check.changes["pilot.cell_id"] == "40"


def test_check_reports_no_pilot_if_another_cell_is_named():
    cell = VirtualCell(VirtualCellKeys(identity=317, spacing_hz=15e3, beams=1), 3.84e6, 28e9)
    pilot = {"name": "nr-ssb", "cell_id": 320, "period_s": "20 ms"}
    bench, _ = open_bench(lambda n: cell.downlink(n[0], len(n)), pilot=pilot, sample_rate_hz=3.84e6)
    (check := CellCheck(bench, bench.listener)).run()
    assert check.findings["pilot"].startswith("none; the profile names another than cell 317")


@pytest.mark.parametrize(("sample", "is_searching"), [(0, True), (np.nan, False)])
def test_a_search_for_a_cell_is_told_from_lost_samples(sample, is_searching):
    pilot = {"name": "nr-ssb"}
    bench, _ = open_bench(lambda n: np.full(len(n), sample), pilot=pilot, sample_rate_hz=3.84e6)
    look = bench.look(PROBES[:1])
    assert (np.isnan(look.samples).all(), look.is_searching) == (True, is_searching)


@pytest.mark.parametrize("first_lost", [0, 2])
def test_a_lost_capture_does_not_make_the_array_look_deaf_to_a_cell(first_lost):
    cell = VirtualCell(VirtualCellKeys(identity=317, spacing_hz=15e3, beams=1), 3.84e6, 28e9)
    pilot = {"name": "nr-ssb", "period_s": "20 ms"}
    bench, _ = open_bench(lambda n: cell.downlink(n[0], len(n)), pilot=pilot, sample_rate_hz=3.84e6)
    measure, count = bench.measure, itertools.count()

    def losing_every_fourth(*beam):
        samples, clipped = measure(*beam)
        return samples * (np.nan if next(count) % 4 == first_lost else 1), clipped

    bench.measure = losing_every_fourth
    (check := CellCheck(bench, bench.listener)).run()
    assert check.findings["beam"].startswith("changes the signal by")


@pytest.mark.parametrize("rate_hz", [3.84e6, 7.68e6, 61.44e6])
def test_short_probes_get_400_slots_a_second_by_default(rate_hz):
    bench, _ = open_bench(tone, sample_rate_hz=rate_hz, lead_s="0.5 ms")
    assert SlotPace(bench, None).rate_hz > 400


@pytest.mark.parametrize("rate_hz", [1e5, 1e6, 1.92e6, 3.84e6])
def test_probes_take_a_tenth_of_the_time_at_most_by_default(rate_hz):
    bench, _ = open_bench(tone, sample_rate_hz=rate_hz, lead_s="0.5 ms")
    assert SlotPace(bench, None).rate_hz * 2 * 256 / rate_hz < 0.1001


@pytest.mark.parametrize("period", [256, 1500])
@pytest.mark.parametrize("sent", ["nr-pss-0-256", "nr-pss-1-256", "nr-pss-2-256", "lte-pss-1-256"])
def test_only_the_named_sequence_is_found_without_a_period(sent, period):
    cycle = np.pad(named_sequence(sent), (0, period - 256))
    pilot, cycle = {"name": "nr-pss-1-256"}, cycle / abs(cycle).max()
    bench, _ = open_bench(lambda n: cycle[n % period], pilot=pilot, samples=4096)
    seen = [bench.finder.detect(*bench.capture()[:2]).is_clear for _ in range(3)]
    assert seen == [sent == pilot["name"]] * 3


def test_a_pilot_too_narrow_to_tell_is_refused():
    with pytest.raises(InputError, match="this one fills 1"):
        open_bench(tone, pilot={"period_s": 0.005})
