"""`predictive` against the sector-level sweep, on two lines of 32."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdr_rbct_emulator import evaluate, simulate

PROFILE = "paper-32-pair"
TRIALS, TUNING_TRIALS, TUNING_SEED = 10, 2, 100
GENEROUS_PERIOD_SLOTS = 4
WALK = {
    "file": str(Path(__file__).parents[1] / "tests/data/rays/walk.npz"),
    "broadside_azimuth_deg": 90,
    "transmit_broadside_azimuth_deg": -90,
    "slots_per_step": 4,
}
SCENARIOS = {
    "`both-ends`": "both-ends",
    "The ray-traced walk": {"snr_db": 0, "paths": [{"playback": WALK}]},
}


def scores(scenario, tracker: str, trials: int = TRIALS, seed: int = 0) -> tuple[np.ndarray, float]:
    """Each trial's loss in dB, and the mean pilots a slot."""
    runs = evaluate(PROFILE, scenario, [tracker], trials=trials, seed=seed)
    losses_db = np.array([run["mean_loss_db"] for run in runs])
    return losses_db, float(np.mean([run["pilots_per_slot"] for run in runs]))


def best_sweep(scenario, pilots_per_slot: float | None) -> str:
    """The settings that lose least on other draws: at these pilots, or at the generous period."""
    sweeps = []
    for sectors in (1, 1.5, 2):
        for listen in ("quasi-omni", "best"):
            sweep = f"sector-level-sweep,listen={listen},sectors_per_beamwidth={sectors}"
            period = GENEROUS_PERIOD_SLOTS
            if pilots_per_slot:
                one_round = simulate(PROFILE, {"slots": 50, "paths": [{}]}, sweep, period=100)
                period = int(one_round.trace["pilots"].sum() / pilots_per_slot)
            sweeps.append(f"{sweep},period={period}")
    return min(sweeps, key=lambda one: scores(scenario, one, TUNING_TRIALS, TUNING_SEED)[0].mean())


def rows() -> Iterator[list[str]]:
    yield ["Scenario", "Tracker", "Median loss (dB)", "Worst (dB)", "Pilots a slot"]
    for name, scenario in SCENARIOS.items():
        ours = scores(scenario, "predictive")
        sweeps = [best_sweep(scenario, pilots) for pilots in (ours[1], None)]
        runs = {"predictive": ours} | {sweep: scores(scenario, sweep) for sweep in sweeps}
        for tracker, (losses_db, pilots) in runs.items():
            figures = f"{np.median(losses_db):.2f}", f"{losses_db.max():.2f}", f"{pilots:.1f}"
            yield [name, f"`{tracker}`", *figures]
