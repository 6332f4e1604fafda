"""The front end's interface to any kind of pilot: when to capture, and what was received.

A position is a sample's number in the radio's unbroken stream.
"""

import abc
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from sdr_rbct.numerics.dtypes import Complexes


class Window(NamedTuple):
    start: int
    length: int

    @property
    def end(self) -> int:
        return self.start + self.length


class Occasion(NamedTuple):
    """One chance to hear the pilot. In each list, the windows rise and do not overlap.

    Each probe's beam is in force for its window. Outside them a timed bench holds the data beam,
    and an untimed one keeps its single probe's.
    """

    probes: Sequence[Window]
    captures: Sequence[Window]
    is_search: bool = False  # the timing is unknown, so this may take the array for long
    repeats: Sequence[tuple[Window, int]] = ()  # further windows, each for the probe so numbered
    is_holdover: bool = False  # the link is lost, so there is no data beam to leave time for

    def held_windows(self) -> list[tuple[Window, int]]:
        """Every window that a probe's beam takes, with that probe's number, in order of time."""
        return sorted([*((window, n) for n, window in enumerate(self.probes)), *self.repeats])


class Captured(NamedTuple):
    position: int | None  # of the first sample, if the radio says
    samples: Complexes  # (channels, count), with NaN for those that were lost


class Heard(NamedTuple):
    """A probe is None if it must be measured again. A pilot too weak to see is read as noise.

    With no probes at all, the next occasion has the same beams.
    """

    probes: Sequence[Complexes | None]  # each holds L samples for each channel in turn
    transmit_beam: int | None = None
    is_searching: bool = False  # the samples were sound, but no pilot has been found


class Listener(abc.ABC):
    """The loop calls `plan`, then `hear`, until each of a command's probes has been heard.

    It may drop a plan without hearing it.
    """

    # Counts changes of the signal taken as the pilot; each voids the slot's earlier probes.
    changes = 0
    max_probes: int | None = None  # the probes that fit in one burst, if that is a limit

    @property
    def predicts(self) -> bool:
        """Whether it knows when the pilot comes. Only then is an untimed radio asked its place."""
        return False

    @abc.abstractmethod
    def plan(self, earliest: int | None, probes: int, guard: int) -> Occasion:
        """The next occasion with no window before `earliest`, for 1 to `probes` probes.

        A beam needs `guard` samples before its window to settle. An untimed bench asks for one
        probe. If `earliest` is None, ask for one capture from 0: it starts wherever the radio is.
        """

    @abc.abstractmethod
    def hear(
        self, occasion: Occasion, captures: Sequence[Captured], beams: Sequence[Hashable]
    ) -> Heard:
        """`beams` tells the probes' beams apart. Where one came late, the samples are NaN."""

    def doubt(self) -> str | None:
        """What the user should know. The words before a colon are its topic."""
        return None

    def forget_timing(self) -> None:  # noqa: B027
        """The radio was opened again, so positions count from somewhere else."""
