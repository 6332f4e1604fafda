"""Gaps and schedules on their way from a tracker to every door, with a tracker that only plans."""

import contextlib
import time
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct import BeamTracker, Capture, InputError, Plan, Steering, Tracker, load_profile
from sdr_rbct.lab import front_end
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.rigs import untimed
from sdr_rbct.monitor.board import Board
from sdr_rbct.receiver.metrics import Metrics
from sdr_rbct.receiver.pace import Pace
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.status import StatusReporter
from sdr_rbct.wire.messages import MSGPACK, Command, PeerError, Report, Status
from sdr_rbct.wire.pmt import pdu_codec
from sdr_rbct.wire.session import unpack_schedule
from support.profiles import make_array

PAPER = load_profile("paper-32")


class EveryHundred(Tracker):
    def __init__(self, array, loss_budget_db=0.2):
        super().__init__(array)
        self.beams = array.steer([0.0, 0.5])
        self.plan = Plan("sweep", self.beams, self.beams[0])

    def update(self, pilots, used, elapsed_slots):
        schedule = [(10, self.beams[1]), (150, self.beams[0])]
        timing = {"gap_slots": 100, "schedule": schedule, "predicted_loss_db": 0.15}
        return Plan("track", self.beams, self.beams[0], float(elapsed_slots), **timing)


def receiver_of(array):
    return Receiver(lambda: EveryHundred(array), 1, 9, 1 << 16)


def take(receiver, slot):
    return receiver.take(
        Report(1, "pilots", 7, 0, slot, 9, receiver.links[0].command.id, bytes(16))
    )


def command(slot, next_slot=None, number=1, **keys):
    beams = bytes(128), bytes(64)
    return Command(1, "command", 9, 0, number, "track", *beams, slot, next_slot=next_slot, **keys)


@pytest.mark.parametrize("codec", [MSGPACK, pdu_codec("3.10.5")], ids=["msgpack", "pmt"])
@pytest.mark.parametrize("stored", [False, True])
def test_a_plan_goes_out_on_the_front_ends_clock(tmp_path, paper, codec, stored):
    array = make_array(tmp_path, codebook={"angles_deg": [30, 0]}) if stored else paper
    sent = take(receiver_of(array), 5000)
    assert codec.read_command(codec.encode(sent)) == sent
    offsets, beams, _ = unpack_schedule(sent, array.profile)
    assert (sent.next_slot, [entry[0] for entry in sent.schedule]) == (5100, [5010, 5150])
    assert (offsets, beams[0].tolist()) == ([10, 150], np.ravel(array.steer(0.5)).tolist())
    assert [entry[2:] for entry in sent.schedule] == ([(0,), (1,)] if stored else [(), ()])


def test_the_last_slot_number_is_answered(paper):
    assert MSGPACK.read_command(MSGPACK.encode(take(receiver_of(paper), 2**64 - 1))).schedule == []


@pytest.mark.parametrize(
    ("schedule", "hint"),
    [
        ([(1, bytes(64)), (1, bytes(64))], "do not rise"),
        ([(1, bytes(64)), (2, bytes(32))], "16 codes"),
        ([(1, b"\xff" * 64)], "code 65535"),
        ([(bytes(64), 1)], "must hold"),
        ([(slot, bytes(64)) for slot in range(65)], "at most 64"),
    ],
)
def test_a_wrong_schedule_is_explained(schedule, hint):
    with pytest.raises(PeerError, match=hint):
        unpack_schedule(command(0, schedule=schedule), PAPER)


@given(st.lists(st.lists(st.integers() | st.binary() | st.just(bytes(64)), max_size=4).map(tuple)))
def test_any_schedule_is_read_or_explained(schedule):
    with contextlib.suppress(PeerError):
        assert len(unpack_schedule(command(0, schedule=schedule), PAPER)[1]) == len(schedule)


def test_only_slots_after_the_one_asked_for_are_missed(paper):
    receiver = receiver_of(paper)
    assert [take(receiver, slot).angle_deg for slot in (0, 100, 130, 237)] == [1, 100, 30, 107]
    counters = receiver.counters
    assert (counters.missed_slots, counters.pilots, counters.elapsed_slots) == (7, 8, 238)
    assert counters.rejected == counters.clock_resets == 0


def paced(slots, slot_s=0.1):
    pace = Pace(0)
    for slot in slots:
        pace.note_answer(last := command(slot, slot + 100), slot * slot_s)
    return pace, last


def test_repeats_wait_until_a_planned_report_is_overdue():
    pace, last = paced([0, 100, 200])
    assert (pace.repeat(last, 20.25), pace.is_resting) == (None, True)
    assert 30 < pace.repeat_due_s < 32
    assert pace.repeat(last, pace.repeat_due_s) == last
    assert (pace.repeat(last, 32), pace.is_resting) == (last, False)


def test_a_slow_first_sweep_does_not_shorten_the_gaps_after_it():
    pace = Pace(0)
    pace.note_answer(command(3, 4), 0.35)  # at 25 slots a second, so 0.23 s late
    for slot, next_slot in ((9, 127), (127, 284)):
        pace.note_answer(last := command(slot, next_slot), slot / 25)
        repeat = pace.repeat(last, next_slot / 25)
        assert pace.is_resting
    assert repeat is None


def test_a_front_end_that_ignores_gaps_gets_its_repeats():
    pace, last = paced([0, 1, 2])
    assert pace.repeat(last, 0.45) == last


def test_the_next_front_end_is_not_asked_to_wait_for_an_old_clock():
    pace, last = paced([0, 100, 200])
    pace.repeat(last, 20.25)
    pace.note_disconnect(21)
    assert pace.repeat_due_s == 21.25
    assert pace.repeat(last, 21.25) == msgspec.structs.replace(last, next_slot=None)


def test_a_long_gap_alarms_neither_the_log_nor_the_monitor(paper, caplog):
    receiver, board, (pace, last) = receiver_of(paper), Board(MSGPACK, paper), paced([0, 100])
    frames, start_s = [], time.monotonic()
    sockets = SimpleNamespace(codec=MSGPACK, send=frames.append)
    reporter = StatusReporter(receiver, sockets, "paper-32", [pace])
    for second, slot in ((2, 0), (4, 100)):
        board.take(MSGPACK.encode(take(receiver, slot)), 0)
        reporter.tend(start_s + second)
    pace.repeat(last, 10.25)
    caplog.clear()
    for second in (8, 14):
        reporter.tend(start_s + second)
        board.take(frames[-1], second)
    assert "waiting" not in caplog.text
    shown = board.snapshot(0, 14.5)
    keys = "state", "slots_per_s", "pilots_per_slot", "predicted_loss_db"
    assert [shown[key] for key in keys] == ["track", 0, 0.02, 0.15]
    assert len(shown["history"]) == 3
    gauges = {one.name: one.samples[0].value for one in Metrics(receiver).collect()}
    assert (gauges["sdr_rbct_pilots_per_slot"], gauges["sdr_rbct_predicted_loss_db"]) == (
        0.02,
        0.15,
    )

    (newcomer := Board(MSGPACK, paper)).take(frames[-1], 14)
    assert newcomer.snapshot(0, 14)["state"] == "resting"
    board.take(MSGPACK.encode(Status(1, "status", 9, "paper-32", 1.0, 0.0, {}, {})), 15)
    assert board.snapshot(0, 15)["state"] == "no pilots"


def test_the_api_counts_the_slots_that_it_asked_for(paper):
    tracker = BeamTracker(paper, EveryHundred, loss_budget_db=0.2)
    assert (tracker.plan.slot, tracker.plan.next_slot) == (None, 0)
    plans = [tracker.step([1, 1], elapsed_slots=slots) for slots in (None, None, 1, None)]
    assert [plan.angle_deg for plan in plans] == [1, 100, 1, 100]
    assert [(one.slot, one.next_slot) for one in plans[2:]] == [(101, 201), (201, 301)]
    with pytest.raises(InputError):
        tracker.step([1, 1, 1])
    assert tracker.restart().next_slot == 202


def test_a_tracker_that_cannot_honour_a_budget_refuses_it(start, endpoints):
    flags = "--profile", "paper-32", "--tracker", "rbct", "--loss-budget-db", 0.2, *endpoints
    receiver = start("sdr-rbct", "run", *flags)
    receiver.finish(2)
    assert "cannot honour a loss budget" in receiver.log


class Silent(Steering, Capture):
    def __init__(self, profile):
        pass

    def load(self, codes, index):
        pass

    def capture(self, count):
        return np.zeros(count, complex)


def drive_front_end(monkeypatch, slot_rate_hz, arrivals, ticks):
    """Runs it on a made-up clock of 0.1 s a tick. Returns its reports' slots and its data beams."""
    tick, reports, pointed, stop = [0], [], [], SimpleNamespace(requested=False)

    def wait(_):
        tick[0] += 1
        stop.requested = tick[0] >= ticks

    clock = SimpleNamespace(monotonic=lambda: tick[0] * 0.1001, time_ns=time.time_ns)
    clock.sleep = time.sleep
    for module in (front_end, untimed):
        monkeypatch.setattr(module, "time", clock)
    sockets = SimpleNamespace(codec=MSGPACK, tend=list, wait=wait, send=reports.append)
    sockets.drain = lambda _: [MSGPACK.encode(arrivals[tick[0]])] if tick[0] in arrivals else []
    driver = {"kind": "custom", "driver": f"{__name__}:Silent"}
    keys = {"steering": driver, "capture": driver, "settle_s": 0}
    bench = Bench(load_profile({"extends": "paper-32", "bench": keys}), allow_code=True)
    bench.open()
    rig, play, last = bench.rig, bench.rig.play, [None]

    def note_data_beam():
        """Each that is adopted, falls due, or comes back after a probe."""
        before = rig._in_force
        play()
        if rig.data_beam is not last[0] or rig._in_force != before:
            last[0] = rig.data_beam
            pointed.append((tick[0], last[0].codes[0]))

    rig.play = note_data_beam
    front_end.FrontEnd(bench, sockets, 0, slot_rate_hz).run(stop)
    return [MSGPACK.read_report(frame).slot for frame in reports], pointed


def test_the_front_end_waits_for_its_slot_and_plays_the_schedule(monkeypatch):
    schedule = [(slot, np.full(32, slot, "<u2").tobytes()) for slot in (10, 30, 42, 60)]
    planned = command(1, 40, 2, schedule=schedule)
    of_an_old_clock = command(9000, 9100)
    arrivals = {1: of_an_old_clock, 2: planned, 5: planned, 41: planned}
    slots, pointed = drive_front_end(monkeypatch, 10, arrivals, 45)
    assert slots == [1, 40, 40]  # the repeat at 41 gets a copy, not a new measurement
    assert pointed == [(1, 0), (2, 0), (5, 0), (10, 10), (30, 30), (40, 30), (42, 42)]


def test_without_a_clock_the_front_end_jumps_and_says_so(monkeypatch, caplog):
    arrivals = {1: command(None), 2: command(0, 40, 2), 3: command(40, 90, 3)}
    assert drive_front_end(monkeypatch, None, arrivals, 5)[0] == [0, 40, 90]
    assert caplog.text.count("--slot-rate") == 1
