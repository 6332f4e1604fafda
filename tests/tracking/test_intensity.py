"""The intensity of unfound paths, and the leakage between held ones, against literal twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import i0e

from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter import intensity
from sdr_rbct.tracking.predictive.filter.intensity import LEVEL_RATIO, LEVELS
from sdr_rbct.tracking.predictive.filter.leakage import expected_gains, look_for
from sdr_rbct.tracking.predictive.filter.link_state import SCENE
from sdr_rbct.tracking.predictive.models.axes import link_model
from sdr_rbct.tracking.predictive.models.grid import CellGrid, grid_for
from sdr_rbct.tracking.predictive.models.likelihood import Look
from sdr_rbct.tracking.predictive.models.noise import Observation
from support.records import blank


@pytest.mark.parametrize("counts", [(41,), (41, 31), (17, 13, 15)])
def test_diffusion_keeps_the_odds_and_their_mean_and_adds_the_variance(counts):
    axes, variance = len(counts), 0.06
    steps = np.array([0.2, 0.3, 0.25][:axes])
    places = np.indices(counts[::-1])[::-1].reshape(axes, -1).T * steps
    odds, middle = np.zeros((LEVELS, len(places))), len(places) // 2
    odds[2, middle] = 3.0
    intensity.diffuse(SimpleNamespace(counts=counts, steps=steps), odds, variance)
    assert odds.sum(axis=1) == pytest.approx(3.0 * (np.arange(LEVELS) == 2))
    offsets = places - places[middle]
    assert np.average(offsets, 0, odds[2]) == pytest.approx(0, abs=1e-3)
    assert np.average(offsets**2, 0, odds[2]) == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize("is_coherent", [True, False])
def test_a_look_weighs_each_cell_by_its_likelihood_ratio(paper, monkeypatch, is_coherent):
    monkeypatch.setattr(tuning, "CELL_ERROR", 0.0)
    grid, sines = grid_for(paper)
    probes, pilots, weakest_power = paper.steer([0.1, 0.14]), np.array([2 + 1j, -1.5j]), 0.05
    gains = paper.pattern(probes, sines[:, 0])
    look = Look(probes, pilots, np.ones(2), 0.0, 1.0, 2 if is_coherent else 1)
    odds = np.tile(grid.prior, (LEVELS, 1))
    intensity.weigh(grid, odds, weakest_power, look, gains.T.astype(np.complex64))

    products = gains.conj() * pilots
    matches = np.abs(products.sum(axis=1, keepdims=True) if is_coherent else products)
    deviations = np.linspace(-3, 3, 61)
    for level in range(3):
        mean = np.sqrt(weakest_power * LEVEL_RATIO**level)
        magnitudes = mean * (1 + deviations[:, None, None] * 0.1**0.5)
        z = 2 * magnitudes * matches
        log_ratios = np.sum(np.log(i0e(z)) + z, 2) - np.sum(np.abs(magnitudes * gains) ** 2, 2)
        twin = np.log(np.average(np.exp(log_ratios), 0, np.exp(-(deviations**2) / 2)))
        assert np.ptp(twin) > 1.5
        assert np.log(odds[level] / grid.prior) == pytest.approx(twin, abs=0.6)


def test_new_odds_gather_about_their_place_and_level():
    places = np.linspace(-10, 10, 101)[:, None]
    grid = CellGrid(places, np.array([101]), np.array([0.2]), np.full(101, 1 / 101), np.ones(101))
    odds = np.zeros((LEVELS, 101))
    intensity.add_near(grid, odds, 3.0, np.array([4.0]), 1.0, 0.5)
    assert odds.sum(axis=1) == pytest.approx([0, 0, 0.125, 0.25, 0.125, 0, 0])
    assert places[odds[3].argmax(), 0] == pytest.approx(4)
    assert odds[3].min() > 0.25 * (1 - tuning.NEAR_SHARE) / 101


def test_another_path_leaks_into_each_probe_as_noise(paper):
    scene, sines, amplitudes = blank(SCENE), (0.2, 0.3), (1.0, 0.5)
    for path, x, amplitude in zip(scene.paths, sines, amplitudes, strict=False):
        path.count, path.confidence, path.confirmed, path.detected = 1, 1.0, True, True
        path.amplitude, path.beam_power = amplitude, 32.0
        path.lead[0].dimensions, path.lead[0].axes[0].place = 1, x / paper.beamwidth_x
    probes, aims, pilots = paper.steer([0.17, 0.27]), np.zeros(2, int), np.ones(2, complex)
    observed = Observation(probes, aims, pilots, np.full(2, 0.1), pilots)
    gains = expected_gains(link_model(paper), scene, observed)
    for own, other in ((0, 1), (1, 0)):
        look = look_for(scene, own, observed, gains)
        leaked = np.abs(amplitudes[other] * paper.pattern(probes, sines[other])[0]) ** 2
        assert leaked.max() > 1
        assert look.noises - look.padding == pytest.approx(0.1 + leaked, rel=1e-3)
