"""Trackers against every combination of some swept keys."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.profile.loading import Profile, load_profile
from sdr_rbct.receiver.own_tracker import parse_tracker
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.beam_tracker import ProfileLike, as_profile
from sdr_rbct.tracking.interface import Tracker
from sdr_rbct_emulator.evaluation.contenders import FOR_BOTH_ENDS, KNOWN, Contender
from sdr_rbct_emulator.evaluation.pool import IN_PROCESS, MAX_WORKERS, run_all
from sdr_rbct_emulator.evaluation.swept_keys import Point, Sweep, as_yaml, combinations, listed
from sdr_rbct_emulator.evaluation.trials import Outcome, Scored, forget_arrays
from sdr_rbct_emulator.scenario import Scenario, load_scenario
from sdr_rbct_emulator.simulation.result import run_names
from sdr_rbct_emulator.simulation.stepping import ScenarioLike

DEFAULT_TRIALS = 20
MAX_TRIALS = 1_000_000
MAX_TRIAL_SLOTS = 1_000_000  # a trial's trace is held in memory
_MAX_SEED = 2**63

Entrant: TypeAlias = str | type[Tracker]


class Case(NamedTuple):
    """One tracker at one point of the sweep."""

    point: Point
    experiment: Scored

    @property
    def tracker(self) -> str:
        return self.experiment.contender.label


def evaluate(
    profile: ProfileLike,
    scenario: ScenarioLike,
    trackers: Iterable[Entrant] | None = None,
    sweep: Sweep | None = None,
    trials: int | None = None,
    seed: int = 0,
    *,
    workers: int | None = None,
    cluster: str | None = None,
) -> list[dict[str, Any]]:
    """Run trackers on the same channel draws, and return a flat dict for each trial.

    It holds `tracker`, each swept key, `trial`, and the score's keys.

    Args:
        profile: whatever `BeamTracker` takes. To sweep its keys, give a name, a path or a dict.
        scenario: a scenario's name, path or dict.
        trackers: subclasses of `Tracker`, or names with any settings, such as "rbct,alpha=0.5".
            By default, all that can work with the radio.
        sweep: a list of values for any scenario key, `profile.KEY` or `tracker.SETTING`. Every
            combination runs.
        trials: for each tracker and combination. By default 20, or every pass of a sweep log.
        seed: trial 0 has the draws of `Simulation` with this seed.
        workers: how many processes to start. By default the trials run in this one.
        cluster: the address of a Dask scheduler to run them on.

    >>> sweep = {"snr_db": [0, 10], "slots": [100]}
    >>> rows = evaluate("paper-32", "paper-moving", ["predictive", "rbct"], sweep, trials=3)
    >>> len(rows), rows[-1]["tracker"], rows[-1]["snr_db"], rows[-1]["trial"]
    (12, 'rbct', 10, 2)
    >>> rows[-1]["rate_bits"] > rows[0]["rate_bits"]
    True
    """
    if workers is not None:
        workers = _whole_number("workers", workers, 1, MAX_WORKERS)
    elif cluster is None:
        workers = IN_PROCESS
    # Without any handler, Python would print warnings. A caller's own handlers still get them.
    log.addHandler(silence := logging.NullHandler())
    try:
        cases = plan_study(profile, scenario, trackers, sweep, trials, seed)
        return trial_rows(cases, run_study(cases, workers, cluster))
    finally:
        log.removeHandler(silence)


def plan_study(
    profile: ProfileLike,
    scenario: ScenarioLike,
    trackers: Iterable[Entrant] | None = None,
    sweep: Sweep | None = None,
    trials: int | None = None,
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
) -> list[Case]:
    """A case for each combination and tracker. Every mistake is refused before any trial runs.

    `fixed` sets keys that are not swept. With no `trackers` named, it takes all that can work with
    the radio, and warns of the others.
    """
    named = None if trackers is None else _entrants(trackers)
    seed = _whole_number("seed", seed, 0, _MAX_SEED)
    if trials is not None:
        trials = _whole_number("trials", trials, 1, MAX_TRIALS)
    forget_arrays()  # a profile's files may have been edited since the last study
    cases, left_out = [], []
    for point in combinations({} if sweep is None else sweep):
        changes = {**(fixed or {}), **point}
        settings = _tracker_settings(_take_prefixed(changes, "tracker."))
        own_profile = _changed_profile(profile, _take_prefixed(changes, "profile."))
        own_scenario = load_scenario(scenario, _overrides(changes))
        count = _trial_count(own_scenario, trials)
        entrants = named or list(FOR_BOTH_ENDS if own_profile.transmitter else KNOWN)
        refusals = []
        for entrant in entrants:
            contender = Contender.of(entrant, settings)
            experiment = Scored(own_profile, own_scenario, contender, seed, count)
            experiment.channel(0)
            try:
                experiment.check_tracker()
                cases.append(Case(point, experiment))
            except InputError as error:
                refusals.append(error)
                if trackers is not None or len(refusals) == len(entrants):
                    raise refusals[0] from None
                left_out.append((contender.label, str(error)))
    for tracker, reason in dict.fromkeys(left_out):
        log.warning("%s is left out: %s", tracker, reason)
    return cases


def run_study(
    cases: Sequence[Case],
    workers: int | None,
    cluster: str | None,
    on_progress: Callable[[int], None] = lambda slots: None,
) -> list[list[Outcome]]:
    return run_all([case.experiment for case in cases], workers, on_progress, cluster)


def trial_rows(cases: Sequence[Case], results: Sequence[Sequence[Outcome]]) -> list[dict[str, Any]]:
    rows = []
    for case, outcomes in zip(cases, results, strict=True):
        run = run_names(case.experiment.channel(0))
        for trial, outcome in enumerate(outcomes):
            names = {"tracker": case.tracker, **case.point, "trial": trial}
            # `slots` may be both swept and scored, and then it stays as it was given.
            rows.append(names | run | outcome.score.figures() | case.point)
    return rows


def _whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}: {value!r:.60}")
    return int(value)


def _entrants(trackers: Iterable[Entrant]) -> list[Entrant]:
    by_label: dict[str, Entrant] = {}
    for entrant in listed(trackers, "trackers"):
        label = Contender.of(entrant).label
        if by_label.setdefault(label, entrant) != entrant:
            raise InputError(f"two trackers are called {quote(label)}; rename one")
    return list(by_label.values())


def _trial_count(scenario: Scenario, trials: int | None) -> int:
    if scenario.slots > MAX_TRIAL_SLOTS:
        raise InputError(f"a trial has at most {MAX_TRIAL_SLOTS} slots; give fewer slots")
    passes = len(scenario.passes)
    if trials and 0 < passes < trials:  # repeats would narrow the intervals falsely
        raise InputError(f"{scenario.sweep_log} has {passes} passes; give at most that many trials")
    return trials or passes or DEFAULT_TRIALS


def _changed_profile(profile: ProfileLike, changes: Point) -> Profile:
    if not isinstance(profile, Profile | PhasedArray):
        return load_profile(profile, _overrides(changes, "profile."))
    if changes:  # values derived from the old keys could not be told from given ones
        raise InputError(
            f"profile.{next(iter(changes))} cannot be changed in a {type(profile).__name__}, "
            "which is already loaded; give the profile's name, path or dict"
        )
    return as_profile(profile)


def _overrides(changes: Point, prefix: str = "") -> dict[str, str]:
    return {key: as_yaml(prefix + key, value) for key, value in changes.items()}


def _tracker_settings(changes: Point) -> dict[str, Any]:
    """Text is read as it is after a tracker's name, and NumPy's numbers become Python's."""
    settings: dict[str, Any] = {}
    for key, value in changes.items():
        if isinstance(value, str):
            settings |= parse_tracker(f"tracker,{key}={value}")[1]
        else:
            settings[key] = value.item() if isinstance(value, np.generic) else value
    return settings


def _take_prefixed(changes: Point, prefix: str) -> Point:
    keys = [key for key in changes if key.startswith(prefix)]
    return {key.removeprefix(prefix): changes.pop(key) for key in keys}
