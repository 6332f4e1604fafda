"""Trackers as they are named: `name` or `module:Class`, then `,key=value`; or else a class."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from sdr_rbct.files.plugins import load_class
from sdr_rbct.receiver.own_tracker import parse_tracker
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.baselines import BASELINES, PAIR_BASELINES
from sdr_rbct.tracking.interface import Tracker
from sdr_rbct.tracking.registry import DEFAULT_TRACKER, TRACKERS, tracker_class

KNOWN = TRACKERS | BASELINES
FOR_BOTH_ENDS = (DEFAULT_TRACKER, *PAIR_BASELINES)


@dataclass(frozen=True, eq=False)  # it keys a cache, and a setting may be a list or an array
class Contender:
    label: str
    name: str
    settings: tuple[tuple[str, Any], ...] = ()
    own_class: type[Tracker] | None = None

    @classmethod
    def parse(cls, text: str, label: str = "") -> Self:
        name, settings = parse_tracker(text)
        return cls(label or text, name, tuple(settings.items()))

    @classmethod
    def of(cls, tracker: str | type[Tracker], settings: Mapping[str, Any] | None = None) -> Self:
        """These settings come on top of any in the text, and are left out of the label."""
        if isinstance(tracker, str):
            name, own_settings = parse_tracker(tracker)
            return cls(tracker, name, tuple({**own_settings, **(settings or {})}.items()))
        if not (isinstance(tracker, type) and issubclass(tracker, Tracker)):
            raise InputError(f"a tracker is a name or a subclass of Tracker, not {tracker!r:.60}")
        return cls(tracker.__name__, tracker.__name__, tuple((settings or {}).items()), tracker)

    @property
    def is_imported(self) -> bool:
        return ":" in self.name

    @property
    def is_ours(self) -> bool:
        return not (self.own_class or self.is_imported)

    def tracker_class(self) -> type[Tracker]:
        if self.is_imported:
            found: type[Tracker] = load_class(self.name, Tracker)
            return found
        return self.own_class or tracker_class(self.name)
