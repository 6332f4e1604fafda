"""Trackers as they are named on the command line: `name` or `module:Class`, then `,key=value`."""

from dataclasses import dataclass
from typing import Any, Self

from sdr_rbct.files.plugins import load_class
from sdr_rbct.receiver.own_tracker import parse_tracker
from sdr_rbct.tracking.baselines import BASELINES, WRAPPERS
from sdr_rbct.tracking.interface import Tracker
from sdr_rbct.tracking.registry import TRACKERS, tracker_class

KNOWN = TRACKERS | BASELINES


@dataclass(frozen=True)
class Contender:
    label: str
    name: str
    settings: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def parse(cls, text: str, label: str = "") -> Self:
        name, settings = parse_tracker(text)
        return cls(label or text, name, tuple(settings.items()))

    @property
    def is_ours(self) -> bool:
        return ":" not in self.name

    def tracker_class(self) -> type[Tracker]:
        if self.is_ours:
            return tracker_class(self.name, KNOWN | WRAPPERS)
        found: type[Tracker] = load_class(self.name, Tracker)
        return found
