"""The emulator's power readings, measured beams and sweep logs, and the searches that use them."""

import json

import numpy as np
import pytest

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.statistics import summarise
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.power_meter import PowerReadings
from sdr_rbct_emulator.scenario import ArrayFaults, load_scenario
from support.measured_beams import NUMBERS, powers_db, write_measured_profile, write_patterns
from support.profiles import write_profile


def figures(profile, scenario, tracker, trials=1):
    scored = Scored(profile, scenario, Contender.parse(tracker), 0, trials)
    return {k: v.value for k, v in summarise([*map(scored.run, range(trials))]).items()}


def test_a_reading_holds_the_floor_and_scatters_less_with_more_samples():
    rng = np.random.default_rng(0)
    for snr in (0, 9):
        powers = 10 ** (PowerReadings(samples=25).averaged_db(np.full(9000, snr), rng) / 10)
        assert powers.mean() == pytest.approx(1 + snr, rel=0.01)
        assert powers.std() == pytest.approx(np.sqrt((1 + 2 * snr) / 25), rel=0.03)
    meter = PowerReadings(offset_db=-70, step_db=2, lowest_db=-66)
    assert meter.displayed_db(np.array([0, 6.9, 7.1]), rng).tolist() == [-66, -64, -62]
    assert PowerReadings(scatter_db=2).displayed_db(np.zeros(9000), rng).std() == pytest.approx(
        2, 0.03
    )


@pytest.mark.parametrize("elevations_deg", [(), range(-20, 21, 2)])
def test_true_patterns_are_interpolated(tmp_path, elevations_deg):
    profile = load_profile(write_measured_profile(tmp_path, elevations_deg))
    true = write_patterns(tmp_path / "true.csv", elevations_deg, shift_deg=3)
    elevation_deg = 7 if elevations_deg else 0
    antenna = Antenna(profile, ArrayFaults(pattern_file=true))
    gains = antenna.response(np.radians([12.5]), np.radians([elevation_deg]))[0]
    offsets_db = 20 * np.log10(np.abs(gains)) - powers_db(9.5, elevation_deg)
    assert np.ptp(offsets_db) < 0.2
    assert -20 < offsets_db.mean() < -17  # the best beam is near 0 dB
    with pytest.raises(InputError, match="only pattern_file applies"):
        Antenna(profile, ArrayFaults(phase_error_deg=5))


@pytest.mark.parametrize("changes", [{}, {"front_end.power_readings.step_db": "0.1"}])
def test_the_yardstick_is_the_best_stored_beam(tmp_path, changes):
    profile = load_profile(write_measured_profile(tmp_path))
    scenario = load_scenario("paper-moving", {"snr_db": "60", "slots": "200", **changes})
    found = figures(profile, scenario, "periodic-sweep,period=1")
    assert found["pilots_per_slot"] == len(NUMBERS)
    assert found["mean_loss_db"] < 0.02


@pytest.mark.parametrize(("name", "pilots"), [("neighbours,offsets=1", 3), ("periodic-sweep", 2)])
def test_the_searches_run_on_a_freely_steered_array(name, pilots):
    slow = {"paths.0.motion.speed_rad_per_slot": "0.0005", "snr_db": "20", "slots": "1000"}
    found = figures(load_profile("paper-32"), load_scenario("paper-moving", slow), name)
    assert found["pilots_per_slot"] == pytest.approx(pilots, abs=0.1)
    assert found["mean_loss_db"] < 0.8


@pytest.fixture
def logged(tmp_path):
    """Two passes of four beams. In the first, the source jumps past the neighbours."""
    rows = ["0,-50,-60,-70,-70", "0,-60,-70,-70,-50", "1,-70,-70,-70,-50", "1,-70,-70,-50,-60"]
    (tmp_path / "log.csv").write_text("\n".join(["pass,b0_db,b1_db,b2_db,b3_db", *rows]))
    (tmp_path / "log.yaml").write_text("sweep_log: log.csv")
    codebook = {"angles_deg": [-30, -10, 10, 30]}
    profile = write_profile(tmp_path, pilot={"coherence": "none"}, codebook=codebook)
    return profile, tmp_path / "log.yaml"


def test_each_pass_of_a_log_is_a_trial(logged):
    found = figures(load_profile(logged[0]), load_scenario(logged[1]), "neighbours,offsets=1", 2)
    assert found["mean_loss_db"] == pytest.approx(10 / 4)
    assert found["power_loss_db"] == pytest.approx(10 * np.log10(4 / 3.1))
    assert (found["mistracked_share"], found["pilots_per_slot"]) == (1 / 4, 12 / 4)


@pytest.mark.parametrize(
    ("profile", "scenario", "problem"),
    [
        ({"codebook.angles_deg": "[0, 9]"}, {}, "has 4 beams, but the profile array stores 2"),
        ({"codebook": ""}, {}, "has no codebook"),
        ({"pilot.coherence": "within_slot"}, {}, "set it to none"),
        ({}, {"snr_db": "0"}, "cannot change the measurements"),
    ],
)
def test_a_log_that_does_not_fit_is_refused(logged, profile, scenario, problem):
    with pytest.raises(InputError, match=problem):
        figures(load_profile(logged[0], profile), load_scenario(logged[1], scenario), "neighbours")


@pytest.mark.parametrize("clock", [(), ("--slot-rate", "50")], ids=["lockstep", "clocked"])
def test_serve_gives_each_pass_a_new_stream(start, logged, endpoints, clock):
    shared = "--profile", logged[0], *endpoints
    receiver = start("sdr-rbct", "run", *shared)
    serve = "sdr-rbct-emulator", "serve", *shared, "--scenario", logged[1], "--json", *clock
    score = json.loads(start(*serve, "--max-loss-db", 20, "--slots", 40).finish())
    assert (score["slots"], score["rms_error_deg"], score["passed"]) == (40, None, True)
    assert "unusable" not in receiver.wait_for_log("new stream").log


def test_a_response_file_with_elevations_is_heard_in_both_angles(tmp_path):
    def response(azimuth_deg, elevation_deg):
        azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
        row, column = np.divmod(np.arange(12), 4)
        turns = column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation)
        return np.exp(1j * np.pi * turns)

    rng = np.random.default_rng(0)
    rows = [
        [az, el, *(response(az, el) * np.exp(1j * rng.uniform(0, 7))).view(float)]
        for az in range(-60, 61, 3)
        for el in range(-30, 31, 3)
    ]
    header = "azimuth_deg,elevation_deg," + ",".join(f"re_{n},im_{n}" for n in range(12))
    np.savetxt(tmp_path / "response.csv", rows, "%.5f", ",", header=header, comments="")
    antenna = Antenna(load_profile(write_profile(tmp_path, {"response_file": "response.csv"})))
    heard = antenna.response(np.radians([[20.0, -7]]), np.radians([[-13.0, 25]]))[0]
    for one, direction in zip(heard, [(20, -13), (-7, 25)], strict=True):
        assert abs(np.vdot(response(*direction), one)) == pytest.approx(12, rel=1e-3)


def test_a_geometric_codebook_is_served_to_a_receiver_that_knows_only_indices(
    start, tmp_path, endpoints
):
    array = PhasedArray(load_profile("codebook-16"))
    antenna, angles_deg = Antenna(array.profile), np.arange(-50, 51.0)
    weights = antenna.weight_by_code[array.model.stored_beams]
    powers_db = 10 * np.log10(
        np.abs(antenna.response(np.radians(angles_deg)) @ weights.T) ** 2 + 0.01
    )
    header = "angle_deg," + ",".join(f"beam_{index}" for index in range(1, 22))
    table = np.column_stack([angles_deg, powers_db])
    np.savetxt(tmp_path / "beams.csv", table, "%.2f", ",", header=header, comments="")
    (tmp_path / "kit.yaml").write_text("carrier_hz: 60.48e9\ncodebook: {pattern_file: beams.csv}")
    start("sdr-rbct", "run", "--profile", "kit.yaml", *endpoints)
    serve = "sdr-rbct-emulator", "serve", "--profile", "codebook-16", "--json", "--slots", 100
    still = "--scenario", "paper-static", "--set", "paths.0.motion={kind: still, angle_deg: 18}"
    assert json.loads(start(*serve, *still, *endpoints).finish())["mean_loss_db"] < 1
