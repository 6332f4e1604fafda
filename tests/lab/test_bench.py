"""A bench with several channels, slow steering, or beams that it cannot hear."""

import contextlib
import math
import threading
import time

import msgspec
import numpy as np
import pytest
import zmq

from sdr_rbct import Capture, PhasedArray, Steering, load_profile
from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.lab.calibration.survey import survey
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.lab.front_end import FrontEnd
from sdr_rbct.profile.pilot_sequences import named_sequence
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.wire import Wire
from support.processes import PATIENCE_S
from test_finding import COUNT, LTF, SWEEP, TONE, noise, tone

NULL_OF_THE_SUM = np.array([0, 1, -1 + 0.5j, -0.5j])
PAIRS = [[1, 2], [3, 4], [5, 6], [7, 8]]
BROADSIDE = np.zeros(8, np.uint16)


def noises(rng, channels=4, count=COUNT):
    return noise(rng, channels * count).reshape(channels, count)


@pytest.mark.parametrize(
    ("sequence", "periods", "mirrored"),
    [
        (TONE, COUNT, False),
        (named_sequence("zadoff-chu-63-25"), 17, False),
        (LTF, 16, True),
        (LTF, 2, False),
    ],
    ids=["tone", "repeated", "mirrored", "burst"],
)
def test_channels_share_a_phase_even_in_a_null_of_their_sum(sequence, periods, mirrored):
    rng, finder = np.random.default_rng(0), PilotFinder(sequence)
    for n, size in enumerate(0.3 + np.array(SWEEP * 2)):
        sent = np.append(np.tile(sequence, periods), np.zeros(COUNT))[:COUNT]
        sent = np.roll(sent, 64 * n // 2 if periods == 2 else 0) * tone(rng, 0.0301)
        truth = size * np.roll(NULL_OF_THE_SUM, n)
        capture = np.outer(truth, sent) + 0.1 * noises(rng) + [[5], [-3j], [0], [1]]
        seen = finder.detect(capture.conj() if mirrored else capture, None, n % 8)
        values = finder.samples(seen).reshape(4, -1) @ sequence.conj() / np.vdot(sequence, sequence)
        assert values / np.sign(np.vdot(truth, values)) == pytest.approx(truth, abs=0.04)


def test_channels_hear_a_weaker_tone_than_one_does_and_no_noise_that_they_share():
    def clear_share(capture):
        return np.mean([PilotFinder(TONE).detect(capture(), None).is_clear for _ in range(30)])

    rng, weak = np.random.default_rng(0), (9 / COUNT) ** 0.5
    assert clear_share(lambda: weak * tone(rng, 0.1) + noises(rng)) > 0.85
    assert clear_share(lambda: weak * tone(rng, 0.1) + noise(rng)) < 0.3
    assert clear_share(lambda: noises(rng)) == 0
    assert clear_share(lambda: noise(rng) + 0.3 * noises(rng)) == 0


class Array(Steering):
    loads = 0

    def __init__(self, profile):
        pass

    def load(self, codes, index):
        Array.loads += 1
        Array.outputs = np.exp(2j * np.pi * codes / 128)


class Radio(Capture):
    """`wiring` names the subarray behind each channel, or x for none."""

    def __init__(self, profile, wiring):
        self.rng, self.wiring, self.channels = np.random.default_rng(0), wiring, profile.channels

    def capture(self, count):
        sums = Array.outputs.reshape(self.channels, -1).mean(axis=1)
        heard = [0 if one == "x" else sums["abcd".index(one)] for one in self.wiring]
        return np.outer(heard, tone(self.rng, 0.1, count)) + noises(self.rng, len(heard), count) / 9


class Meter(Capture):
    reading = -math.inf  # in the beam at broadside

    def __init__(self, profile):
        pass

    def power_db(self):
        return Meter.reading if (Array.outputs == 1).all() else np.angle(Array.outputs[0]) * 10


def open_bench(wiring=None, subarrays=None, settle_s=0, **keys):
    radio = {"driver": f"{__name__}:Radio", "options": {"wiring": wiring}}
    section = {
        "steering": {"kind": "custom", "driver": f"{__name__}:Array"},
        "capture": {"kind": "custom"} | (radio if wiring else {"driver": f"{__name__}:Meter"}),
        "settle_s": settle_s,
        "samples": 256,
    }
    keys |= {"extends": "phaser", "array": {"subarrays": subarrays}, "bench": section}
    bench = Bench(load_profile(keys), allow_code=True)
    bench.open()
    return bench


@pytest.mark.parametrize(
    ("wiring", "subarrays", "message"),
    [("ab", PAIRS, r"4 rows of 256 samples.*\(2, 256\)"), ("aa", None, "has no array.subarrays")],
)
def test_a_wrong_number_of_rows_is_named(wiring, subarrays, message):
    with pytest.raises(DeviceError, match=message):
        open_bench(wiring, subarrays).measure(BROADSIDE)


def test_a_beam_in_force_is_neither_loaded_nor_waited_for_again(monkeypatch):
    clock_s = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: sum(clock_s))
    monkeypatch.setattr(time, "sleep", clock_s.append)
    bench, Array.loads = open_bench("a", settle_s=0.5), 0
    bench.point(BROADSIDE)
    time.sleep(0.125)
    for _ in range(3):
        bench.measure(BROADSIDE.copy())
    assert (Array.loads, sum(clock_s)) == (1, 0.5)
    bench.close()
    bench.open()
    bench.measure(BROADSIDE)
    assert (Array.loads, sum(clock_s)) == (2, 1)


@pytest.mark.parametrize(
    ("reading", "sent"), [(None, "None"), (-math.inf, "None"), (math.nan, "nan")]
)
def test_a_power_too_weak_is_nil_and_a_lost_one_is_nan(monkeypatch, reading, sent):
    monkeypatch.setattr(Meter, "reading", reading)
    assert str(open_bench().look([BeamSetting(BROADSIDE)]).powers_db) == f"[{sent}]"


@pytest.mark.parametrize(
    ("wiring", "finding"),
    [("abcd", "4, at "), ("xbcd", "1 is dead"), ("abcb", "4 is a copy of 2")],
)
def test_check_judges_each_channel(wiring, finding):
    (check := Check(open_bench(wiring, PAIRS), 0)).run()
    assert check.findings["channels"].startswith(finding)
    assert check.faults == ([] if wiring == "abcd" else ["channels"])


@pytest.mark.parametrize(
    ("wiring", "settle_s", "limit", "advised"),
    [
        ("a", 0.02, None, True),
        ("a", 0.002, None, False),
        ("a", 0.02, 1, False),
        ("abcd", 0.02, None, False),
    ],
)
def test_check_advises_one_probe_to_a_slow_bench(monkeypatch, wiring, settle_s, limit, advised):
    clock_s = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: sum(clock_s))
    monkeypatch.setattr(time, "sleep", clock_s.append)
    subarrays = PAIRS if len(wiring) > 1 else None
    bench = open_bench(wiring, subarrays, settle_s, pilot={"max_probes_per_slot": limit})
    (check := Check(bench, 0)).run()
    assert check.changes == ({"pilot.max_probes_per_slot": "1"} if advised else {})


@contextlib.contextmanager
def serving(bench, addresses):
    wire, shutdown = Wire(Endpoint(True, addresses[0]), Endpoint(False, addresses[1])), Shutdown()
    with wire.open_front_end() as sockets:
        thread = threading.Thread(target=FrontEnd(bench, sockets, 0, None).run, args=[shutdown])
        thread.start()
        try:
            yield
        finally:
            shutdown.request()
            thread.join()


@pytest.mark.parametrize("limit", [1, None])
def test_a_survey_ends_though_a_beam_is_never_heard(addresses, limit):
    bench = open_bench(pilot={"max_probes_per_slot": limit})
    beams = np.outer([32, 0, 16], np.ones(8)).astype(np.uint16)
    wire = Wire(Endpoint(False, addresses[0]), Endpoint(True, addresses[1]))
    with serving(bench, addresses), wire.open_receiver(1 << 16) as sockets:
        pilots = survey(sockets, PhasedArray(bench.profile), beams, PATIENCE_S)
    assert 20 * np.log10(abs(pilots)) == pytest.approx(np.pi * np.array([5, 2.5, 2.5]))


@pytest.mark.parametrize(("wiring", "subarrays", "streams"), [("a", None, 1), ("abcd", PAIRS, 2)])
def test_reopened_channels_start_a_new_stream(context, addresses, wiring, subarrays, streams):
    commands, reports = context.socket(zmq.PUB), context.socket(zmq.SUB)
    commands.bind(addresses[1])
    reports.subscribe(b"")
    reports.connect(addresses[0])

    def stream_answering(number):
        command = {"v": 1, "type": "command", "session": 5, "link": 0, "id": number}
        command |= {"state": "track", "probes": bytes(16), "data": bytes(16)}
        for _ in range(PATIENCE_S * 20):
            commands.send(msgspec.msgpack.encode(command))
            while reports.poll(50):
                if (report := msgspec.msgpack.decode(reports.recv()))["command"] == number:
                    return report["stream"]
        raise TimeoutError

    with serving(bench := open_bench(wiring, subarrays), addresses):
        first = stream_answering(1)
        assert stream_answering(2) == first
        bench.close()
        assert len({first, stream_answering(3)}) == streams
