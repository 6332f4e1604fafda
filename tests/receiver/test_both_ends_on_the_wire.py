"""A receiver that steers both ends, against physics that shares nothing with it."""

import functools
import json
import signal

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner
from msgspec import UNSET
from msgspec.structs import replace
from scipy.io import loadmat

from sdr_rbct import BeamTracker, InputError, PhasedArray, Plan, Tracker, load_profile
from sdr_rbct.cli.learn import learn
from sdr_rbct.cli.replay import replay
from sdr_rbct.cli.track import track
from sdr_rbct.receiver.own_tracker import Checked
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.recording.layout import Setup, meta_text, read_setup
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.messages import MSGPACK, PeerError, Report
from sdr_rbct.wire.pmt import pdu_codec
from sdr_rbct.wire.session import CommandReader
from support.physics import Line, sine
from support.plane import PLANAR, Plane, direction

LINE_AND_PANEL = {
    "extends": "paper-32",
    "transmitter": {"array": PLANAR, "phase_shifter": {"bits": 12}},
}
MEASURED_DEG = np.linspace(-50, 50, 12)
SIVERS_DEG = np.linspace(-45, 45, 63)


def steered_gains(elements, beams_deg, angle_deg):
    offsets = np.subtract.outer(sine(angle_deg), sine(beams_deg))
    return np.exp(1j * np.pi * offsets[..., None] * np.arange(elements)).sum(-1) / elements**0.5


class LineAndPanel:
    """The path arrives from 20°, and leaves at −25° in azimuth and 15° in elevation."""

    def __init__(self):
        self.line, self.panel = Line(snr_db=0), Plane()

    def sent(self, codes):
        return self.panel.pattern(codes, direction(-25, 15))

    def heard(self, probes, transmit_probes):
        return self.line.measure(probes, sine(20), self.sent(transmit_probes)[:, None])

    def readings(self, command):
        return {"samples": self.heard(command.probes, command.transmit_probes).tobytes()}

    def loss_db(self, data, transmit_data):
        gain = self.line.pattern(data, sine(20)) * self.sent(transmit_data)
        return -20 * np.log10(abs(gain[0]) / 32)


def stored_powers(command):
    """A Sivers kit hears at 20° what twelve measured beams, numbered from 5, send at −23°."""
    near = steered_gains(16, SIVERS_DEG, 20)[np.subtract(command.probe_indices, 1)]
    far = steered_gains(8, MEASURED_DEG, -23)[np.subtract(command.transmit_probe_indices, 5)]
    noise = np.random.default_rng(command.id).normal(0, 0.3, len(near))
    return {"powers_db": (10 * np.log10(abs(near * far) ** 2 + 0.1) + noise).tolist()}


@pytest.fixture
def stored_pair(tmp_path):
    angles = np.arange(-60, 61)
    table = np.column_stack(
        [angles, 20 * np.log10(abs(steered_gains(8, MEASURED_DEG, angles)) + 0.01)]
    )
    header = ",".join(["angle_deg", *(f"beam_{5 + n}_db" for n in range(12))])
    np.savetxt(tmp_path / "far.csv", table, delimiter=",", header=header, comments="")
    path = tmp_path / "stored.yaml"
    path.write_text("extends: sivers\ntransmitter: {codebook: {pattern_file: far.csv}}\n")
    return path


def report_for(command, readings, **keys):
    slot = command.next_slot or (command.slot or 0) + 1
    return Report(1, "pilots", 7, 0, slot, command.session, command.id, **readings, **keys)


def serve(peer, codec, readings, looks):
    """The commands of a run over real sockets."""
    commands = []
    while len(commands) <= looks:
        try:
            command = codec.read_command(peer.sub.recv())
        except PeerError:  # a status
            continue
        if command.id > len(commands):
            commands.append(command)
            frame = codec.encode(report_for(command, readings(command)))
        if len(commands) <= looks:
            peer.pub.send(frame)
    return commands


@pytest.mark.parametrize(("form", "codec"), [("msgpack", MSGPACK), ("pmt", pdu_codec("3.10.5"))])
def test_a_line_and_a_panel_under_a_budget(start, tmp_path, peer, endpoints, form, codec):
    (tmp_path / "pair.yaml").write_text(json.dumps(LINE_AND_PANEL))
    flags = "--format", form, "--loss-budget-db", 0.3, "--record", "run"
    receiver = start("sdr-rbct", "run", "--profile", "pair.yaml", *flags, *endpoints)
    air = LineAndPanel()
    commands = serve(peer, codec, air.readings, 120)
    receiver.stop(signal.SIGTERM)

    last = commands[-1]
    angles_deg = last.angle_deg, last.transmit_angle_deg, last.transmit_elevation_deg
    assert angles_deg == pytest.approx((20, -25, 15), abs=1)
    assert last.paths[0]["transmit_angle_deg"] == last.transmit_angle_deg
    assert last.next_slot > last.slot + 1
    reader = CommandReader(load_profile(LINE_AND_PANEL))
    plans = [reader.read(command, command.slot) for command in commands[60:]]
    assert any(plan.transmit_schedule for plan in plans)
    for plan in plans:
        assert air.loss_db(plan.data, plan.transmit_data) < 1
        for near, far in zip(plan.schedule, plan.transmit_schedule, strict=True):
            assert near[0] == far[0]
            assert air.loss_db(near[1], far[1]) < 1

    slots = Replay(tmp_path / "run").run()
    assert slots["identical"].all()
    assert slots["transmit_elevation_deg"][-1] == last.transmit_elevation_deg
    open_loop = Replay(tmp_path / "run", settings={"loss_budget_db": 1.0}).run()
    assert not open_loop["identical"].all()
    assert open_loop["replayed_transmit_angle_deg"][-1] == pytest.approx(-25, abs=1)


def test_stored_and_measured_beams_go_by_index(start, tmp_path, peer, endpoints, stored_pair):
    flags = "--format", "pmt", "--record", "run"
    receiver = start("sdr-rbct", "run", "--profile", stored_pair, *flags, *endpoints)
    last = serve(peer, pdu_codec("3.10.5"), stored_powers, 150)[-1]
    receiver.stop()
    assert (last.transmit_probes, last.transmit_data, last.transmit_data_index) == (b"", b"", 8)
    assert SIVERS_DEG[last.data_index - 1] == pytest.approx(20, abs=1.5)
    plan = CommandReader(load_profile(stored_pair)).read(last, last.slot)
    assert (plan.transmit_data.tolist(), plan.transmit_data_index) == ([3], 8)

    (tmp_path / "far.csv").unlink()
    saved = ["--mat", tmp_path / "run.mat", "--plot", tmp_path / "run.png"]
    summary = CliRunner().invoke(replay, list(map(str, [tmp_path / "run", *saved]))).output
    assert "identical to the recording" in summary
    assert "transmit angle" in summary
    assert loadmat(saved[1])["transmit_angle_deg"][-1] == last.transmit_angle_deg
    with pytest.raises(InputError, match="rbct steers one array"):
        Replay(tmp_path / "run", "rbct")


@pytest.fixture(scope="module")
def pair():
    return PhasedArray(load_profile(LINE_AND_PANEL))


@pytest.fixture(scope="module")
def kits():
    return PhasedArray(load_profile("sivers-pair"))


def receiver_of(array):
    factory_for = functools.partial(tracker_factory, tracker="predictive", settings={})
    return Receiver(factory_for(array), 1, 1, 1 << 20, factory_for=factory_for)


def test_a_front_end_that_takes_one_probe_at_a_time(pair):
    receiver, air = receiver_of(pair), LineAndPanel()
    command = receiver.links[0].command
    for _ in range(600):
        command = receiver.take(report_for(command, air.readings(command), one_probe=True))
        assert len(command.probes) == len(command.transmit_probes) == 64
    assert air.loss_db(command.data, command.transmit_data) < 1


def test_a_report_whose_beams_cannot_be_paired_is_survived(kits):
    receiver = receiver_of(kits)
    few = {"powers_db": [1.0, 2.0], "probe_indices": [3, 9]}
    command = receiver.take(report_for(receiver.links[0].command, few))
    assert (command.id, receiver.counters.unusable_samples) == (2, 1)
    assert receiver.take(replace(report_for(command, few), command=None)) is None


def test_a_front_end_is_told_of_commands_for_other_arrays(pair, paper):
    both, one = (receiver_of(array).links[0].command for array in (pair, paper))
    assert [key for key in msgspec.to_builtins(one) if "transmit" in key] == ["transmit_beam"]
    for array, command, problem in [
        (pair, one, "steers one array, but the profile .* has a transmitter"),
        (paper, both, "steers a transmitter, but the profile paper-32 has none"),
        (pair, replace(both, transmit_data=bytes(16)), "for the transmitter, its beams have 8"),
        (pair, replace(both, transmit_probes=UNSET), "probes and 0 transmit_probes"),
    ]:
        with pytest.raises(PeerError, match=problem):
            CommandReader(array.profile).read(command, None)


def test_beam_tracker_names_the_far_beams_and_checks_used(kits):
    tracker = BeamTracker(kits)
    plan = tracker.plan
    assert np.array_equal(
        kits.transmitter.model.stored_beams[np.subtract(plan.transmit_probe_indices, 1)],
        plan.transmit_probes,
    )
    assert plan.transmit_data_index == 32
    for wrong in (None, plan.transmit_probes[:1], plan.transmit_probes + 64):
        with pytest.raises(InputError, match=r"transmit_probes|codes must be below"):
            tracker.step(used=replace(plan, transmit_probes=wrong))


@pytest.mark.parametrize("name", ["rbct", "ieee80211ad", "compressed-sensing", "ekf"])
def test_trackers_for_one_array_refuse(name):
    with pytest.raises(InputError, match=f"{name} steers one array.* has a transmitter"):
        BeamTracker("paper-32-pair", name)


@pytest.mark.parametrize(("command", "out"), [(track, "out.csv"), (learn, "out.yaml")])
def test_commands_for_one_array_refuse(tmp_path, command, out):
    (log := tmp_path / "log.csv").touch()
    arguments = [str(log), "--profile", "sivers-pair", "--out", str(tmp_path / out)]
    with pytest.raises(InputError, match="works on one array"):
        command.main(arguments, standalone_mode=False)


def test_a_users_transmit_keys_are_checked(pair):
    near, far = pair.steer(0), pair.transmitter.steer(0)

    class Mine(Tracker):
        plan = Plan("track", near, near[0], transmit_probes=far, transmit_data=far[0])

        def update(self, pilots, used, elapsed_slots):
            return self.plan

    mine = Mine(pair)
    assert Checked(pair, mine).plan is Mine.plan
    for changes in (
        {"transmit_data": None},
        {"transmit_probes": far.repeat(2, axis=0)},
        {"transmit_schedule": [(2, far[0]), (1, far[0])]},
    ):
        mine.plan = replace(Mine.plan, **changes)
        with pytest.raises(InputError, match=f"Mine planned .*{next(iter(changes))}"):
            Checked(pair, mine)


def test_a_recording_of_one_array_does_not_mention_a_transmitter(paper):
    assert "transmit" not in meta_text(Setup(paper.profile, "predictive", {}, 1, 1))


def test_a_recording_holds_the_far_calibration(tmp_path):
    (tmp_path / "far.yaml").write_text(
        "{profile: far, carrier_hz: 28e9, sign: 1, elements: [{phase_deg: 0}, {phase_deg: 40}]}"
    )
    far = {"extends": "paper-32", "array": {"elements": 2}, "calibration": tmp_path / "far.yaml"}
    profile = load_profile({"extends": "paper-32", "transmitter": far})
    (tmp_path / "meta").write_text(meta_text(Setup(profile, "predictive", {}, 1, 1)))
    (tmp_path / "far.yaml").unlink()
    restored = read_setup(tmp_path / "meta").profile
    assert restored.corrections is None
    assert restored.transmitter.corrections == profile.transmitter.corrections is not None
