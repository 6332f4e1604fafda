"""A profile's drivers: opening them, and naming the one that fails."""

import contextlib
import inspect
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_rbct.files.plugins import load_class, where_raised
from sdr_rbct.files.schema import amended
from sdr_rbct.lab.drivers import adi, bbox, gnuradio, sivers, soapy
from sdr_rbct.lab.drivers.far_array import TRANSMITTING_DRIVERS, about_far_array, far_bench
from sdr_rbct.lab.drivers.interfaces import BeamSetting, Capture, Steering
from sdr_rbct.profile.driver_settings import (
    BenchSettings,
    CustomSettings,
    GpioSettings,
    SiversSettings,
)
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, RunError, quote
from sdr_rbct.reporting.logs import log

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
_FAR = "transmitter's steering"
_FAILURES = Exception, SystemExit  # a vendor's script may call sys.exit on failure


class DeviceError(RunError):
    """A driver failed. The bench is closed, and may be opened again."""


class Devices:
    def __init__(self, profile: Profile, settings: BenchSettings, allow_code: bool) -> None:
        self.settings, self._channels = settings, profile.channels
        if settings.capture is None:
            raise InputError("bench.capture is missing; name the radio's driver")
        self._by_role: dict[str, Any] = {"steering": settings.steering, "capture": settings.capture}
        self._makers = {
            "steering": _maker(profile, settings.steering, Steering, allow_code, DRIVERS),
            "capture": _maker(profile, settings.capture, Capture, allow_code, DRIVERS),
        }
        if profile.transmitter:  # it opens last and closes first, to transmit no longer than needed
            bench = far_bench(profile.transmitter, settings)
            far, steering = amended(profile.transmitter, bench=bench), bench.steering
            self._by_role[_FAR] = steering
            try:
                self._makers[_FAR] = _maker(
                    far, steering, Steering, allow_code, TRANSMITTING_DRIVERS
                )
            except InputError as error:
                raise about_far_array(error) from None
        self._last_beams: dict[str, Hashable] = {}  # by role
        self.drivers: dict[str, Any] = {}
        self._has_opened = False
        self.reads_powers = _reads_powers(settings.capture)

    def open(self) -> None:
        self._last_beams.clear()
        for role, make in self._makers.items():
            try:
                self.drivers[role] = make()
            except _FAILURES as error:
                raise self._failure(role, "could not start", error) from None
        self._has_opened = True

    def close(self) -> None:
        while self.drivers:
            role, driver = self.drivers.popitem()
            try:
                driver.close()
            except _FAILURES as error:  # it may be the device that just failed
                if role == _FAR:
                    log.warning("the far array may still be transmitting: %s", error)

    @property
    def are_timed(self) -> bool:
        arrays = (driver for role, driver in self.drivers.items() if role != "capture")
        queues = all(_implements(array, Steering, "queue") for array in arrays)
        return queues and _implements(self.drivers["capture"], Capture, "now", "capture_at")

    def load(self, beam: BeamSetting) -> None:
        """Put a beam in force at once."""
        for role, own in self._changed_ends(beam):
            with self.using(role) as array:
                array.load(own.codes, own.stored_index)
                array.latch()

    def queue(self, position: int, beam: BeamSetting) -> None:
        for role, own in self._changed_ends(beam):
            with self.using(role) as array:
                array.queue(position, own.codes, own.stored_index)

    def _changed_ends(self, beam: BeamSetting) -> Iterator[tuple[str, BeamSetting]]:
        """Most probes move only one end, and writing to the other would take as long again."""
        for role, own in (("steering", beam._replace(far=None)), (_FAR, beam.far)):
            if own and own.key != self._last_beams.get(role):
                self._last_beams[role] = own.key
                yield role, own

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
            return about_far_array(error) if role == _FAR else error
        settings = self._by_role[role]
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


def _maker(
    profile: Profile, settings: Any, base: type, allow_code: bool, shipped: dict[str, Any]
) -> Callable[[], Any]:
    by_index = CustomSettings, GpioSettings, SiversSettings
    if base is Steering and profile.patterns and not isinstance(settings, by_index):
        raise InputError(
            f"the {settings.kind} driver takes phase codes, but a pattern_file "
            "has none; name a driver that selects a stored beam"
        )
    if not isinstance(settings, CustomSettings):
        return lambda: shipped[settings.kind](profile, settings)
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
