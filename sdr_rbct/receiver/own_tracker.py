"""A user's own tracker, named as `module:Class,key=value`, and the checks on what it plans."""

import ast
import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from msgspec.structs import force_setattr

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.plugins import load_class, where_raised
from sdr_rbct.reporting.errors import InputError, RunError, quote
from sdr_rbct.tracking.interface import MAX_ELAPSED_SLOTS, MeasurementTracker, Plan, Tracker
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.plan_check import checked_plan
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.tracking.transmit_keys import transmit_end

_WORDS = {"true": True, "false": False, "none": None}
_ESTIMATES = (
    "angle_deg",
    "std_deg",
    "snr_db",
    "elevation_deg",
    "elevation_std_deg",
    "predicted_loss_db",
    "transmit_angle_deg",
    "transmit_std_deg",
    "transmit_elevation_deg",
    "transmit_elevation_std_deg",
)
_PATH_KEYS: tuple[str, ...] = ("angle_deg", "elevation_deg", "snr_db")
_TRANSMIT_PATH_KEYS = ("transmit_angle_deg", "transmit_elevation_deg")


def parse_tracker(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings in `name,key=value,...`."""
    name, *assignments = (part.strip() for part in text.split(","))
    settings = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"{quote(text)}: a tracker's setting has the form key=value")
        settings[key.strip()] = _literal(value.strip())
    return name, settings


def _literal(text: str) -> Any:
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return _WORDS.get(text.lower(), text)
    return value if isinstance(value, int | float | str | None) else text


def factories(
    name: str, settings: Mapping[str, Any], allow_code: bool
) -> Callable[[PhasedArray], Callable[[], Tracker]]:
    """For each array, what makes a receiver's trackers. Only `allow_code` loads a user's."""
    if ":" not in name:
        return functools.partial(tracker_factory, tracker=name, settings=settings)
    if not allow_code:
        raise InputError(
            f"the tracker {quote(name)} is Python code; give --allow-code if you trust it"
        )
    own = load_class(name, Tracker)

    def factory_for(array: PhasedArray) -> Callable[[], Tracker]:
        with _blamed_on(name, passing=(InputError,)):
            make = tracker_factory(array, own, settings)

        def new_tracker() -> Tracker:
            with _blamed_on(name):
                return _Live(array, make())

        return new_tracker

    return factory_for


@contextlib.contextmanager
def _blamed_on(name: str, passing: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Raise faults as `RunError`, since a link treats `InputError` as a bad report and goes on."""
    try:
        yield
    except passing:
        raise
    except (Exception, SystemExit) as error:
        place = where_raised(error)
        problem = f"{place}{type(error).__name__}: {error}" if place else error
        raise RunError(f"the tracker {name} failed: {problem}") from None


class Checked(MeasurementTracker):
    """Checks a user's tracker's plans, since the kernels do not check their input."""

    def __init__(self, array: PhasedArray, inner: Tracker) -> None:
        super().__init__(array)
        self._inner = inner
        self.plan = self._check(getattr(inner, "plan", None))

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        self.plan = self._check(self._inner.update_from_measurement(look, used, elapsed_slots))
        return self.plan

    def _check(self, plan: object) -> Plan:
        return checked_plan(self.array.profile, plan, type(self._inner).__name__)


class _Live(Checked):
    """Also makes plans fit for the wire, whose codec takes no NumPy numbers."""

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        inner = self._inner
        inner.transmit_beam, inner.gap_limit_slots = self.transmit_beam, self.gap_limit_slots
        with _blamed_on(type(inner).__name__):
            plan = super().update_from_measurement(look, used, elapsed_slots)
            self.avoided = tuple((float(angle), _number(up)) for angle, up in inner.avoided)
            self.notices, inner.notices = inner.notices, ()
        return plan

    def _check(self, plan: object) -> Plan:
        plan = super()._check(plan)
        if not len(plan.probes):
            raise InputError("it planned no probes; to wait, set gap_slots")
        _check_sendable(self.array, plan)
        path_keys = _PATH_KEYS
        if far := self.array.transmitter:
            _check_sendable(far, transmit_end(plan))
            path_keys += _TRANSMIT_PATH_KEYS
        # These are set in place, since a tracker may know a plan by identity.
        for key in _ESTIMATES:
            force_setattr(plan, key, _number(getattr(plan, key)))
        if plan.gain is not None:
            force_setattr(plan, "gain", complex(plan.gain))
        if plan.paths is not None:
            paths = [{key: _number(path.get(key)) for key in path_keys} for path in plan.paths]
            force_setattr(plan, "paths", paths)
        return plan


def _check_sendable(array: PhasedArray, plan: Plan) -> None:
    scheduled = plan.schedule or []
    slots = [plan.gap_slots or 1, *(ahead for ahead, _ in scheduled)]
    if not all(0 <= ahead <= MAX_ELAPSED_SLOTS for ahead in slots):
        raise InputError(f"it planned a slot that is not 0 to {MAX_ELAPSED_SLOTS} ahead")
    if array.profile.codebook:
        for codes in (plan.probes, plan.data, *(codes for _, codes in scheduled)):
            array.indices(codes)  # refuses a beam that is not stored


def _number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
