"""Trackers against a swept parameter."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from sdr_rbct.files.numbers import parse_real
from sdr_rbct.profile.loading import load_profile
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.evaluation.contenders import KNOWN, Contender
from sdr_rbct_emulator.evaluation.statistics import Estimate
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario

DEFAULT_TRIALS = 20
MAX_VALUES = 1000
MAX_TRIAL_SLOTS = 1_000_000  # a trial's trace is held in memory


class Parameter(NamedTuple):
    """A key of the scenario, or `profile.KEY`, or `tracker.SETTING`; and its values as text."""

    key: str = ""
    values: tuple[str, ...] = ("",)

    @classmethod
    def parse(cls, key: str, text: str) -> Self:
        """Read `a,b,c` or `first:last:count`."""
        if ":" not in text:
            values = tuple(value.strip() for value in text.split(","))
        else:
            numbers = [parse_real(part) for part in text.split(":")]
            if len(numbers) != 3 or not numbers[2].is_integer() or not 1 < numbers[2] <= MAX_VALUES:
                raise InputError(
                    f"{quote(text)} must be first:last:count, with a count of 2 to {MAX_VALUES}"
                )
            values = tuple(
                f"{value:.10g}" for value in np.linspace(numbers[0], numbers[1], int(numbers[2]))
            )
        if not all(values) or len(values) > MAX_VALUES:
            raise InputError(f"give {key} 1 to {MAX_VALUES} values, with none of them empty")
        return cls(key, values)


class Row(NamedTuple):
    tracker: str
    value: str
    figures: dict[str, Estimate]

    def name(self, parameter_key: str) -> str:
        return f"{self.tracker} at {parameter_key}={self.value}" if parameter_key else self.tracker

    def values(self) -> dict[str, float | None]:
        """The figures without their intervals."""
        return {k: None if math.isnan(v.value) else v.value for k, v in self.figures.items()}

    def as_json(self) -> dict[str, object]:
        def finite(number: float) -> float | None:
            return number if math.isfinite(number) else None

        figures = {
            name: dict(zip(Estimate._fields, map(finite, estimate), strict=True))
            for name, estimate in self.figures.items()
        }
        return {"tracker": self.tracker, "value": as_number(self.value), **figures}


def as_number(value: str) -> float | str:
    try:
        return parse_real(value)
    except InputError:
        return value


def plan_study(
    profile_name: str,
    scenario_name: str,
    overrides: Mapping[str, str],
    trackers: Sequence[str],
    parameter: Parameter,
    seed: int,
    trials: int | None,
) -> list[tuple[str, Scored]]:
    """An experiment for each value and tracker. Every mistake is refused before any trial runs.

    With no `trackers` named, it takes all that can work with the radio, and warns of the others.
    """
    planned = []
    for value in parameter.values:
        changes = {**overrides, parameter.key: value} if parameter.key else dict(overrides)
        profile = load_profile(profile_name, _take_prefixed(changes, "profile."))
        settings = "".join(f",{k}={v}" for k, v in _take_prefixed(changes, "tracker.").items())
        scenario = load_scenario(scenario_name, changes)
        if scenario.slots > MAX_TRIAL_SLOTS:
            raise InputError(f"a trial has at most {MAX_TRIAL_SLOTS} slots; give fewer --slots")
        passes = len(scenario.passes)
        if trials and 0 < passes < trials:  # repeats would narrow the intervals falsely
            raise InputError(
                f"{scenario.sweep_log} has {passes} passes; give at most that many --trials"
            )
        refusals = {}
        for tracker in dict.fromkeys(trackers or KNOWN):
            contender = Contender.parse(tracker + settings, label=tracker)
            experiment = Scored(
                profile, scenario, contender, seed, trials or passes or DEFAULT_TRIALS
            )
            experiment.channel(0)
            try:
                experiment.check_tracker()
                planned.append((value, experiment))
            except InputError as error:
                refusals[tracker] = error
                if trackers or len(refusals) == len(KNOWN):
                    raise next(iter(refusals.values())) from None
        for tracker, refusal in refusals.items():
            log.warning("%s is left out: %s", tracker, refusal)
    return planned


def _take_prefixed(changes: dict[str, str], prefix: str) -> dict[str, str]:
    keys = [key for key in changes if key.startswith(prefix)]
    return {key.removeprefix(prefix): changes.pop(key) for key in keys}
