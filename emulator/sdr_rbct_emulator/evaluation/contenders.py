"""Trackers as they are named on the command line: `name` or `module:Class`, then `,key=value`."""

import ast
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.plugins import load_class
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.tracking.interface import MeasurementTracker, Plan, Tracker
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.registry import TRACKERS, tracker_class
from sdr_rbct_emulator.baselines import BASELINES, WRAPPERS

KNOWN = TRACKERS | BASELINES
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Contender:
    label: str
    name: str
    settings: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def parse(cls, text: str, label: str = "") -> Self:
        name, *assignments = (part.strip() for part in text.split(","))
        settings = {}
        for assignment in assignments:
            key, equals, value = assignment.partition("=")
            if not equals:
                raise InputError(f"{quote(text)}: a tracker's setting has the form key=value")
            settings[key.strip()] = _literal(value.strip())
        return cls(label or text, name, tuple(settings.items()))

    @property
    def is_ours(self) -> bool:
        return ":" not in self.name

    def tracker_class(self) -> type[Tracker]:
        if self.is_ours:
            return tracker_class(self.name, KNOWN | WRAPPERS)
        found: type[Tracker] = load_class(self.name, Tracker)
        return found


def _literal(text: str) -> Any:
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return _WORDS.get(text.lower(), text)
    return value if isinstance(value, int | float | str | None) else text


class Checked(MeasurementTracker):
    """Stands between a user's tracker and the emulator's kernels, which trust their input."""

    def __init__(self, array: PhasedArray, inner: Tracker) -> None:
        super().__init__(array)
        self._inner = inner
        self.plan = self._check(getattr(inner, "plan", None))

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        self.plan = self._check(self._inner.update_from_measurement(look, used, elapsed_slots))
        return self.plan

    def _check(self, plan: object) -> Plan:
        name = type(self._inner).__name__
        if not isinstance(plan, Plan):
            raise InputError(f"{name} must set self.plan, and return a Plan from update")
        try:
            self.array.check_beams(plan.probes)
            self.array.check_beams(plan.data[None])
            for _, codes in plan.schedule or ():
                self.array.check_beams(codes[None])
        except (InputError, TypeError) as error:
            raise InputError(
                f"{name} planned probes (P, M) and data (M,) wrongly: {error}"
            ) from None
        if plan.gap_slots is not None and not (
            isinstance(plan.gap_slots, Integral) and plan.gap_slots > 0
        ):
            raise InputError(f"{name} planned a gap of {plan.gap_slots!r}; give whole slots from 1")
        offsets = [offset for offset, _ in plan.schedule or ()]
        if offsets != sorted(set(offsets)):
            raise InputError(f"{name} planned a schedule whose slots do not rise")
        return plan
