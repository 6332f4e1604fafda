"""The emulator with an array at each end, against sums that are worked out here."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from sdr_rbct import InputError, PhasedArray, Plan, load_profile
from sdr_rbct.running import Shutdown
from sdr_rbct_emulator import Result, Simulation, evaluate, simulate
from sdr_rbct_emulator.front_end.local_run import run_against_receiver
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import load_scenario

WALK = Path(__file__).parents[1] / "data/rays/walk.npz"


def line(elements, **keys):
    array = {"elements": elements, "spacing_wavelengths": 0.5}
    return {"carrier_hz": 28e9, "array": array, "phase_shifter": {"bits": 8}} | keys


def pair(near=None, far=None):
    return PhasedArray(load_profile((near or line(16)) | {"transmitter": far or line(8)}))


def path(arrival_deg, departure_deg, **keys):
    return {
        "motion": {"kind": "still", "angle_deg": arrival_deg},
        "transmit_motion": {"kind": "still", "angle_deg": departure_deg},
    } | keys


def sine(degrees):
    return np.sin(np.radians(degrees))


def aimed(array, arrivals_deg, departures_deg, **keys):
    """Data goes through the first pair of probes."""
    heard, sent = array.steer(sine(arrivals_deg)), array.transmitter.steer(sine(departures_deg))
    return Plan("track", heard, heard[0], transmit_probes=sent, transmit_data=sent[0], **keys)


def held(array, scenario, plan):
    simulation = Simulation(array, scenario)
    while not simulation.done:
        simulation.measure(plan)
    return simulation.result()


@pytest.mark.parametrize("front_end", [{}, {"slots_per_probe": 2}])
def test_each_pilot_goes_through_its_own_row_at_both_ends(front_end):
    array = pair()
    plan = aimed(array, [20, 20, 23, -40], [-30, -25, -30, 5])
    scenario = {"snr_db": 150, "paths": [path(20, -30, gain_db=-6)], "front_end": front_end}
    heard = Simulation(array, scenario).measure(plan)["samples"][:, 0]
    near = array.pattern(plan.probes, sine(20))[0]
    far = array.transmitter.pattern(plan.transmit_probes, sine(-30))[0]
    assert abs(heard[0]) ** 2 == pytest.approx(16 * 8 * 10**-0.6, rel=1e-3)
    assert heard / heard[0] == pytest.approx(near * far / (near * far)[0], abs=1e-5)


def test_the_far_array_does_not_steer_an_interferer():
    array = pair(line(16, pilot={"coherence": "none"}))
    other = {"motion": {"kind": "still", "angle_deg": 0}, "interferer": True}
    scenario = {
        "snr_db": 20,
        "paths": [path(20, -30, gain_db=-200), other],
        "front_end": {"power_readings": {"samples": 100_000}},
    }
    powers_db = Simulation(array, scenario).measure(aimed(array, [0, 0], [0, 50]))["powers_db"]
    assert powers_db == pytest.approx(10 * np.log10(1601), abs=0.1)


def test_the_loss_is_against_the_best_pair_and_follows_the_far_schedule():
    array = pair()
    right = array.transmitter.steer(sine(-30))[0]
    estimate = {"angle_deg": 20.0, "transmit_angle_deg": -25.0}
    plan = aimed(array, [20], [-25], gap_slots=50, transmit_schedule=[(10, right)], **estimate)
    result = held(array, {"slots": 60, "snr_db": 0, "paths": [path(20, -30)]}, plan)
    short = 8 / abs(array.transmitter.pattern(plan.transmit_data, sine(-30)).item()) ** 2
    assert result.trace["loss_db"][:9] == pytest.approx(10 * np.log10(short), abs=1e-3)
    assert result.trace["loss_db"][9:49] == pytest.approx(0, abs=1e-3)
    assert result.trace["true_transmit_angle_deg"] == pytest.approx(-30)
    assert result.score["capacity_bits"] == pytest.approx(np.log2(1 + 16 * 8))
    assert result.score["rms_transmit_error_deg"] == pytest.approx(5)
    assert result.score["rms_transmit_elevation_error_deg"] is None


def test_stored_ends_are_judged_by_their_best_stored_beams():
    stored = line(16, codebook={"angles_deg": [*range(-45, 46, 5)]})
    array = pair(stored, stored)
    score = held(array, {"slots": 5, "paths": [path(21, -33)]}, aimed(array, [21], [-33])).score
    assert (score["mean_loss_db"], score["best_beam_share"]) == pytest.approx((0, 1))
    assert score["capacity_share"] < 1


def test_a_cluster_spreads_at_the_far_end_too():
    array = pair(far=line(64))
    plan = aimed(array, [0] * 21, np.linspace(-10, 10, 21))
    scenario = {"snr_db": 100, "paths": [path(0, 0, cluster={"spread_deg": 5})]}
    powers = abs(Simulation(array, scenario).measure(plan)["samples"][:, 0]) ** 2
    assert powers[9:12].sum() < 0.6 * powers.sum()


def test_traced_and_standard_rays_keep_their_departures():
    array, rays = pair(), np.load(WALK)
    facing = {"broadside_azimuth_deg": 90, "transmit_broadside_azimuth_deg": -90}
    scenario = {"slots": 1, "paths": [{"playback": {"file": str(WALK), **facing}}]}
    strongest = 0, abs(rays["a"][0]).argmax()
    along = np.sin(rays["phi_t"][strongest] + np.pi / 2) * np.sin(rays["theta_t"][strongest])
    plan = aimed(array, [0], [0])
    assert sine(held(array, scenario, plan).trace["true_transmit_angle_deg"]) == pytest.approx(
        along
    )
    turned = {"slots": 1, "paths": [path(0, 30, cdl={"model": "d"})]}
    along = sine(30) * sine(98.5)  # the line of sight leaves below the horizon
    assert sine(held(array, turned, plan).trace["true_transmit_angle_deg"]) == pytest.approx(along)


def test_memory_is_not_the_product_of_the_arrays():
    array = pair(line(256), line(256))
    scenario = {"slots": 128, "paths": [{"cluster": {"spread_deg": 3, "rays": 100}}]}
    tracemalloc.start()
    held(array, scenario, aimed(array, [0], [0]))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 128 * 256 * 256 * 16 / 2


def test_what_cannot_work_is_refused(tmp_path):
    (rays := tmp_path / "rays.csv").write_text("slot,angle_deg,gain\n0,5,1\n0,9,2j\n1,6,1\n")
    (log := tmp_path / "log.csv").write_text("1,2\n3,4\n")
    for scenario, problem in [
        ({"paths": [{"playback": {"file": str(rays)}}]}, "no angles of departure"),
        ({"sweep_log": str(log)}, "sweep_log: holds one end's"),
        ({"paths": [{}], "front_end": {"fixed_beams": {"every": 2}}}, "fixed_beams: names one"),
        ({"paths": [{}, path(0, 0, interferer=True)]}, "no effect on an interferer"),
    ]:
        with pytest.raises(InputError, match=problem):
            Simulation(pair(), scenario)
    with pytest.raises(InputError, match="transmit_motion: has no effect on paper-32"):
        Simulation("paper-32", {"paths": [path(0, 0)]})


def test_one_array_has_no_departure():
    result = simulate("paper-32", "paper-static", "rbct")
    assert result.score["rms_transmit_error_deg"] is None
    assert np.isnan(result.trace["true_transmit_angle_deg"]).all()


@pytest.mark.parametrize(
    ("profile", "front_end", "limit_db"),
    [
        ("paper-32-pair", {}, 1.9),  # a quarter of a beamwidth off at each end
        ({"extends": "paper-32-pair", "pilot": {"max_probes_per_slot": 8}}, {}, 1.9),
        ("paper-32-pair", {"command_delay_slots": 2, "lost_report_chance": 0.2}, 1.9),
        ("sivers-pair", {"power_readings": {}}, 0.2),
    ],
)
def test_the_sector_level_sweep_finds_the_pair(profile, front_end, limit_db):
    scenario = {"slots": 200, "snr_db": 15, "paths": [path(21, -33)], "front_end": front_end}
    trace = simulate(profile, scenario, "sector-level-sweep", period=50).trace
    assert trace["loss_db"][100:].max() < limit_db
    assert trace["pilots"][100:].sum() <= 2 * 130 * (2 if "lost_report_chance" in front_end else 1)
    assert trace["pilots"].max() <= (load_profile(profile).pilot.max_probes_per_slot or np.inf)


def test_the_sector_level_sweep_keeps_its_period_and_needs_two_arrays():
    trace = simulate(pair(), {"slots": 70, "paths": [{}]}, "sector-level-sweep", period=30).trace
    assert np.flatnonzero(trace["pilots"]).tolist() == [0, 1, 30, 31, 60, 61]
    with pytest.raises(InputError, match="has no transmitter"):
        simulate("paper-32", "paper-static", "sector-level-sweep")


def test_evaluate_takes_the_trackers_that_steer_both_ends():
    rows = evaluate("paper-32-pair", "both-ends", sweep={"slots": [200]}, trials=1)
    assert [row["tracker"] for row in rows] == ["predictive", "sector-level-sweep"]
    assert rows[0]["rms_transmit_error_deg"] < 1


def test_the_wire_gives_the_same_score_under_a_budget():
    scenario, name = load_scenario("both-ends", {"slots": "600"}), "paper-32-pair"
    channel = Channel(Antenna(load_profile(name)), scenario, seed=0)
    trace = run_against_receiver(channel, name, "predictive", Shutdown(), loss_budget_db=0.2)
    expected = simulate(name, scenario, loss_budget_db=0.2).score
    assert Result.of(channel, trace).score == expected
