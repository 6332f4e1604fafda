"""What the front end asks of hardware, and what drivers require of a profile.

A driver's constructor connects. Any exception is a device error.
"""

import abc
from collections.abc import Hashable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

Value = TypeVar("Value")


class BeamSetting(NamedTuple):
    codes: Codes
    stored_index: int | None = None
    far: "BeamSetting | None" = None  # the transmitter's beam meanwhile, if that is steered too

    @property
    def key(self) -> Hashable:
        return np.asarray(self.codes).tobytes(), self.stored_index, self.far and self.far.key


class Steering(abc.ABC):
    """Sets an array's beam. It is made as `Driver(profile, **options)`.

    Under `transmitter`, it steers the far array, and gets that array's profile.

    >>> class Console(Steering):
    ...     def load(self, codes, index):
    ...         print("SET", *codes)  # to your serial port
    >>> Console().load(PhasedArray(load_profile("phaser")).steer(0)[0], None)
    SET 0 0 0 0 0 0 0 0
    """

    @abc.abstractmethod
    def load(self, codes: Codes, index: int | None) -> None:
        """Write one beam's M codes. With a codebook, `index` is the stored beam they stand for."""

    def latch(self) -> None:  # noqa: B027
        """Make the loaded beam take effect, if that is a separate step."""

    def queue(self, position: int, codes: Codes, index: int | None) -> None:
        """On a timed bench: make this beam take effect at that sample, or at once if it is past.

        Positions rise from call to call.
        """
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027
        """Release the device."""


class Capture(abc.ABC):  # noqa: B024
    """Listens to a radio. It is made as `Driver(profile, **options)`.

    A subclass implements `capture`, or else `power_db` if the radio gives only a power.

    A simulated radio on a timed bench, whose clock moves only when samples are asked for, may also
    define `let_pass(count)`. The front end calls it while no slot is due, to advance that clock by
    `count` samples, and then sets no time limit on `capture_at`. A real radio must not define it.

    >>> class Tone(Capture):
    ...     def capture(self, count):
    ...         return [1j**number for number in range(count)]  # from your radio
    >>> len(Tone().capture(1024))
    1024
    """

    # A driver may set these at each capture.
    clipped: bool = False  # whether the converter overloaded
    position: int | None = None  # the first sample's number in an unbroken stream

    def discard(self) -> None:  # noqa: B027
        """Drop every sample that was taken before now."""

    def capture(self, count: int) -> ArrayLike:
        """The next `count` complex samples, at any scale.

        With `array.subarrays`, a row of them for each channel in that order, all taken together.
        """
        raise NotImplementedError("it has no capture, and the bench is not timed")

    def now(self) -> int:
        """On a timed bench: the position that the radio has reached in its unbroken stream."""
        raise NotImplementedError

    def capture_at(self, position: int, count: int) -> ArrayLike:
        """On a timed bench: wait for these samples, and return them. Lost ones are NaN."""
        raise NotImplementedError

    def power_db(self) -> float:
        """The averaged power in the present beam, noise floor included, to any reference."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027
        """Release the device."""


def required(value: Value | None, key: str, meaning: str, example: str) -> Value:
    """A key of `bench` that has no default, since a library would go looking for a device."""
    if not value:
        raise InputError(
            f"bench.{key} is missing; put {meaning} in the profile, "
            f"or give --set bench.{key}={example}"
        )
    return value


def check_array(profile: Profile, elements: int, states: int) -> None:
    if (profile.elements, profile.states) != (elements, states):
        raise InputError(
            f"this board has {elements} elements of {states} states, "
            f"but the profile has {profile.elements} of {profile.states}"
        )


def check_codebook(profile: Profile, indices: int, selector: str) -> None:
    """For a driver that selects a stored beam by an index below `indices`."""
    if not (book := profile.codebook):
        raise InputError(f"{selector} can only select stored beams; give the profile a codebook")
    if book.patterns:
        highest = int(book.patterns.numbers.max())
    else:
        highest = book.first_index + len(book.angles_deg or book.codes or ()) - 1
    if highest >= indices:
        raise InputError(
            f"{selector} can select beams 0 to {indices - 1}, but the codebook goes up to {highest}"
        )


def stored_index(index: int | None) -> int:
    if index is None:
        raise ValueError("the beam has no index; give the receiver this side's profile")
    return index
