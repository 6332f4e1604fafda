import math

import numpy as np
import pytest

from sdr_rbct import InputError, best_offset, cramer_rao_bound, fisher_matrix
from support.physics import Line


def test_figures_of_an_independent_simulation(paper):
    assert cramer_rao_bound(paper, 5) == pytest.approx(5.139e-6, rel=1e-3)
    assert cramer_rao_bound(paper, 15, slots=100) == pytest.approx(5.139e-9, rel=1e-3)
    assert best_offset(paper) == pytest.approx(0.04145, abs=3e-5)


def test_fisher_matrix_is_the_curvature_of_the_likelihood(paper):
    line, probes, truth = Line(), paper.steer([0.47, 0.55]), np.array([0.6, -1.1, 0.5])

    def mean(psi):
        return complex(*psi[:2]) * line.pattern(probes, psi[2])

    slopes = np.array([(mean(truth + h) - mean(truth - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    expected = 2 * line.snr / abs(0.6 - 1.1j) ** 2 * (slopes.conj() @ slopes.T).real
    fisher = fisher_matrix(paper, 5, angle_deg=30, offsets_x=(-0.03, 0.05), gain=0.6 - 1.1j)
    assert fisher == pytest.approx(expected, rel=1e-5, abs=1e-6)
    bound = cramer_rao_bound(paper, 5, angle_deg=30, offsets_x=(-0.03, 0.05))
    assert bound == pytest.approx(np.linalg.inv(fisher)[2, 2])


def test_equal_probes_bound_nothing(paper):
    assert cramer_rao_bound(paper, 5, offsets_x=(0.02, 0.02)) == math.inf


def test_nonsense_is_refused(paper):
    with pytest.raises(InputError, match="snr_db"):
        cramer_rao_bound(paper, math.nan)
