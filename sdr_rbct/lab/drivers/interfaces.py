"""What the front end asks of hardware. A constructor connects; any exception is a device error."""

import abc

from numpy.typing import ArrayLike

from sdr_rbct.numerics.dtypes import Codes


class Steering(abc.ABC):
    """Sets an array's beam. It is made as `Driver(profile, **options)`."""

    @abc.abstractmethod
    def load(self, codes: Codes, index: int | None) -> None:
        """Write one beam's M codes. With a codebook, `index` is the stored beam they stand for."""

    def latch(self) -> None:  # noqa: B027
        """Make the loaded beam take effect, if that is a separate step."""

    def close(self) -> None:  # noqa: B027
        """Release the device."""


class Capture(abc.ABC):  # noqa: B024
    """Listens to a radio. It is made as `Driver(profile, **options)`.

    A subclass implements `capture`, or else `power_db` if the radio gives only a power.
    """

    # A driver may set these at each capture.
    clipped: bool = False  # whether the converter overloaded
    position: int | None = None  # the first sample's number in an unbroken stream

    def discard(self) -> None:  # noqa: B027
        """Drop every sample that was taken before now."""

    def capture(self, count: int) -> ArrayLike:
        """The next `count` complex samples, at any scale."""
        raise NotImplementedError

    def power_db(self) -> float:
        """The averaged power in the present beam, noise floor included, to any reference."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027
        """Release the device."""
