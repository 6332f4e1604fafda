"""Spare paths, clusters and other transmitters."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, load_profile
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.statistics import summarise
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario
from support.physics import Line, sine


def run(tracker, line, slots, gains_by_deg):
    plans = []
    for _ in range(slots):
        samples = line.measure(tracker.plan.probes, 0, gain=0)
        for angle_deg, gain in gains_by_deg.items():
            phasor = gain * np.exp(2j * np.pi * line.rng.random())
            samples += np.outer(
                phasor * line.pattern(tracker.plan.probes, sine(angle_deg)), line.sequence
            )
        plans.append(tracker.step(samples))
    return plans


def test_a_spare_is_published_and_takes_over_at_once(paper):
    tracker, line = BeamTracker(paper), Line()
    paths = run(tracker, line, 400, {10: 1, -35: 0.5})[-1].paths
    assert [path["angle_deg"] for path in paths] == pytest.approx([10, -35], abs=0.5)
    assert [path["snr_db"] for path in paths] == pytest.approx([20, 14], abs=2.5)
    blocked = run(tracker, line, 100, {-35: 0.5})
    assert [plan.angle_deg for plan in blocked[3:]] == pytest.approx([-35] * 97, abs=1)
    assert run(tracker, line, 10, {10: 1, -35: 0.5})[-1].angle_deg == pytest.approx(10, abs=1)


def test_the_beam_does_not_flap_between_equals(paper):
    plans = run(BeamTracker(paper), Line(), 1000, {25: 1, -25: 1})
    assert len(plans[-1].paths) == 2
    assert np.count_nonzero(np.diff([plan.angle_deg > 0 for plan in plans[100:]])) <= 6


@pytest.mark.parametrize(
    ("name", "changes", "share"),
    [
        ("blocker-room", {}, 0.985),
        ("cluster", {"paths.0.cluster.spread_deg": "2"}, 0.975),
        ("cluster", {"paths.0.cluster.spread_deg": "10"}, 0.93),
    ],
)
def test_holds_with_an_honest_deviation(name, changes, share):
    scenario = load_scenario(name, changes)
    trials = Scored(load_profile("paper-32"), scenario, Contender.parse("predictive"), 1, 24)
    figures = summarise([trials.run(trial) for trial in range(24)])
    assert figures["steered_share"].value > share
    assert figures["pilots_per_slot"].value <= 2.3
    assert figures["covered_share"].value >= 0.9


@pytest.mark.parametrize("duty", [1, 0.3])
def test_another_transmitter_is_avoided_and_named(caplog, duty):
    tracker = BeamTracker(load_profile("paper-32", {"pilot.sequence": str([1] * 16)}))
    line = Line(sequence=[1] * 16, snr_db=-5)
    for _ in range(1000):
        probes = tracker.plan.probes
        noise = line.rng.normal(0, 0.5**0.5, (len(probes), 32)).view(complex)
        other = 10 * line.pattern(probes, sine(-20))[:, None] * noise * (line.rng.random() < duty)
        plan = tracker.step(line.measure(probes, sine(15)) + other)
    assert (plan.state, plan.angle_deg) == ("track", pytest.approx(15, abs=0.3))
    assert len(plan.paths) == 1
    assert float(caplog.text.partition("avoiding a source at ")[2].split()[0]) == pytest.approx(
        -20, abs=3
    )


@pytest.mark.parametrize("phase_rad", [0, 1.5])
def test_another_transmitter_is_named_with_two_channels(caplog, phase_rad):
    halves = [[*range(1, 17)], [*range(17, 33)]]
    keys = {"pilot.sequence": str([1] * 16), "array.subarrays": str(halves)}
    tracker = BeamTracker(load_profile("paper-32", keys))
    line, members = Line(), np.repeat(np.diag(np.exp([0, 1j * phase_rad])), 16, axis=0)
    for slot in range(1000):
        ours, other = (
            (line.weights[tracker.plan.probes] * np.exp(2j * np.pi * line.positions * x)) @ members
            for x in (sine(15), sine(-20))
        )
        noise = line.rng.normal(0, 0.5, (3, len(ours), 1, 32)).view(complex)
        samples = ours[..., None] + (slot > 200) * 10 * other[..., None] * noise[2]
        tracker.step(samples + np.concatenate(noise[:2], axis=1))
    named_deg = float(caplog.text.partition("avoiding a source at ")[2].split()[0])
    assert named_deg == pytest.approx(-20, abs=7)  # the search probes are that far apart
    assert ("phases are off" in caplog.text) == bool(phase_rad)
