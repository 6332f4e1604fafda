import numpy as np
import pytest

from sdr_rbct import cramer_rao_bound
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.statistics import summarise
from sdr_rbct_emulator.evaluation.trials import ErrorsBySlot, Scored
from sdr_rbct_emulator.reproduction.findings import LINEUP
from sdr_rbct_emulator.scenario import load_scenario


@pytest.mark.parametrize(
    ("name", "speed"),
    [
        ("ieee80211ad", 0.008),
        ("compressed-sensing", 0.001),
        ("beam-only", 0.035),
        ("ekf", 0.028),
        ("beam-pair", 0.035),
    ],
)
def test_each_follows_its_speed_on_two_pilots_a_slot(paper, name, speed):
    scenario = load_scenario("paper-moving", {"paths.0.motion.speed_rad_per_slot": str(speed)})
    trials = Scored(paper.profile, scenario, Contender.parse(name), seed=0, trials=4)
    figures = summarise([trials.run(trial) for trial in range(4)])
    assert figures["capacity_share"].value > 0.93
    assert figures["pilots_per_slot"].value == pytest.approx(2.03)


@pytest.mark.parametrize(
    ("label", "times_bound"),
    # Random probes gather about a twentieth of the information, but 16% more of them are spent.
    [("Extended Kalman", 1), ("Beam-only", 1), ("Beam pair", 1.05), ("Compressed sensing", 16)],
)
def test_static_errors_are_what_theory_gives(paper, label, times_bound):
    (entry,) = (entry for entry in LINEUP if entry.label == label)
    scenario = load_scenario("paper-static")
    trials = ErrorsBySlot(paper.profile, scenario, entry.contender(moving=False), 0, 200)
    mse = np.mean([trials.run(trial)[100] ** 2 for trial in range(200)])
    assert mse / cramer_rao_bound(paper, 5, slots=100) == pytest.approx(times_bound, rel=0.3)
