"""The protocol's rules, on the receiver's core."""

import msgspec
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.tracking.registry import tracker_factory
from support.peer import report
from support.physics import Line, sine


class Session:
    def __init__(self, array, links=1):
        self.receiver = Receiver(tracker_factory(array, "rbct", {}), links, 99, 1 << 16)
        self.counters, self.line, self.slot = self.receiver.counters, Line(), 0

    def command(self, link=0):
        return msgspec.structs.asdict(self.receiver.links[link].command)

    def frame(self, command=None, x=0.5, /, **changes):
        command = command or self.command()
        self.slot += 1
        fields = {"slot": self.slot, "samples": self.line.measure(command["probes"], x).tobytes()}
        fields |= changes
        frame = report(command, 0, b"")
        return msgspec.msgpack.encode(msgspec.msgpack.decode(frame) | fields)

    def send(self, *arguments, **changes):
        return self.receiver.answer(self.frame(*arguments, **changes))


@pytest.fixture
def session(paper):
    session = Session(paper)
    for _ in range(80):
        session.send()
    return session


def test_first_command_is_the_whole_sweep(paper):
    command = Session(paper).command()
    assert (command["state"], len(command["probes"]), len(command["data"])) == ("sweep", 2048, 64)
    assert {command[key] for key in ("slot", "angle_deg", "std_deg", "snr_db", "gain")} == {None}


def test_a_report_is_read_against_a_command_up_to_64_old(session):
    old = session.command()
    for age in range(65):
        answer = session.send(old, 0.51)
        assert (answer.id, answer.slot) == (old["id"] + age + 1, session.slot)
    assert sine(answer.angle_deg) == pytest.approx(0.51, abs=0.007)
    assert session.send(old) is None
    assert session.counters.unknown_command == 1


@pytest.mark.parametrize(
    ("changes", "counter"),
    [
        ({"session": 98}, "wrong_session"),
        ({"command": 500}, "unknown_command"),
        ({"command": -1}, "unknown_command"),
        ({"slot": 80, "command": 80}, "repeated_slot"),
        ({"slot": 3, "command": 70}, "repeated_slot"),
        ({"link": 1}, "unknown_link"),
        ({"link": -1}, "unknown_link"),
        ({"slot": "81"}, "malformed"),
        ({"samples": bytes(1 << 17)}, "oversize"),
    ],
)
def test_a_rejected_report_is_counted_and_changes_nothing(session, changes, counter):
    before = session.command()
    assert [session.send(**changes) for _ in range(5)] == [None] * 5
    assert session.command() == before
    assert getattr(session.counters, counter) == session.counters.rejected == 5


@pytest.mark.parametrize("samples", [b"", bytes(15), bytes(24), np.full(2, np.nan, "c8").tobytes()])
def test_unusable_samples_are_a_slot_without_a_measurement(session, samples):
    before, answer = session.command(), session.send(samples=samples)
    assert (answer.id, answer.slot) == (before["id"] + 1, 81)
    assert (answer.angle_deg, session.counters.unusable_samples) == (before["angle_deg"], 1)


def test_searching_is_no_fault_but_excuses_no_wrong_length(session):
    answer = session.send(samples=np.full(2, np.nan, "c8").tobytes(), searching=True)
    assert (answer.slot, session.counters.unusable_samples) == (81, 0)
    session.send(samples=bytes(15), searching=True)
    assert session.counters.unusable_samples == 1


def test_a_gap_is_counted_and_lets_time_pass(session):
    before = session.command()
    session.slot += 40
    answer = session.send(samples=b"")
    assert session.counters.missed_slots == 40
    assert answer.std_deg > 3 * before["std_deg"]


def test_a_new_stream_is_acquired_again_and_the_old_one_ignored(session):
    late = session.frame()
    session.slot = -1
    assert session.send(stream=8).state == "sweep"
    assert session.receiver.answer(late) is None
    assert session.send(None, -0.5, stream=8).angle_deg == pytest.approx(-30, abs=0.5)
    assert (session.counters.restarts, session.counters.old_stream) == (1, 1)


@pytest.mark.parametrize(
    "changes", [{"slot": 2**62}, {"slot": 200}, {"slot": 3}, {"stream": 12345}]
)
def test_one_corrupted_number_does_not_shut_the_front_end_out(session, changes):
    session.send(**changes)
    answer = [session.send() for _ in range(6)][-1]
    assert (answer.state, answer.slot) == ("track", session.slot)


@pytest.mark.parametrize(("queued", "answered"), [(32, 32), (500, 1)])
def test_only_a_long_backlog_is_skipped(session, queued, answered):
    answers = list(session.receiver.answer_backlog([session.frame() for _ in range(queued)]))
    assert (len(answers), answers[-1].slot) == (answered, session.slot)
    assert session.counters.skipped_backlog == queued - answered


def test_links_take_turns_in_a_backlog(paper):
    session = Session(paper, links=2)
    frames = [session.frame(session.command(link)) for link in (0, 0, 0, 1, 1)]
    assert [one.link for one in session.receiver.answer_backlog(frames)] == [0, 1, 0, 1, 0]


def test_links_are_independent(paper):
    session = Session(paper, links=3)
    for _ in range(10):
        session.send(session.command(0), 0.5)
        session.send(session.command(2), -0.5, stream=9)
    assert [session.command(link)["angle_deg"] for link in range(3)] == [
        pytest.approx(30, abs=1),
        None,
        pytest.approx(-30, abs=1),
    ]


class AnyTraffic(RuleBasedStateMachine):
    array = PhasedArray(load_profile("paper-32"))

    def __init__(self):
        super().__init__()
        self.session = Session(self.array)
        self.frames = [b""]

    @rule()
    def good_report(self):
        self.frames.append(self.session.frame())
        self.session.receiver.answer(self.frames[-1])

    @rule(data=st.data())
    def old_frame(self, data):
        self.session.receiver.answer(data.draw(st.sampled_from(self.frames)))

    @rule(
        key=st.sampled_from(["v", "stream", "link", "slot", "session", "command", "samples"]),
        value=st.integers(-(2**63), 2**64 - 1) | st.binary(min_size=16, max_size=16) | st.none(),
    )
    def damaged_report(self, key, value):
        self.session.send(**{key: value})

    @invariant()
    def every_frame_is_accounted_for(self):
        counters = self.session.counters
        assert counters.frames == counters.reports + counters.rejected
        assert self.session.command()["id"] == counters.reports + 1

    def teardown(self):
        answer = [self.session.send() for _ in range(80)][-1]
        assert answer.angle_deg == pytest.approx(30, abs=1)


TestAnyTraffic = AnyTraffic.TestCase
TestAnyTraffic.settings = settings(max_examples=80, stateful_step_count=25)
