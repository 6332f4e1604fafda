"""The cell's clock, on block positions made up here."""

import pytest

from sdr_rbct.lab.cell.cell_clock import CellClock
from sdr_rbct.lab.cell.numerology import Numerology

RATE_HZ, PERIOD_S = 61.44e6, 0.02


def test_a_step_of_delay_moves_the_position_and_not_the_rate():
    period = PERIOD_S * RATE_HZ * (1 + 3e-6)
    clock = CellClock(0.0, PERIOD_S, Numerology(spacing_hz=120e3, rate_hz=RATE_HZ))
    for burst in range(1, 50):
        clock.correct(burst, burst * period)
    clock.correct(50, 50 * period + 30)  # an echo takes over, 30 samples later
    assert clock.position(50) == pytest.approx(50 * period + 30, abs=0.5)
    assert clock.drift_ppm == pytest.approx(3, abs=0.02)
