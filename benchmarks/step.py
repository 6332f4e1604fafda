"""What a loss budget, and a hand-written loop, cost in CPU time, each over its plain rival."""

import time

import numpy as np
from pages import Rows

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct_emulator import Simulation, evaluate

STEPS, SETTLING_STEPS = 2000, 100


def mean_step_s(array: PhasedArray, speed_rad_per_slot: float, **settings: float) -> float:
    tracker, rng, slot, times_s = BeamTracker(array, **settings), np.random.default_rng(0), 0, []
    for _ in range(STEPS):
        x, y = (
            0.7 * np.sin(slot * speed_rad_per_slot / 0.7),
            0.3 * np.sin(slot * speed_rad_per_slot),
        )
        pilots = (
            1.8 * np.exp(2j * np.pi * rng.random()) * array.pattern(tracker.plan.probes, x, y)[0]
        )
        pilots += rng.normal(0, 0.5**0.5, (len(pilots), 2)) @ [1, 1j]
        started_s = time.thread_time()
        plan = tracker.step(pilots)
        times_s.append(time.thread_time() - started_s)
        slot += plan.gap_slots or 1
    return float(np.mean(times_s[SETTLING_STEPS:]))


def loop_over_evaluate(profile: str, scenario: str, trials: int = 10) -> float:
    """The time of a hand-written loop over `Simulation`, as a multiple of that of `evaluate`."""
    loop_s = evaluate_s = 0.0
    evaluate(profile, scenario, ["predictive"], trials=1)  # which loads the kernels
    for seed in range(trials):
        started_s = time.thread_time()
        tracker, simulation = BeamTracker(profile), Simulation(profile, scenario, seed)
        while not simulation.done:
            tracker.step(**simulation.measure(tracker.plan))
        simulation.result()
        loop_s += (between_s := time.thread_time()) - started_s
        evaluate(profile, scenario, ["predictive"], trials=1, seed=seed)
        evaluate_s += time.thread_time() - between_s
    return loop_s / evaluate_s


def rows(trials: int = 10) -> Rows:
    ratios = []
    for profile in ("paper-32", "stingray-2d"):
        array = PhasedArray(load_profile(profile))
        for speed in (0.0002, 0.002):
            plain_s = mean_step_s(array, speed)
            ratios.append(mean_step_s(array, speed, loss_budget_db=0.2) / plain_s)
    yield ["Work", "Its baseline", "CPU time, as a multiple of the baseline's"]
    yield [
        "A tracker's step under a budget of 0.2 dB",
        "A step with no budget",
        f"{min(ratios):.1f} to {max(ratios):.1f}",
    ]
    yield [
        "Your own loop over a `Simulation`",
        "`evaluate` on the same trials",
        f"{loop_over_evaluate('paper-32', 'blockage', trials):.2f}",
    ]
