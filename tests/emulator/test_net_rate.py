import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct import BeamTracker, Plan
from sdr_rbct_emulator import Simulation, simulate
from sdr_rbct_emulator.front_end.trace import pilot_symbols

STILL = {"slots": 50, "paths": [{"motion": {"kind": "still", "angle_deg": 0}}]}


@given(st.lists(st.integers(0, 50), min_size=1), st.integers(1, 20), st.integers(0, 50))
def test_pilots_queue_for_symbols(pilots, symbols, owed):
    taken = pilot_symbols(np.array(pilots), symbols, owed)
    for new, paid in zip(pilots, taken, strict=True):
        assert paid == min(owed + new, symbols)
        owed += new - paid


def test_a_sweep_in_every_slot_leaves_nothing():
    score = simulate("paper-32", STILL, "periodic-sweep", period=1).score
    assert score["capacity_share"] > 0.9
    assert score["net_rate_bits"] == 0


def test_a_long_sweep_is_paid_for_across_blocks_and_early_results():
    simulation = Simulation("paper-32", STILL | {"slots": 2500, "symbols_per_slot": 2})
    beams = BeamTracker("paper-32").array.steer(np.zeros(1500))
    simulation.measure(Plan("sweep", beams, beams[0]))
    while not simulation.done:
        simulation.measure(Plan("track", beams[:1], beams[0]))
        if simulation.slot == 700:
            assert simulation.result().score["net_rate_bits"] == 0
    score = simulation.result().score
    left = 1 - (1500 + 2499) / (2 * 2500)
    assert score["net_rate_bits"] == pytest.approx(left * score["rate_bits"])
    assert score["net_capacity_share"] == pytest.approx(left * score["capacity_share"])
