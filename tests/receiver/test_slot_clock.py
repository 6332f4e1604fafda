"""Slot counters that wrap, and the resends that a healthy link has."""

import json
import socket

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct.receiver.clock import SlotClock
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.connection import Connection
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.messages import MSGPACK, Report
from support.physics import Line
from support.processes import PATIENCE_S

PERIODS = [80, 1024, 2**16, 2**32]


def receiver_for(array, **settings):
    return Receiver(tracker_factory(array, "predictive", settings), 1, 9, 1 << 16)


def frame(command, slot, samples):
    return MSGPACK.encode(Report(1, "pilots", 7, 0, slot, 9, command.id, samples.tobytes()))


@given(st.sampled_from(PERIODS), st.integers(1, 15), st.integers(1, 300), st.integers(1, 5))
def test_steady_steps_are_read_exactly_across_wraps(period, step, before, reports_per_command):
    clock, first = SlotClock(), max(period - 1 - step - before, 0)
    for count in range(400):
        slot, command_id = (first + count * step) % period, 1 + count // reports_per_command
        assert not clock.is_stale(slot, command_id, 1)
        assert clock.advance(slot, command_id, 1) == (step if count else 1)
        assert clock.is_stale(slot, command_id, 1)


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("lag", [0, 3])
def test_a_moving_source_is_tracked_through_wraps(paper, caplog, period, lag):
    receiver, line = receiver_for(paper), Line()
    commands = [receiver.links[0].command] * (lag + 1)
    for slot in range(300):
        x, used = np.sin(0.003 * slot), commands[-1 - lag]
        sent = frame(used, (slot - 50) % period, line.measure(used.probes, x))
        commands.append(receiver.answer(sent))
    counters = receiver.counters
    assert commands[-1].angle_deg == pytest.approx(np.degrees(0.9), abs=1)
    assert (counters.rejected, counters.missed_slots, counters.sweeps) == (0, 0, 1)
    assert counters.clock_resets == 1 + 249 // period
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_report_from_before_a_wrap_is_still_late():
    clock = SlotClock()
    for command_id, slot in enumerate([76, 77, 78, 0, 1], 1):
        clock.advance(slot, command_id, 1)
    assert clock.is_stale(79, 3, 1)
    assert not clock.is_stale(2, 6, 1)


def test_steps_of_over_half_a_period():
    clock = SlotClock()
    assert [clock.advance(45 * n % 80, n + 1, 1) for n in range(50)][1:] == [45] * 49


def test_a_front_end_that_reports_until_its_answer_comes():
    clock, slot, steps = SlotClock(), 0, []
    for command_id in range(1, 100):
        for step in (100, 1, 1, 1):
            slot += step
            steps.append(clock.advance(slot % 1024, command_id, 100))
    assert (steps[4:], clock.period_slots) == ([100, 1, 1, 1] * 98, 1024)


def test_one_corrupt_number_lets_no_time_pass():
    clock = SlotClock()
    steps = [clock.advance(slot, n, 1) for n, slot in enumerate([5000, 5001, 0, 5003, 5004], 1)]
    assert (steps, clock.period_slots) == ([1] * 5, None)


@pytest.mark.parametrize(("period", "most_pilots"), [(80, 0.07), (1024, 0.03), (2**32, 0.03)])
def test_a_budget_holds_through_wraps(paper, period, most_pilots):
    receiver, line = receiver_for(paper, loss_budget_db=0.2), Line()
    command, slot, gains = receiver.links[0].command, 0, []
    x = np.sin(0.5 * np.sin(0.0008 * np.arange(21_000)))
    while slot < 20_000:
        command = receiver.answer(
            frame(command, (slot - 3000) % period, line.measure(command.probes, x[slot]))
        )
        gap = (command.next_slot - command.slot) % period
        beams = [(command.slot, command.data), *command.schedule]
        for ahead in range(0, gap, 5):
            codes = [codes for first, codes in beams if first - command.slot <= ahead][-1]
            gains.append(2 ** line.rate(codes, x[slot + ahead], 1) - 1)
        slot += gap
    assert 10 * np.log10((2 ** line.capacity(1) - 1) / np.mean(gains)) < 0.25
    assert receiver.counters.pilots / slot < most_pilots
    assert (receiver.counters.elapsed_slots, receiver.counters.rejected) == (slot - gap + 1, 0)


def test_the_emulator_wraps_its_counter(start, endpoints):
    flags = "--profile", "stingray-2d", *endpoints
    receiver = start("sdr-rbct", "run", *flags, "--loss-budget-db", 0.2)
    slow = "--set", "paths.0.motion.peak_speed_rad_per_slot=0.001", "--slots", 6000
    wraps = "--set", "front_end.slot_period=80", "--max-power-loss-db", 0.25, "--max-pilots", 0.12
    start("sdr-rbct-emulator", "serve", "--scenario", "handheld", *slow, *wraps, *flags).finish()
    receiver.stop()
    assert "slot counter wraps" in receiver.log
    assert "0 missed slots, 0 rejected" in receiver.log


def test_only_a_copy_that_a_repeat_asked_for_is_no_reject(paper):
    receiver, line = receiver_for(paper), Line()
    link, counters = receiver.links[0], receiver.counters
    link.note_repeat()
    asked = frame(link.command, 0, line.measure(link.command.probes, 0.5))
    assert len(list(receiver.answer_backlog([asked] * 50))) == 1
    assert (counters.resends, counters.frames, counters.rejected) == (49, 1, 0)
    unasked = frame(link.command, 1, line.measure(link.command.probes, 0.5))
    assert [bool(receiver.answer(unasked)) for _ in range(2)] == [True, False]
    assert (counters.resends, counters.repeated_slot) == (49, 1)


def test_a_healthy_run_of_many_links_logs_no_warning(start, endpoints):
    flags = "--profile", "paper-32", "--links", 1000, *endpoints
    receiver = start("sdr-rbct", "run", *flags).wait_for_log("waiting for pilot reports")
    scenario = "--scenario", "paper-moving", "--slots", 12, "--json"
    emulator = start("sdr-rbct-emulator", "serve", *scenario, *flags)
    assert json.loads(emulator.finish())["slots"] == 12_000
    receiver.wait_for_log("has disconnected").stop()
    assert "12000 reports, 0 missed slots, 0 rejected" in receiver.log
    assert "WARNING" not in receiver.log + emulator.log


@pytest.mark.parametrize("fault", ["format", "no key", "wrong key"])
def test_the_last_line_of_serve_names_what_is_wrong(start, endpoints, fault):
    flags, theirs, ours = ("--profile", "paper-32", *endpoints), ["--format", "pmt"], []
    if fault != "format":
        for name in ("receiver", "stranger"):
            start("sdr-rbct", "keygen", name).finish()
        theirs = ["--key", "receiver.key_secret", "--allow", "receiver.key"]
    if fault == "wrong key":
        ours = ["--key", "stranger.key_secret", "--server-key", "receiver.key"]
    start("sdr-rbct", "run", *flags, *theirs).wait_for_log("ready")
    scenario = "--scenario", "paper-static", "--timeout", 2
    emulator = start("sdr-rbct-emulator", "serve", *scenario, *flags, *ours)
    emulator.finish(status=1)
    assert ("--format" if fault == "format" else "handshake") in emulator.log.splitlines()[-1]


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="needs Linux")
def test_a_peer_that_takes_nothing_is_dialled_again(context):
    """Its kernel's buffer fills, so our data goes unacknowledged as it would to a dead host."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        ours = context.socket(zmq.STREAM)
        Connection(ours, Endpoint(False, f"tcp://127.0.0.1:{server.getsockname()[1]}"))
        with server.accept()[0] as first:
            ours.send_multipart([ours.recv_multipart()[0], bytes(32 << 20)])
            with server.accept()[0] as second:
                assert second.getsockname() == first.getsockname()
