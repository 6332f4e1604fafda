"""The monitor and the front ends each notice a profile that is not the receiver's."""

import time
from types import SimpleNamespace

import pytest

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.array.digest import array_digest
from sdr_rbct.monitor.array_match import match_array
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.status import StatusReporter
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.messages import MSGPACK, PeerError
from sdr_rbct.wire.pmt import pdu_codec
from sdr_rbct.wire.profile_check import ProfileCheck


@pytest.mark.parametrize(
    ("name", "change", "differs"),
    [
        ("paper-32", {"array.spacing_wavelengths": "0.49"}, True),
        ("paper-32", {"phase_shifter.bits": "11"}, True),
        ("paper-32", {"array.field_of_view_deg": "[-30, 30]"}, True),
        ("paper-32-pair", {"transmitter.phase_shifter.sign": "-1"}, True),
        ("paper-32", {"name": "mine", "pilot.coherence": "none"}, False),
    ],
)
def test_the_digest_follows_the_beams(name, change, differs):
    first, second = (array_digest(PhasedArray(load_profile(name, one))) for one in ({}, change))
    assert (first != second) == differs


def test_the_monitor_takes_whichever_array_fits(paper):
    mine = PhasedArray(load_profile("paper-32", {"phase_shifter.sign": "-1"}))
    assert match_array(mine, "renamed", array_digest(mine)) == (mine, "")
    assert match_array(mine, "paper-32", array_digest(paper))[0].profile == paper.profile
    assert match_array(mine, "paper-32", None) == (mine, "")  # an older receiver
    assert match_array(mine, "phaser", None)[0].profile.name == "phaser"
    assert match_array(None, "unknown", "0") == (None, "")


@pytest.mark.parametrize("codec", [MSGPACK, pdu_codec("3.10.5")])
def test_a_front_end_names_its_profile_even_if_the_codes_fit(paper, codec):
    coarse, frames = PhasedArray(load_profile("line-32-6bit")), []
    sockets = SimpleNamespace(codec=codec, send=frames.append)
    receiver = Receiver(tracker_factory(coarse, "rbct", {}), 1, 1, 10_000, codec)
    reporter = StatusReporter(receiver, sockets, "line-32-6bit")
    reporter._publish_status(time.monotonic() + 1)
    for profile in (coarse.profile, paper.profile):
        ProfileCheck(sockets, profile).inspect(frames[0], PeerError("unknown_type", ""))
    assert [receiver.answer(frame) for frame in frames[1:]] == [None]
    assert (receiver.counters.mismatches, receiver.counters.frames) == (1, 0)
    for second in (2, 3):
        reporter._publish_status(time.monotonic() + second)
    told, later = map(codec.read_status, frames[-2:])
    assert (told.fault, later.fault) == ("mismatches", None)
    assert "has the profile 'paper-32'" in told.fault_explanation
