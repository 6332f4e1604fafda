"""A profile's two drivers: opening them, and naming the one that fails."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_rbct.files.plugins import load_class, where_raised
from sdr_rbct.lab.drivers import adi, bbox, gnuradio, sivers, soapy
from sdr_rbct.lab.drivers.interfaces import Capture, Steering
from sdr_rbct.profile.driver_settings import (
    BenchSettings,
    CustomSettings,
    GpioSettings,
    SiversSettings,
)
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, RunError, quote

DRIVERS: dict[str, Any] = {
    "phaser": adi.Phaser,
    "stingray": adi.Stingray,
    "bbox": bbox.BBox,
    "sivers": sivers.Sivers,
    "gpio": soapy.open_gpio,
    "pluto": adi.Pluto,
    "ad9081": adi.Ad9081,
    "soapy": soapy.SoapyStream,
    "gnuradio": gnuradio.GnuRadioStream,
}
_FAILURES = Exception, SystemExit  # a vendor's script may give up by exiting


class DeviceError(RunError):
    """A driver failed. The bench is closed, and may be opened again."""


class Devices:
    def __init__(self, profile: Profile, settings: BenchSettings, allow_code: bool) -> None:
        self.settings, self._channels = settings, profile.channels
        self._makers = {
            "steering": _maker(profile, settings.steering, Steering, allow_code),
            "capture": _maker(profile, settings.capture, Capture, allow_code),
        }
        self.drivers: dict[str, Any] = {}
        self._has_opened = False
        self.reads_powers = _reads_powers(settings.capture)
        by_index = CustomSettings, GpioSettings, SiversSettings
        if profile.patterns and not isinstance(settings.steering, by_index):
            raise InputError(
                f"the {settings.steering.kind} driver takes phase codes, but a pattern_file "
                "has none; name a driver that selects a stored beam"
            )

    def open(self) -> None:
        for role, make in self._makers.items():
            try:
                self.drivers[role] = make()
            except _FAILURES as error:
                raise self._failure(role, "could not start", error) from None
        self._has_opened = True

    def close(self) -> None:
        while self.drivers:
            with contextlib.suppress(*_FAILURES):  # it may be the device that just failed
                self.drivers.popitem()[1].close()

    @property
    def are_timed(self) -> bool:
        queues = _implements(self.drivers["steering"], Steering, "queue")
        return queues and _implements(self.drivers["capture"], Capture, "now", "capture_at")

    @contextlib.contextmanager
    def using(self, role: str) -> Iterator[Any]:
        """The driver. Whatever is raised meanwhile is its failure."""
        try:
            yield self.drivers[role]
        except _FAILURES as error:
            raise self._failure(role, "failed", error) from None

    def rows(self, samples: ArrayLike, count: int) -> NDArray[Any]:
        """What a driver returned, as a row for each channel."""
        rows = np.atleast_2d(samples)
        if rows.shape == (self._channels, count):
            return rows
        wanted = f"{count} samples"
        if self._channels > 1:
            wanted = f"{self._channels} rows of {wanted}, one for each of array.subarrays"
        elif rows.shape[1:] == (count,):
            wanted += " of one channel, since the profile has no array.subarrays"
        raise ValueError(f"wanted {wanted}; got the shape {np.shape(samples)}")

    def _failure(self, role: str, what: str, error: BaseException) -> Exception:
        """Vendors' libraries raise plain exceptions. Close the drivers, and name the cause."""
        self.close()
        if isinstance(error, InputError) and not self._has_opened:  # later, the device has changed
            return error
        settings = getattr(self.settings, role)
        name = getattr(settings, "driver", settings.kind)
        addresses = (getattr(settings, key, "") for key in ("uri", "address", "device"))
        place = "".join(f" at {address}" for address in addresses if address)
        line = where_raised(error) if isinstance(settings, CustomSettings) else ""
        return DeviceError(
            f"the {role} driver {name}{place} {what}: {line}{type(error).__name__}: {error}"
        )


def _implements(driver: object, base: type, *names: str) -> bool:
    """Whether a driver, or its class, has methods of its own by these names."""
    methods = {name: getattr(driver, name) for name in names}
    return all(
        callable(method) and getattr(method, "__func__", method) is not getattr(base, name)
        for name, method in methods.items()
    )


def _reads_powers(settings: object) -> bool:
    if not isinstance(settings, CustomSettings):
        return False
    driver = load_class(settings.driver, Capture, settings.folder)
    if _implements(driver, Capture, "capture") or _implements(driver, Capture, "now", "capture_at"):
        return False
    if not _implements(driver, Capture, "power_db"):
        raise InputError(f"{settings.driver} must implement capture, or else power_db")
    return True


def _maker(profile: Profile, settings: Any, base: type, allow_code: bool) -> Callable[[], Any]:
    if not isinstance(settings, CustomSettings):
        return lambda: DRIVERS[settings.kind](profile, settings)
    if not allow_code:
        raise InputError(
            f"the profile names the Python class {quote(settings.driver)}; "
            "give --allow-code if you trust it"
        )
    driver = load_class(settings.driver, base, settings.folder)
    try:
        inspect.signature(driver).bind(profile, **settings.options)
    except TypeError as error:
        raise InputError(f"{settings.driver} does not take these options: {error}") from None
    return lambda: driver(profile, **settings.options)
