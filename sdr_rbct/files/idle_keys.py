"""Keys that a document sets to no effect.

A section names them in a method `idle_keys`, whether or not they were written. The reader keeps
those that were.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


class Idle(NamedTuple):
    key: str  # dotted, from the section that names it
    reason: str  # completes "has no effect"
    woken_by: tuple[str, ...] = ()  # if one of these is written, even as 0, it may be swept from 0

    @property
    def problem(self) -> str:
        return f"has no effect {self.reason}; drop it"


@dataclass
class KeyLedger:
    """What the reader saw of a document's dotted keys."""

    places: dict[str, str] = field(default_factory=dict)  # the file and line of each written key
    overrides: set[str] = field(default_factory=set)
    idle: dict[str, Idle] = field(default_factory=dict)

    def note_idle(self, section_key: str, candidates: Iterable[Idle]) -> None:
        prefix = f"{section_key}." if section_key else ""
        for idle in candidates:
            is_woken = any(prefix + key in self.places for key in idle.woken_by)
            if prefix + idle.key in self.places and not is_woken:
                self.idle.setdefault(prefix + idle.key, idle)

    def is_overridden(self, key: str) -> bool:
        """Whether an override set this key, a section around it or a key within it."""
        return any(
            f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")
            for other in self.overrides
        )

    def complaint(self, key: str) -> str:
        return f"{self.places[key]}: {key}: {self.idle[key].problem}"
