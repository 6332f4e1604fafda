import itertools

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, best_offset, cramer_rao_bound, fisher_matrix
from sdr_rbct_emulator.evaluation.contenders import Contender
from support.physics import follow
from support.plane import PLANAR, Plane, direction
from support.profiles import make_array


@pytest.fixture
def array(tmp_path):
    return make_array(tmp_path, array=PLANAR)


def test_fisher_matrix_is_the_curvature_of_the_likelihood(array):
    plane, truth = Plane(), np.array([0.6, -1.1, *direction(30, -20)])
    offsets = {"offsets_x": [0.1, -0.05, -0.07], "offsets_y": [0, 0.2, -0.25]}
    probes = array.steer(*(truth[2:, None] + [*offsets.values()]))

    def mean(psi):
        return complex(*psi[:2]) * plane.pattern(probes, psi[2:])

    slopes = np.array([(mean(truth + h) - mean(truth - h)) / 2e-6 for h in 1e-6 * np.eye(4)])
    expected = 2 * plane.snr / abs(0.6 - 1.1j) ** 2 * (slopes.conj() @ slopes.T).real
    where = {"angle_deg": 30, "elevation_deg": -20, **offsets}
    assert fisher_matrix(array, 5, gain=0.6 - 1.1j, **where) == pytest.approx(expected, abs=1e-3)
    bounds = [cramer_rao_bound(array, 5, axis=axis, **where) for axis in "xy"]
    assert bounds == pytest.approx(np.linalg.inv(expected).diagonal()[2:], rel=1e-5)


def test_a_level_pair_bounds_only_x(array, paper):
    assert cramer_rao_bound(array, 5, offsets_x=(-0.1, 0.1)) < 1e-3
    assert cramer_rao_bound(array, 5, offsets_x=(-0.1, 0.1), axis="y") == np.inf
    with pytest.raises(InputError, match="elevation_range_deg"):
        cramer_rao_bound(paper, 5, axis="y")


def test_the_best_triangle_beats_its_neighbours(array):
    def summed(radius_x):
        along, up = radius_x * np.array([[1, -0.5, -0.5], [0, 3**0.5, -(3**0.5)]])
        x, y = (cramer_rao_bound(array, 0, offsets_x=along, offsets_y=up, axis=a) for a in "xy")
        return 4 * x + y

    best = best_offset(array)
    assert summed(best) < min(summed(0.95 * best), summed(1.05 * best))


def test_kernel_matches_the_newton_step(array):
    plane, source = Plane(), direction(25, 15)
    tracker = BeamTracker(array, "rbct", alpha=0.7)
    (plan,) = follow(tracker, plane, 1, source, 1j)
    for _ in range(20):
        samples, at = (
            plane.measure(plan.probes, source, 1j),
            direction(plan.angle_deg, plan.elevation_deg),
        )
        terms = plane.weights[plan.probes] * np.exp(2j * np.pi * at @ plane.positions)
        g = terms.sum(axis=1)
        jacobian = np.column_stack([g, 1j * g, plan.gain * 2j * np.pi * terms @ plane.positions.T])
        score = (jacobian.conj().T @ (samples[:, 0] / plane.sequence - plan.gain * g)).real
        move = 0.7 * np.linalg.solve((jacobian.conj().T @ jacobian).real, score)
        gain, plan = plan.gain + complex(*move[:2]), tracker.step(samples)
        assert plan.gain == pytest.approx(gain, abs=1e-6)
        assert direction(plan.angle_deg, plan.elevation_deg) == pytest.approx(at + move[2:])


def test_a_still_source_reaches_the_bound(array):
    plane, source, errors = Plane(), direction(25, 15), []
    for _ in range(500):
        plan = follow(BeamTracker(array, "rbct", step="diminishing"), plane, 101, source)[-1]
        errors.append(direction(plan.angle_deg, plan.elevation_deg) - source)
    where = {"slots": 100, "angle_deg": 25, "elevation_deg": 15}
    bounds = [cramer_rao_bound(array, 5, axis=axis, **where) for axis in "xy"]
    assert 0.9 < np.mean(np.square(errors) / bounds) < 1.1


@pytest.mark.parametrize("limit", [None, 2])
@pytest.mark.parametrize("stored", [False, True])
def test_it_follows_both_angles_with_honest_deviations(tmp_path, array, limit, stored):
    grid = np.array([*itertools.product(np.linspace(-0.9, 0.9, 11), np.linspace(-0.7, 0.7, 5))])
    codebook = {"codes": array.steer(*grid.T).tolist()} if stored else None
    pilot = {"max_probes_per_slot": limit}
    tracker = BeamTracker(
        make_array(tmp_path, array=PLANAR, pilot=pilot, codebook=codebook), "rbct"
    )
    plane, truths = Plane(snr_db=10), np.linspace([-40, 35], [40, -35], 1500)
    follow(tracker, plane, 60, direction(*truths[0]))
    plans = [follow(tracker, plane, 1, direction(*truth))[0] for truth in truths]
    assert {(plan.state, len(plan.probes)) for plan in plans} == {("track", limit or 3)}
    errors = abs(truths - [(plan.angle_deg, plan.elevation_deg) for plan in plans])
    deviations = np.array([(plan.std_deg, plan.elevation_std_deg) for plan in plans])
    assert np.all(errors.mean(axis=0) < [1, 2])
    assert np.mean(errors < 2 * deviations, axis=0) == pytest.approx([0.945] * 2, abs=0.045)


@pytest.mark.parametrize("name", ["beam-only", "beam-pair", "ekf", "ieee80211ad"])
def test_baselines_hold_the_sweeps_elevation(array, name):
    tracker, plane = Contender.parse(name).tracker_class()(array), Plane(snr_db=25, sequence=[1])
    for azimuth_deg in np.linspace(10, 30, 100):
        pilots = plane.measure(tracker.plan.probes, direction(azimuth_deg, 30))[:, 0]
        plan = tracker.update(pilots.astype(complex), tracker.plan, 1)
    assert (plan.angle_deg, plan.elevation_deg) == pytest.approx((30, 30), abs=6)
    assert plan.elevation_std_deg is None
