"""The keys that a study varies, and their values, from Python or from the command line."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sdr_rbct.files.numbers import parse_real
from sdr_rbct.reporting.errors import InputError, quote

MAX_VALUES = 1000
MAX_COMBINATIONS = 10_000

# A key is one of the scenario's, or `profile.KEY`, or `tracker.SETTING`.
Sweep: TypeAlias = Mapping[str, Iterable[Any]]
Point: TypeAlias = dict[str, Any]  # a value for each key


def parse_sweep(assignments: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Read each key's `a,b,c` or `first:last:count`."""
    sweep = {}
    for key, text in assignments:
        if key in sweep:
            raise InputError(f"{quote(key)} is swept twice; give all its values in one --sweep")
        sweep[key] = _spaced(text) if ":" in text else [one.strip() for one in text.split(",")]
        if not all(sweep[key]):
            raise InputError(f"give {key} 1 to {MAX_VALUES} values, with none of them empty")
    return sweep


def _spaced(text: str) -> list[str]:
    numbers = [parse_real(part) for part in text.split(":")]
    if len(numbers) != 3 or not numbers[2].is_integer() or not 1 < numbers[2] <= MAX_VALUES:
        raise InputError(
            f"{quote(text)} must be first:last:count, with a count of 2 to {MAX_VALUES}"
        )
    return [f"{value:.10g}" for value in np.linspace(numbers[0], numbers[1], int(numbers[2]))]


def combinations(sweep: Sweep) -> list[Point]:
    """The last key changes fastest. With no keys there is one point, which changes nothing."""
    if not (isinstance(sweep, Mapping) and all(isinstance(key, str) and key for key in sweep)):
        raise InputError(f"sweep must map keys to lists, like {{'snr_db': [0, 10]}}: {sweep!r:.60}")
    lists = [listed(values, f"the sweep of {quote(key)}") for key, values in sweep.items()]
    if (count := math.prod(map(len, lists))) > MAX_COMBINATIONS:
        raise InputError(f"the sweep has {count} combinations; give at most {MAX_COMBINATIONS}")
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*lists)]


def listed(values: Iterable[Any], name: str) -> list[Any]:
    """Refuses a lone value. Text would otherwise pass for a list of its letters."""
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise InputError(f"{name} must be a list, even of one: write [{values!r:.60}]")
    found = list(itertools.islice(values, MAX_VALUES + 1))
    if not 0 < len(found) <= MAX_VALUES:
        problem = "is too long" if found else "is empty"
        raise InputError(f"{name} {problem}; give 1 to {MAX_VALUES} values")
    return found


def as_yaml(key: str, value: object) -> str:
    """The value as `--set` would be given it. Text is taken to be that already."""
    if isinstance(value, str):
        return value
    try:
        return json.dumps(value, default=_plain, ensure_ascii=False)
    except (TypeError, ValueError):
        raise InputError(
            f"{quote(key)} takes numbers, text, paths, lists and dicts, not {value!r:.60}"
        ) from None


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    return str(value) if isinstance(value, complex) else os.fspath(value)


def as_number(value: str) -> float | str:
    try:
        return parse_real(value)
    except InputError:
        return value


def describe(point: Point) -> str:
    return ", ".join(f"{key}={value}" for key, value in point.items())
