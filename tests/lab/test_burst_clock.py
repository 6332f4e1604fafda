"""A transmitter's clock, on burst positions made up here."""

import pytest

from sdr_rbct.lab.finding.burst_clock import BurstClock

RATE_HZ, PERIOD_S = 61.44e6, 0.02
PERIOD = PERIOD_S * RATE_HZ * (1 + 3e-6)


@pytest.fixture
def clock():
    clock = BurstClock(0.0, PERIOD_S, RATE_HZ, jitter=1.0)
    for burst in range(1, 50):
        clock.correct(burst, burst * PERIOD)
    return clock


def test_a_step_of_delay_moves_the_position_and_not_the_rate(clock):
    for burst in (50, 51):
        clock.correct(burst, burst * PERIOD + 30)  # an echo takes over, 30 samples later
    assert clock.position(51) == pytest.approx(51 * PERIOD + 30, abs=0.5)
    assert clock.drift_ppm == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("error", [-36, 8, 1e5])
def test_a_lone_wild_measurement_changes_nothing(clock, error):
    for burst in range(50, 60):
        clock.correct(burst, burst * PERIOD + error * (burst % 2))
        assert clock.position(burst + 100) == pytest.approx((burst + 100) * PERIOD, abs=0.05)
