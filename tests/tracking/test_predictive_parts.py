"""The filter's parts against literal twins. Called from Python, kernels run uncompiled."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import i0e

from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter import correction
from sdr_rbct.tracking.predictive.filter.path import PATH
from sdr_rbct.tracking.predictive.models import likelihood
from sdr_rbct.tracking.predictive.models.axes import link_model
from sdr_rbct.tracking.predictive.models.belief import HYPOTHESIS, MAX_BRANCHES, admit
from sdr_rbct.tracking.predictive.models.likelihood import Look, fit_at
from sdr_rbct.tracking.predictive.models.prediction import acceleration, advance
from support.records import Records, blank

WIDTH_X = 1 / 16
NOISE_POWER = 0.3


def hypotheses(*rows, dimensions=1):
    """Each row is a weight, then the fields of every axis."""
    pool = np.zeros(MAX_BRANCHES, HYPOTHESIS)
    pool["dimensions"] = dimensions
    for one, (weight, *axis) in zip(pool, rows, strict=False):
        one["weight"], one["axes"][:dimensions] = weight, tuple(axis)
    return pool


@pytest.fixture
def path():
    path = blank(PATH)
    path.amplitude, path.scatter, path.usual_power, path.visible = 1.0, 1e-6, 1.0, 1.0
    path.amplitude_looks = 1.0
    return path


def rice_twin(gains, pilots, coherent):
    """ln of the likelihood ratio for |β| = 1, with a row of gains for each place."""
    products = gains.conj() * pilots
    z = 2 * np.abs(products.sum(axis=-1, keepdims=True) if coherent else products) / NOISE_POWER
    return np.sum(np.log(i0e(z)) + z, axis=-1) - np.sum(np.abs(gains) ** 2, axis=-1) / NOISE_POWER


def look_and_twin(paper, coherent, places):
    """A look at a source at 0.1 beamwidths, and its exact log likelihood ratio at each place."""
    probes = paper.steer([-0.6 * WIDTH_X, 0.6 * WIDTH_X])
    pilots = 1j * paper.pattern(probes, 0.1 * WIDTH_X)[0] + [0.3, -0.2j]
    twin = rice_twin(paper.pattern(probes, places * WIDTH_X), pilots, coherent)
    return Look(probes, pilots, np.full(2, NOISE_POWER), 0.0, 1.0, 2 if coherent else 1), twin


def fits_along(paper, path, look, places):
    """The log ratio, score and information at each place."""
    rows = []
    for place in places:
        fit_at(link_model(paper), path, look, np.array([place, 0, 0, 0]))
        rows.append((path.fit.log_ratio, path.fit.score[0], path.fit.fisher[0, 0]))
    return np.transpose(rows)


@pytest.mark.parametrize("coherent", [True, False])
def test_the_fit_matches_integrating_the_phase_out(paper, path, coherent):
    places = np.linspace(0.05, 0.15, 21)
    look, twin = look_and_twin(paper, coherent, places)
    log_ratios, scores, informations = fits_along(paper, path, look, places)
    assert log_ratios == pytest.approx(twin, abs=0.5)
    slopes = np.gradient(twin, places)
    assert scores[1:-1] == pytest.approx(slopes[1:-1], abs=0.5)
    assert informations[10] == pytest.approx(-np.gradient(slopes, places)[10], rel=0.2)


def test_an_upper_limit_counts_only_where_it_is_exceeded(paper, path):
    places, unreported = np.linspace(-0.05, 0.25, 61), paper.steer(0.7 * WIDTH_X)
    look, _ = look_and_twin(paper, False, places)
    limited = look._replace(beams=np.vstack([look.beams, unreported]))
    added = fits_along(paper, path, limited, places) - fits_along(paper, path, look, places)
    excess = np.abs(paper.pattern(unreported, places * WIDTH_X)[:, 0]) - np.abs(look.pilots).min()
    twin = -(excess.clip(0) ** 2) / NOISE_POWER
    assert twin[0] == 0
    assert twin[-1] < -3
    assert added[0] == pytest.approx(twin, abs=0.02)
    assert added[1, 1:-1] == pytest.approx(np.gradient(twin, places)[1:-1], abs=1)


def corrected(model, path, look, prior):
    """The axes of the posterior's heaviest hypothesis."""
    out = hypotheses()
    correction.correct(model, path, look, Records(prior), 1, Records(out))
    return out[out["weight"].argmax()]["axes"][: model.axes]


@pytest.mark.parametrize("prior_std", [0.01, 0.1, 0.6])
def test_correction_matches_bayes_rule_on_a_fine_grid(paper, path, prior_std):
    places = np.linspace(-2, 2, 8001)
    look, twin = look_and_twin(paper, True, places)
    weights = np.exp(twin - twin.max() - (places - 0.12) ** 2 / (2 * prior_std**2))
    mean = np.average(places, weights=weights)
    std = np.sqrt(np.average((places - mean) ** 2, weights=weights))
    prior = hypotheses((1, 0.12, 0.0, prior_std**2, prior_std**2 / 2, prior_std**2))
    (axis,) = corrected(link_model(paper), path, look, prior)
    assert axis["place"] == pytest.approx(mean, abs=std / 2)
    assert np.sqrt(axis["variance"]) == pytest.approx(std, rel=0.2)
    assert axis["rate"] == pytest.approx((axis["place"] - 0.12) / 2)


@pytest.mark.parametrize("axes", [2, 3, 4])
def test_correction_matches_bayes_rule_on_more_axes(path, monkeypatch, axes):
    """Made-up beams, whose gains are linear in the place. Bayes' rule is done by sampling."""
    rng, prior_std = np.random.default_rng(axes), 0.1
    table = rng.normal(0, 4, (1 + axes, 6, 2)) @ [1, 1j]
    monkeypatch.setattr(
        likelihood,
        "gains_at",
        lambda model, beams, place: np.vstack([table[0] + place[:axes] @ table[1:], table[1:]]),
    )
    pilots = 1j * (table[0] + rng.normal(0, prior_std / 2, axes) @ table[1:])
    places = rng.normal(0, prior_std, (400_000, axes))
    twin = rice_twin(table[0] + places @ table[1:], pilots, coherent=True)
    mean = np.average(places, 0, weights := np.exp(twin - twin.max()))
    stds = np.sqrt(np.average((places - mean) ** 2, 0, weights))
    look = Look(np.zeros((6, 1)), pilots, np.full(6, NOISE_POWER), 0.0, 1.0, 6)
    prior = hypotheses((1, 0, 0, prior_std**2, 0, 0), dimensions=axes)
    posterior = corrected(SimpleNamespace(axes=axes), path, look, prior)
    assert posterior["place"] == pytest.approx(mean, abs=stds.min() / 3)
    assert np.sqrt(posterior["variance"]) == pytest.approx(stds, rel=0.1)


def test_only_like_hypotheses_merge_and_they_keep_their_moments():
    pool = hypotheses((0.6, 0, 0, 0.01, 0, 0.01), (0.2, 0.1, 0, 0.01, 0, 0.01))
    assert admit(Records(pool), 1) == 1
    assert pool[0]["weight"] == pytest.approx(0.8)
    assert pool[0]["axes"][0].tolist()[:3] == pytest.approx((0.025, 0, 0.01 + 0.75 * 0.25 * 0.01))
    pool[1]["axes"][0]["place"] = 1
    assert admit(Records(pool), 1) == 2


def test_a_hypothesis_turns_at_a_steady_angular_rate(paper):
    pool = hypotheses((1, np.sin(0.5) / WIDTH_X, 0.1 * np.cos(0.5) / WIDTH_X, 0, 0, 0))
    advance(link_model(paper), Records(pool)[0], 3.0)
    expected = np.sin(0.5 + 0.3) / WIDTH_X, 0.1 * np.cos(0.5 + 0.3) / WIDTH_X
    assert pool[0]["axes"][0].tolist()[:2] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("axes", [1, 2, 4])
def test_prediction_matches_the_kalman_equations_on_every_axis(axes):
    slots, mode, before = 7.0, 7, np.array([[0.02, 0.001], [0.001, 0.0004]])
    pool = hypotheses((1, 0, 0.01, *before[np.triu_indices(2)]), dimensions=axes)
    pool["mode"] = mode
    advance(
        SimpleNamespace(
            axes=axes, ends=1 + axes // 3, receive_axes=min(axes, 2), beamwidth=[WIDTH_X] * axes
        ),
        Records(pool)[0],
        slots,
    )
    step = np.array([[1, slots], [0, 1]])
    noise = np.array([[slots**3 / 3, slots**2 / 2], [slots**2 / 2, slots]])
    after = step @ before @ step.T + acceleration(mode) ** 2 * noise
    for axis in pool[0]["axes"][:axes]:
        assert axis.tolist() == pytest.approx((0.07, 0.01, *after[np.triu_indices(2)]), rel=1e-3)


def test_every_tuned_number_gives_a_unit_and_a_reason():
    with open(tuning.__file__, encoding="utf-8") as file:
        entries = [line for line in file if line.split(" = ")[0].isupper()]
    assert len(entries) == sum(name.isupper() for name in vars(tuning))
    assert [line for line in entries if ": " not in line.partition("  # ")[2]] == []
