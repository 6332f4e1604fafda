"""The filter's parts against literal twins. Called from Python, kernels run uncompiled."""

import numpy as np
import pytest
from scipy.special import i0e

from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.correction import correct
from sdr_rbct.tracking.predictive.filter.path import PATH
from sdr_rbct.tracking.predictive.models.belief import HYPOTHESIS, MAX_BRANCHES, admit
from sdr_rbct.tracking.predictive.models.likelihood import Look, fit_at
from sdr_rbct.tracking.predictive.models.prediction import advance

WIDTH_X = 1 / 16
NOISE_POWER = 0.3


def hypotheses(*rows):
    """Each row is a weight, then the first axis's fields."""
    pool = np.zeros(MAX_BRANCHES, HYPOTHESIS)
    for one, (weight, *axis) in zip(pool, rows, strict=False):
        one["weight"], one["axes"][0] = weight, tuple(axis)
    return pool


def records(pool):
    return [Fields(one) for one in pool]


class Fields:
    """A record whose nested records also read by attribute, as they do in a kernel."""

    def __init__(self, record):
        vars(self)["record"] = record

    def __getattr__(self, name):
        return records(self.record[name]) if name == "axes" else self.record[name]

    def __setattr__(self, name, value):
        self.record[name] = value


class Pool:
    def __init__(self, array):
        self.array = array

    def __len__(self):
        return len(self.array)

    def __getitem__(self, index):
        return Fields(self.array[index])

    def __setitem__(self, index, one):
        self.array[index] = one.record


@pytest.fixture
def path():
    path = Fields(np.zeros(1, PATH)[0])
    path.amplitude, path.scatter, path.usual_power, path.visible = 1.0, 1e-6, 1.0, 1.0
    path.amplitude_looks = 1.0
    return path


def look_and_twin(paper, coherent, places):
    """A look at a source at 0.1 beamwidths, and its exact log likelihood ratio at each place."""
    probes = paper.steer([-0.6 * WIDTH_X, 0.6 * WIDTH_X])
    pilots = 1j * paper.pattern(probes, 0.1 * WIDTH_X)[0] + [0.3, -0.2j]
    gains = paper.pattern(probes, places * WIDTH_X)
    products = gains.conj() * pilots
    z = 2 * np.abs(products.sum(axis=1, keepdims=True) if coherent else products) / NOISE_POWER
    twin = np.sum(np.log(i0e(z)) + z, axis=1) - np.sum(np.abs(gains) ** 2, axis=1) / NOISE_POWER
    return Look(probes, pilots, np.full(2, NOISE_POWER), 0.0, 1.0, 2 if coherent else 1), twin


@pytest.mark.parametrize("coherent", [True, False])
def test_the_fit_matches_integrating_the_phase_out(paper, path, coherent):
    places = np.linspace(0.05, 0.15, 21)
    look, twin = look_and_twin(paper, coherent, places)
    fits = [fit_at(paper.model, path, look, place, 0.0) for place in places]
    assert [fit.log_ratio for fit in fits] == pytest.approx(twin, abs=0.5)
    slopes = np.gradient(twin, places)
    assert [fit.score_x for fit in fits[1:-1]] == pytest.approx(slopes[1:-1], abs=0.5)
    assert fits[10].fisher_xx == pytest.approx(-np.gradient(slopes, places)[10], rel=0.2)


@pytest.mark.parametrize("prior_std", [0.01, 0.1, 0.6])
def test_correction_matches_bayes_rule_on_a_fine_grid(paper, path, prior_std):
    places = np.linspace(-2, 2, 8001)
    look, twin = look_and_twin(paper, True, places)
    weights = np.exp(twin - twin.max() - (places - 0.12) ** 2 / (2 * prior_std**2))
    mean = np.average(places, weights=weights)
    std = np.sqrt(np.average((places - mean) ** 2, weights=weights))
    prior = hypotheses((1, 0.12, 0.0, prior_std**2, prior_std**2 / 2, prior_std**2))
    out = hypotheses()
    correct(paper.model, path, look, Pool(prior), 1, Pool(out))
    axis = out[out["weight"].argmax()]["axes"][0]
    assert axis["place"] == pytest.approx(mean, abs=std / 2)
    assert np.sqrt(axis["variance"]) == pytest.approx(std, rel=0.2)
    assert axis["rate"] == pytest.approx((axis["place"] - 0.12) / 2)


def test_only_like_hypotheses_merge_and_they_keep_their_moments():
    pool = hypotheses((0.6, 0, 0, 0.01, 0, 0.01), (0.2, 0.1, 0, 0.01, 0, 0.01))
    assert admit(Pool(pool), 1) == 1
    assert pool[0]["weight"] == pytest.approx(0.8)
    assert pool[0]["axes"][0].tolist()[:3] == pytest.approx((0.025, 0, 0.01 + 0.75 * 0.25 * 0.01))
    pool[1]["axes"][0]["place"] = 1
    assert admit(Pool(pool), 1) == 2


def test_a_hypothesis_turns_at_a_steady_angular_rate(paper):
    pool = hypotheses((1, np.sin(0.5) / WIDTH_X, 0.1 * np.cos(0.5) / WIDTH_X, 0, 0, 0))
    advance(paper.model, Pool(pool)[0], 3.0)
    expected = np.sin(0.5 + 0.3) / WIDTH_X, 0.1 * np.cos(0.5 + 0.3) / WIDTH_X
    assert pool[0]["axes"][0].tolist()[:2] == pytest.approx(expected, abs=1e-4)


def test_every_tuned_number_gives_a_unit_and_a_reason():
    with open(tuning.__file__, encoding="utf-8") as file:
        entries = [line for line in file if line.split(" = ")[0].isupper()]
    assert len(entries) == sum(name.isupper() for name in vars(tuning))
    assert [line for line in entries if ": " not in line.partition("  # ")[2]] == []
