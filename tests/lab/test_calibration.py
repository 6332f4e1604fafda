import contextlib
import os
import pickle
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.lab.calibration.adi_pickles import from_adi
from sdr_rbct.lab.calibration.procedure import calibrate
from sdr_rbct.lab.calibration.solve import check_angles, random_beams
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.tracking.measurement import correlate
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import load_scenario
from support.profiles import write_profile

FAULTS = "{phase_error_deg: 180, gain_error_db: 3, dead_elements: [0, 19]}"
SCRAMBLED = {"front_end.phase_noise_rad_per_pilot": "10"}


class Rig:
    """An emulated bench with a still source that can be moved."""

    def __init__(self, profile, angle_deg, changes):
        self.profile = profile
        self.changes = {"array": FAULTS, "snr_db": "10", "paths.0.phase": "random"} | changes
        self.move(angle_deg)

    def move(self, angle_deg):
        still = {"paths.0.motion": f"{{kind: still, angle_deg: {angle_deg}}}"}
        scenario = load_scenario("paper-moving", self.changes | still)
        self.channel = Channel(Antenna(self.profile, scenario.array), scenario, 0)

    def measure(self, array, beams):
        block = next(self.channel.blocks())
        slots = [
            self.channel.measure(block, n // 32, beams[n : n + 32])[0]
            for n in range(0, len(beams), 32)
        ]
        return correlate(np.vstack(slots).tobytes(), array.matched_filter, array.conjugated)

    def calibrate(self, angles_deg):
        array = PhasedArray(self.profile)
        beams = random_beams(self.profile)
        return calibrate(
            array, beams, angles_deg, self.measure, lambda to: self.move(to.angle_deg)
        )[0]

    def worst_loss_db(self, array):
        angles_rad, antenna = np.radians(np.arange(-60, 61, 5)), self.channel.antenna
        response, weights = (
            antenna.response(angles_rad),
            antenna.weight_by_code[array.steer(np.sin(angles_rad))],
        )
        return -20 * np.log10(
            np.min(abs((response * weights).sum(1)) / abs(response * weights).sum(1))
        )


def named(tmp_path, found, base="paper-32", **changes):
    (tmp_path / "cal.yaml").write_text(found.as_yaml())
    return load_profile(base, {"calibration": str(tmp_path / "cal.yaml")} | changes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("coherence", "limit_db"), [("within_slot", 0.3), ("none", 0.5)])
def test_it_restores_the_beam_and_then_tracks(tmp_path, seed, coherence, limit_db):
    changes = {"array.seed": str(seed)} | (SCRAMBLED if coherence == "none" else {})
    rig = Rig(load_profile("paper-32", {"pilot.coherence": coherence}), 10, changes)
    found = rig.calibrate([10])
    profile = named(tmp_path, found, **{"pilot.coherence": coherence})
    assert [n for n, element in enumerate(found.elements) if element.dead] == [0, 19]
    assert rig.worst_loss_db(PhasedArray(profile)) < limit_db
    errors = rig.channel.antenna.errors
    assert abs(found.errors) == pytest.approx(
        abs(errors) / np.sqrt(np.sum(abs(errors) ** 2) / 30), abs=0.15
    )
    moving = load_scenario(
        "paper-moving", rig.changes | {"paths.0.motion.speed_rad_per_slot": "0.019"}
    )
    outcome = Scored(profile, moving, Contender.parse("predictive"), 0, 1).run(0)
    assert outcome.score.figures()["capacity_share"] > 0.95


@pytest.mark.parametrize("opposite", [False, True])
@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("kind", ["tone", "sequence", "powers"])
def test_a_second_angle_settles_the_sign_and_the_baseband(tmp_path, opposite, conjugate, kind):
    pilot = {"pilot.sequence": "[1, 1j, -1, -1j]"} if kind == "sequence" else {}
    changes = {"array.opposite_sign": str(opposite), "front_end.conjugate": str(conjugate)}
    rig = Rig(
        load_profile("paper-32", pilot), -5, changes | (SCRAMBLED if kind == "powers" else {})
    )
    found = rig.calibrate([-5, 20])
    assert (found.sign, found.conjugated) == (-1 if opposite else 1, conjugate and kind != "powers")
    assert rig.worst_loss_db(PhasedArray(named(tmp_path, found))) < 0.3


@pytest.mark.parametrize("coherence", ["within_slot", "none"])
def test_no_signal_is_an_error(coherence):
    rig = Rig(load_profile("paper-32", {"pilot.coherence": coherence}), 0, {"snr_db": "-60"})
    with pytest.raises(RunError, match="no clear signal"):
        rig.calibrate([0])


def test_wrong_angles_are_errors(paper):
    with pytest.raises(InputError, match="look the same"):
        check_angles(paper, [-30, 30])
    rig = Rig(paper.profile, 0, {})
    rig.move = lambda angle_deg: None
    with pytest.raises(RunError, match="check that the source was at those angles"):
        rig.calibrate([0, 20])


def imported(tmp_path, phases, gains=None, protocol=4):
    for name, values in (("phase.pkl", phases), ("gain.pkl", gains)):
        (tmp_path / name).write_bytes(pickle.dumps(values, protocol))
    return from_adi(load_profile("phaser"), tmp_path / "phase.pkl", gains and tmp_path / "gain.pkl")


@pytest.mark.parametrize("protocol", [2, 4, 5])
@pytest.mark.parametrize("form", [np.ndarray.tolist, list, np.asarray])
def test_adi_corrections_are_added_to_the_wanted_phase(tmp_path, protocol, form):
    found = imported(tmp_path, form(np.arange(8) * 45.0), [1, 0.5, 1, 1, 1, 1, 1, 1], protocol)
    assert PhasedArray(named(tmp_path, found, "phaser")).steer(0)[0].tolist() == [
        *range(0, 128, 16)
    ]
    assert found.elements[1].gain_db - found.elements[0].gain_db == pytest.approx(6.02, abs=0.01)


def test_a_pickles_code_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(InputError, match="never run"):
        imported(tmp_path, [Trap()] * 8)
    assert not (tmp_path / "ran").exists()


@given(at=st.integers(0, 300), junk=st.binary(max_size=6))
def test_a_damaged_pickle_is_read_or_refused(tmp_path_factory, at, junk):
    path, clean = tmp_path_factory.getbasetemp() / "any.pkl", pickle.dumps([*np.arange(8.0)])
    path.write_bytes(clean[:at] + junk + clean[at + 1 :])
    with contextlib.suppress(InputError):
        assert len(from_adi(load_profile("phaser"), path, None).elements) == 8


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        ("phaser", {"calibration": "absent.yaml"}, "cannot be read"),
        ("paper-32", {}, "another array, 'phaser', which has 8 elements"),
        ("phaser", {"carrier_hz": "9 GHz"}, r"is at 10\.525 GHz"),
        ("phaser", {"array.rows": "2"}, "another layout"),
    ],
)
def test_a_missing_or_foreign_calibration_is_an_error(tmp_path, base, changes, message):
    with pytest.raises(InputError, match=message):
        named(tmp_path, imported(tmp_path, [0.0] * 8), base, **changes)


def test_the_command_calibrates_over_the_protocol(start, tmp_path, endpoints):
    profile = write_profile(tmp_path, calibration="cal.yaml")
    faults = "--set", f"array={FAULTS}", "--set", "array.opposite_sign=true", "--set", "snr_db=10"
    late = "--set", "front_end={command_delay_slots: 2, lost_report_chance: 0.1}"

    def source_at(angle_deg):
        where = "--scenario", "paper-static", "--set", f"paths.0.motion.angle_deg={angle_deg}"
        flags = "--profile", profile, "--slots", 10**6, *where, *faults, *late, *endpoints
        return start("sdr-rbct-emulator", "serve", *flags)

    command = "sdr-rbct", "calibrate", "--profile", profile, "--out", "cal.yaml", *endpoints
    emulator = source_at(0)
    process = start(*command, "--angle", 0, "--angle", 25, stdin=subprocess.PIPE)
    process.wait_for_log("Move the source to 25 deg")
    emulator.kill()
    source_at(25)
    print(file=process.popen.stdin, flush=True)
    assert "dead elements  0, 19" in process.finish()
    assert load_profile(profile).corrections.sign == -1
    assert (tmp_path / "cal-beam.png").stat().st_size > 10_000
    again = start(*command, "--angle", 0)
    again.finish(status=2)
    assert "already exists" in again.log
