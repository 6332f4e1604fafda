"""The real receiver against a front end that knows only the protocol."""

import signal

import numpy as np
import pytest

from support.peer import Peer, report
from support.physics import Line, sine
from support.profiles import write_profile

RUN = ("sdr-rbct", "run", "--profile", "paper-32", "--tracker", "rbct")


@pytest.mark.parametrize("sign", [1, -1])
def test_static_error_meets_the_bound_at_any_scale(start, endpoints, peer, tmp_path, sign):
    links, line = 800, Line(sign=sign, seed=1)
    profile = write_profile(tmp_path, phase_shifter={"bits": 12, "sign": sign})
    flags = ["--tracker", "rbct", "--step", "diminishing", "--links", links]
    start("sdr-rbct", "run", "--profile", profile, *flags, *endpoints)
    x = sine(line.rng.uniform(-90, 90, links))
    gains, scales = np.exp(2j * np.pi * line.rng.random(links)), np.geomspace(1e-6, 3e4, links)
    rngs, errors = line.rng.spawn(links), np.empty(links)

    def measure(link, slot, probes):
        line.rng = rngs[link]
        return line.measure(probes, x[link], gains[link], scales[link])

    def on_answer(link, slot, command):
        errors[link] = (sine(command["angle_deg"]) - x[link] + 1) % 2 - 1

    peer.lockstep(links, 101, measure, on_answer)
    assert np.mean(errors**2) == pytest.approx(5.139e-6 / 100, rel=0.1)


def test_moving_mobile_keeps_95_percent_without_a_second_sweep(start, endpoints, peer):
    links, slots, line = 10, 1000, Line(seed=2)
    start(*RUN, "--no-reacquire", "--links", links, *endpoints)
    x = np.sin(0.016 * (abs((np.arange(slots) - 65) % 260 - 130) - 65))
    scatter = line.rng.normal(0, 0.5**0.5, (links, slots, 2)).view(complex)[..., 0]
    gains = (10**0.75 + scatter) / np.sqrt(1 + 10**1.5)
    rngs, rates = line.rng.spawn(links), []

    def measure(link, slot, probes):
        assert len(probes) == (128 if slot else 2048)
        line.rng = rngs[link]
        return line.measure(probes, x[slot], gains[link, slot])

    def on_answer(link, slot, command):
        rates.append(line.rate(command["data"], x[slot], gains[link, slot]))

    peer.lockstep(links, slots, measure, on_answer)
    assert sum(rates) / line.capacity(gains).sum() >= 0.95


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_alone_it_repeats_says_why_and_stops_cleanly(start, endpoints, peer, number):
    receiver = start(*RUN, *endpoints)
    assert peer.receive() == peer.receive()
    receiver.wait_for_log("waiting for pilot reports on connect:tcp://127.0.0.1")
    assert peer.counters(repeats=2)["reports"] == 0
    receiver.stop(number)


@pytest.mark.parametrize("swap_roles", [False, True])
def test_survives_junk_and_oversize_frames_in_either_role(start, context, addresses, swap_roles):
    roles = ("bind:", "connect:") if swap_roles else ("", "")
    pilots, commands = (role + address for role, address in zip(roles, addresses, strict=True))
    receiver = start(*RUN, "--pilots", pilots, "--commands", commands)
    peer, line = Peer(context, *addresses, swap_roles), Line()
    command = peer.track(line, 0.5, 5)
    for _ in range(300):
        peer.pub.send(b"junk")
    peer.pub.send(bytes(1 << 20))
    assert peer.counters(malformed=300, oversize=1)["disconnects"] == 0
    peer.pub.send(bytes(40 << 20))
    peer.counters(disconnects=1)
    assert peer.track(line, 0.5, 20, command)["angle_deg"] == pytest.approx(30, abs=1)
    receiver.stop()
    assert 1 <= receiver.log.count("got 4 bytes starting [6a 75 6e 6b]; expected") <= 4
    assert "sweep -> track" in receiver.log


def test_skips_the_backlog_after_a_stall(start, endpoints, peer):
    receiver, line = start(*RUN, *endpoints), Line()
    command = peer.track(line, 0.5, 5)
    receiver.popen.send_signal(signal.SIGSTOP)
    for slot in range(5, 905):
        peer.pub.send(report(command, slot, line.measure(command["probes"], 0.5)))
    receiver.popen.send_signal(signal.SIGCONT)
    answer = peer.receive(where=lambda message: message["slot"] == 904)
    assert answer["state"] == "track"
    assert peer.counters(frames=905)["skipped_backlog"] > 800
    receiver.wait_for_log("skipped a backlog")


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_second_instance_fails_and_says_why(start, endpoints, transport):
    flags = endpoints if transport == "tcp" else ["--pilots", "ipc://p", "--commands", "ipc://c"]
    first = start(*RUN, *flags).wait_for_log("ready")
    second = start(*RUN, *flags)
    second.finish(status=1)
    assert "already in use" in second.log
    first.kill()  # leaves its ipc file behind
    start(*RUN, *flags).wait_for_log("ready").stop()


def test_a_file_at_an_ipc_path_is_kept(start, tmp_path):
    (tmp_path / "notes").write_text("mine")
    start(*RUN, "--pilots", "ipc://p", "--commands", "ipc://notes").finish(status=2)
    assert (tmp_path / "notes").read_text() == "mine"


def test_busy_polling_tracks_repeats_and_stops(start, peer, endpoints):
    receiver = start(*RUN, "--busy-poll", *endpoints)
    command = peer.track(Line(), 0.5, 20)
    assert command["angle_deg"] == pytest.approx(30, abs=1)
    assert peer.receive() == command
    receiver.stop()
