"""The lab's front end and the emulator's, on the same commands."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec import UNSET

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.lab.bench import ProbeReadings
from sdr_rbct.lab.front_end import FrontEnd
from sdr_rbct.wire.messages import MSGPACK, Command
from sdr_rbct.wire.session import CommandReader, FrontEndSession
from sdr_rbct_emulator.front_end.radio import EmulatedRadio
from sdr_rbct_emulator.front_end.server import Server
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import load_scenario

SIVERS = load_profile("sivers")


def stored(*indices):
    rows = np.subtract(indices, SIVERS.codebook.first_index)
    return PhasedArray(SIVERS).model.stored_beams[rows].tobytes()


def command(probe_indices=(3, 4), data_index=5, coded=None, number=1, **keys):
    beams = (stored(*coded[:-1]), stored(coded[-1])) if coded else (b"", b"")
    keys |= {"probe_indices": probe_indices and [*probe_indices], "data_index": data_index}
    return Command(1, "command", 9, 0, number, "track", *beams, **keys)


def sockets_with(sent):
    """They deliver one command, and then ask for a stop."""
    sockets = SimpleNamespace(codec=MSGPACK, tend=list, wait=float, reports=[], requested=False)
    frames, sockets.outgoing, sockets.has_failed_handshake = (
        [MSGPACK.encode(sent)],
        "nowhere",
        False,
    )

    def send(frame):
        """A refusal is answered with a message that is no report."""
        if b"mismatch" not in frame:
            sockets.reports.append(frame)

    def receive():
        sockets.requested = not frames
        return frames.pop() if frames else None

    sockets.receive, sockets.drain = receive, lambda _: filter(None, [receive()])
    sockets.send = send
    return sockets


def lab(sent):
    sockets, loaded = sockets_with(sent), []
    bench = SimpleNamespace(profile=SIVERS, reads_powers=False, is_open=True, is_timed=False)
    bench.clock_s, bench.listener = float, SimpleNamespace(max_probes=None)
    held = []
    bench.rig = SimpleNamespace(notice_s=0, data_beam=None, hold=lambda beam, _: held.append(beam))
    bench.rig.play = lambda: loaded.append(held[-1].key)

    def look(beams, *_):
        loaded.extend(beam.key for beam in beams)
        return ProbeReadings(np.ones((len(beams), 1), "<c8"))

    bench.look = look
    FrontEnd(bench, sockets, 0, None).run(sockets)
    assert len(sockets.reports) == bool(loaded)
    return b"".join(codes for codes, *_ in loaded), [index for _, index, _ in loaded]


def emulator(sent):
    sockets = sockets_with(sent)
    radio = EmulatedRadio(Channel(Antenna(SIVERS), load_scenario("paper-static"), seed=0), print)
    Server(SIVERS, [radio], sockets, slots=9).run_lockstep(sockets)
    if not sockets.reports:
        return b"", []
    plan = radio.in_force
    return plan.probes.tobytes() + plan.data.tobytes(), [*plan.probe_indices, plan.data_index]


@pytest.mark.parametrize("front_end", [lab, emulator])
class TestBothFrontEnds:
    @pytest.mark.parametrize("coded", [None, (3, 4, 5)])
    @pytest.mark.parametrize("index", [70, -1, 9999])
    def test_refuse_a_beam_that_is_not_stored(self, front_end, index, coded, caplog):
        schedule = [(7, stored(5) if coded else b"", index)]
        for keys in ({"probe_indices": [3, index]}, {"data_index": index}, {"schedule": schedule}):
            caplog.clear()
            assert front_end(command(coded=coded, **keys)) == (b"", [])
            assert f"names beam {index}," in caplog.text

    def test_take_indices_or_codes_or_both(self, front_end, caplog):
        for sent in (command(), command(coded=(3, 4, 5)), command(UNSET, UNSET, (3, 4, 5))):
            assert front_end(sent) == (stored(3, 4, 5), [3, 4, 5])
        assert "one profile" not in caplog.text

    def test_say_when_codes_and_indices_disagree(self, front_end, caplog):
        assert front_end(command(coded=(3, 9, 5))) == (stored(3, 9, 5), [3, 4, 5])
        assert "not those of its indices" in caplog.text
        assert front_end(command(coded=(3, 5))) == (b"", [])


def test_timing_counts_from_an_own_slot_across_a_wrap():
    session = FrontEndSession(CommandReader(SIVERS), 0, slot_period=1024)
    timed = command(number=2, slot=6, next_slot=106, schedule=[(16, b"", 8)])
    early, is_new = session.take(timed)
    assert (early.gap_slots, early.schedule, is_new) == (None, None, True)
    assert session.report(1030, early).slot == 6
    plan, is_new = session.take(timed)
    assert (plan.slot, plan.gap_slots, plan.next_slot, is_new) == (1030, 100, 1130, False)
    assert [(ahead, codes.tobytes()) for ahead, codes in plan.schedule] == [(10, stored(8))]
