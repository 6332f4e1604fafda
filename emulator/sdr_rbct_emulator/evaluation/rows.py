"""A study's results as the command saves them: figures over trials, and the trials themselves."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sdr_rbct.reporting.drafts import replacing
from sdr_rbct_emulator.evaluation.statistics import Estimate
from sdr_rbct_emulator.evaluation.swept_keys import as_number, describe

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Row(NamedTuple):
    tracker: str
    point: dict[str, str]
    figures: dict[str, Estimate]

    @property
    def name(self) -> str:
        return f"{self.tracker} at {describe(self.point)}" if self.point else self.tracker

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
        values = {key: as_number(text) for key, text in self.point.items()}
        value = next(iter(values.values()), "") if len(values) < 2 else None
        return {"tracker": self.tracker, "value": value, "values": values, **figures}


def write_trials(trials: Sequence[Mapping[str, Any]], path: Path) -> None:
    """An unknown figure is an empty cell."""
    with (
        replacing(path) as draft,
        draft.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_inert, trials[0]))
        writer.writerows(map(_inert, trial.values()) for trial in trials)


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula. −5 stays a number."""
    is_text = isinstance(cell, str) and isinstance(as_number(cell), str)
    return f"'{cell}" if is_text and str(cell).startswith(_FORMULA_STARTS) else cell
