import numpy as np
import pytest

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct.array.summary import describe, warnings
from sdr_rbct.cli.beams import describe_beams
from sdr_rbct.profile.loading import PROFILES
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.tracking.registry import TRACKERS, tracker_factory
from sdr_rbct.wire.messages import MSGPACK
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario
from support.physics import Line, follow, sine


@pytest.mark.parametrize("name", [one for one in PROFILES.names() if not one.endswith("-pair")])
def test_each_tracks_against_the_emulator(name):
    profile = load_profile(name)
    changes = {"paths.0.motion": "{kind: bounce, speed_rad_per_slot: 0.019, limits_deg: [-40, 40]}"}
    if profile.axes == 2:
        changes["paths.0.motion.elevation_limits_deg"] = "[-25, 25]"
    if profile.pilot.coherence == "none":
        changes["front_end.phase_noise_rad_per_pilot"] = "10"
    trials = Scored(
        profile, load_scenario("free-running", changes), Contender.parse("predictive"), 0, 1
    )
    figures = trials.run(0).score.figures()
    assert warnings(profile) == []
    assert figures["capacity_share"] > 0.95
    assert figures["pilots_per_slot"] < (3.3 if profile.axes == 2 else 2.1)


def test_figures_of_profile_show_match_the_textbook():
    figures = describe_beams(PhasedArray(load_profile("paper-32")))
    assert figures["beamwidth"].startswith("3.17 deg")  # 0.886·λ/Md
    assert "5.14e-06" in figures["bound"]
    coarse = describe_beams(PhasedArray(load_profile("paper-32", {"phase_shifter.bits": "2"})))
    assert 0.7 < float(coarse["quantisation loss"].split()[0]) < 0.91  # 0.91 with plain rounding
    sparse = describe_beams(
        PhasedArray(load_profile("paper-32", {"array.spacing_wavelengths": "1"}))
    )
    assert sparse["unambiguous view"] == "-30.0 to 30.0 deg"


def test_profile_show_lists_the_channels():
    lines = describe(load_profile("phaser-2ch"))
    assert lines["channels"] == "2, of the elements [5, 6, 7, 8], [1, 2, 3, 4]"
    assert "channels" not in describe(load_profile("phaser"))


def test_profile_show_carries_elevation(start, tmp_path):
    shown = start("sdr-rbct", "profile", "show", "stingray-2d", "--plot", "a.png").finish()
    assert "-60.0 to 60.0 deg in azimuth, -55.0 to 55.0 deg in elevation" in shown
    widths = describe_beams(PhasedArray(load_profile("stingray-2d")))["beamwidth"].split(", ")
    assert [float(one.split()[0]) for one in widths] == pytest.approx([12.8, 26.3], abs=0.1)
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", TRACKERS)
@pytest.mark.parametrize("beams", [12, 21, 64])
def test_a_codebook_is_tracked_between_its_beams(name, beams):
    angles_deg = np.linspace(-45, 45, beams)
    changes = {"codebook.angles_deg": str(angles_deg.tolist()), "pilot.coherence": "across_slots"}
    array = PhasedArray(load_profile("codebook-16", changes))
    line, tracker = Line(16, states=64, sequence=[1], snr_db=15), BeamTracker(array, name)
    errors_deg = []
    for angle_deg in np.linspace(-35, 35, 300):
        plan = follow(tracker, line, 1, sine(angle_deg))[0]
        errors_deg.append(plan.angle_deg - angle_deg)
        pointed_deg = angles_deg[np.subtract(array.indices(np.vstack([plan.data, plan.probes])), 1)]
        assert abs(pointed_deg[0] - angle_deg) < 45 / (beams - 1) + 2
    assert np.sqrt(np.mean(np.square(errors_deg))) < 0.3


def test_only_a_codebooks_commands_carry_indices(paper):
    def first_command(array):
        return Receiver(tracker_factory(array, "rbct", {}), 1, 1, 1000).links[0].command

    array = PhasedArray(load_profile("codebook-16"))
    command = first_command(array)
    stored = array.model.stored_beams[np.subtract([*command.probe_indices, command.data_index], 1)]
    assert stored.tobytes() == command.probes + command.data
    assert b"ind" not in MSGPACK.encode(first_command(paper))[-80:]
