"""The trackers by name. Importing this file does not import them."""

import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from sdr_rbct.reporting.errors import InputError, quote, suggest
from sdr_rbct.tracking.baselines import BASELINES, PAIR_BASELINES, WRAPPERS

if TYPE_CHECKING:
    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.tracking.interface import Tracker

TRACKERS = {
    "predictive": "sdr_rbct.tracking.predictive.tracker:Predictive",
    "rbct": "sdr_rbct.tracking.recursive.rbct:Rbct",
}
DEFAULT_TRACKER = "predictive"
_BUDGET_SETTINGS = ("loss_budget_db", "max_gap_slots")


def _shipped() -> dict[str, str]:
    return TRACKERS | BASELINES | PAIR_BASELINES | WRAPPERS


def tracker_class(name: str, known: Mapping[str, str] | None = None) -> "type[Tracker]":
    """By default, any tracker or baseline."""
    known = known or _shipped()
    if name not in known:
        raise InputError(f"{quote(name)} is not a tracker; {suggest(name, known)}")
    module, _, attribute = known[name].partition(":")
    found: type[Tracker] = getattr(importlib.import_module(module), attribute)
    return found


def tracker_factory(
    array: "PhasedArray", tracker: "str | type[Tracker]", settings: Mapping[str, Any]
) -> "Callable[[], Tracker]":
    """A function that makes a fresh tracker. Wrong settings are refused here and now."""
    chosen = tracker_class(tracker) if isinstance(tracker, str) else tracker
    _check_names(chosen, settings)
    if "max_gap_slots" in settings and "loss_budget_db" not in settings:
        raise InputError("a longest gap means nothing without a loss budget; give one too")
    factory = functools.partial(chosen, array, **settings)
    try:
        trial = factory()
    except TypeError as error:
        raise InputError(
            f"{chosen.__name__} cannot be made with {dict(settings)}: {error}"
        ) from None
    plan = getattr(trial, "plan", None)
    if array.transmitter and plan is not None and getattr(plan, "transmit_probes", None) is None:
        raise InputError(
            f"the tracker {_name_of(chosen)} steers one array and plans no transmit_probes, but "
            f"the profile {array.profile.name} has a transmitter; use the tracker "
            f"{DEFAULT_TRACKER}, or a profile without one"
        )
    return factory


def _name_of(tracker: "type[Tracker]") -> str:
    place = f"{tracker.__module__}:{tracker.__name__}"
    return next((name for name, known in _shipped().items() if known == place), tracker.__name__)


def _check_names(tracker: "type[Tracker]", settings: Mapping[str, Any]) -> None:
    """Refuse a setting that the tracker does not take."""
    parameters = list(inspect.signature(tracker).parameters.values())[1:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    names = [parameter.name for parameter in parameters]
    for name in settings:
        if name in _BUDGET_SETTINGS and "loss_budget_db" not in names:
            raise InputError(
                f"{tracker.__name__} needs pilots in every slot, so it cannot honour a loss "
                f"budget; use the tracker {DEFAULT_TRACKER}, or leave the budget out"
            )
        if name not in names:
            fix = suggest(name, names) if names else "it takes none"
            raise InputError(f"{tracker.__name__} has no setting {quote(name)}; {fix}")
