"""A real bench: set each beam, wait, capture, and find the pilot. No sockets."""

import contextlib
import inspect
import logging
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.files.plugins import load_class, where_raised
from sdr_rbct.lab.drivers import adi, bbox, gnuradio, sivers, soapy
from sdr_rbct.lab.drivers.interfaces import Capture, Steering
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.numerics.dtypes import Codes, Complexes, Samples
from sdr_rbct.profile.driver_settings import CustomSettings, GpioSettings, SiversSettings
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, RunError, quote
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.tracking.measurement import MAX_POWER_DB

DRIVERS: dict[str, Any] = {
    "phaser": adi.Phaser,
    "stingray": adi.Stingray,
    "bbox": bbox.BBox,
    "sivers": sivers.Sivers,
    "gpio": soapy.SoapyGpio,
    "pluto": adi.Pluto,
    "ad9081": adi.Ad9081,
    "soapy": soapy.SoapyStream,
    "gnuradio": gnuradio.GnuRadioStream,
}

_CAPTURE_ATTEMPTS = 3
_REMINDER_INTERVAL_S = 60.0
_MAX_REPORTED_CHANGES = 20


class DeviceError(RunError):
    """A driver failed. The bench is closed, and may be opened again."""


class Bench:
    def __init__(self, profile: Profile, *, allow_code: bool = False) -> None:
        if profile.bench is None:
            raise InputError(f"the profile {profile.name} has no bench section to name its drivers")
        self.profile, self._settings = profile, profile.bench
        self._sequence = np.array(profile.pilot.sequence, complex)
        self._count = max(self._settings.samples, len(self._sequence))
        self.finder = PilotFinder(
            self._sequence, self._settings.pilot_window_hz, self._settings.rate_hz
        )
        self._warnings = LimitedLog(logging.WARNING, burst=1, interval_s=_REMINDER_INTERVAL_S)
        self._makers = {
            "steering": _maker(profile, self._settings.steering, Steering, allow_code),
            "capture": _maker(profile, self._settings.capture, Capture, allow_code),
        }
        self._drivers: dict[str, Any] = {}
        self._in_force: tuple[bytes, int | None] | None = None  # the beam's codes and index
        self._settled_at_s = 0.0
        self.reads_powers = _reads_powers(self._settings.capture)
        by_index = CustomSettings, GpioSettings, SiversSettings
        if profile.patterns and not isinstance(self._settings.steering, by_index):
            raise InputError(
                f"the {self._settings.steering.kind} driver takes phase codes, but a pattern_file "
                "has none; name a driver that selects a stored beam"
            )

    @property
    def is_open(self) -> bool:
        return bool(self._drivers)

    def open(self) -> None:
        self._in_force = None
        for role, make in self._makers.items():
            with self._blaming(role, "could not start"):
                self._drivers[role] = make()

    def close(self) -> None:
        self._in_force = None
        while self._drivers:
            with contextlib.suppress(Exception):  # it may be the device that just failed
                self._drivers.popitem()[1].close()

    def point(self, codes: Codes, index: int | None = None) -> None:
        """Put this beam in force, unless it already is."""
        beam = np.asarray(codes).tobytes(), index
        if beam == self._in_force:
            return
        with self._blaming("steering", "failed"):
            self._drivers["steering"].load(codes, index)
            self._drivers["steering"].latch()
        self._in_force, self._settled_at_s = beam, time.monotonic() + self._settings.settle_s

    def read_power_db(self, codes: Codes, index: int | None = None) -> tuple[float | None, bool]:
        """One probe's power, or None if it was not heard, and whether the radio overloaded."""
        radio = self._settled_radio(codes, index)
        with self._blaming("capture", "failed"):
            radio.discard()
            reading = radio.power_db()
            power_db = math.nan if reading is None else float(reading)
            return power_db if power_db >= -MAX_POWER_DB else None, bool(radio.clipped)

    def _settled_radio(self, codes: Codes, index: int | None) -> Capture:
        self.point(codes, index)
        if (wait_s := self._settled_at_s - time.monotonic()) > 0:
            time.sleep(wait_s)
        radio: Capture = self._drivers["capture"]
        return radio

    def measure(self, codes: Codes, index: int | None = None) -> tuple[Samples, bool]:
        """One probe's L samples for each channel in turn, and whether the converter overloaded."""
        if self.reads_powers:
            power_db, clipped = self.read_power_db(codes, index)
            with self._blaming("capture", "failed"):
                if power_db is not None and power_db > MAX_POWER_DB:
                    raise ValueError(f"got a power of {power_db} dB")
            magnitude = 0 if power_db is None else 10 ** (power_db / 20)  # a power has no phase
            return (magnitude * self._sequence).astype(np.complex64), clipped
        self._settled_radio(codes, index)
        self.discard()
        captured, position, clipped = self.capture()
        if captured is None:  # the receiver takes such a slot as an empty one
            return np.full(self.profile.channels * len(self._sequence), np.nan, np.complex64), False
        detection = self.finder.detect(captured, position, self._in_force)
        if doubt := self.finder.doubt():
            choice = min(self.finder.search.changes, _MAX_REPORTED_CHANGES)  # each is news
            self._warnings.write(f"{doubt.partition(':')[0]} {choice}", doubt, tally=False)
        return self.finder.samples(detection).astype(np.complex64), clipped

    def discard(self) -> None:
        with self._blaming("capture", "failed"):
            self._drivers["capture"].discard()

    def capture(self) -> tuple[Complexes | None, int | None, bool]:
        """Each channel's next raw samples, their place in the stream, and whether they clipped.

        A capture in which lost samples were padded with NaN is taken again. None if all are so.
        """
        radio, limit = self._drivers["capture"], self._settings.full_scale
        for _ in range(_CAPTURE_ATTEMPTS):
            with self._blaming("capture", "failed"), np.errstate(invalid="ignore"):
                captured = _as_rows(radio.capture(self._count), self.profile.channels, self._count)
            if np.isfinite(captured).all():
                overloads = limit is not None and abs(captured.view(float)).max() >= limit
                return captured, radio.position, bool(radio.clipped or overloads)
            self._warnings.write(
                "padding",
                "dropped a capture with NaN or infinite samples; if all do, check their type",
            )
        return None, None, False

    @contextlib.contextmanager
    def _blaming(self, role: str, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # vendors' libraries raise plain exceptions
            self.close()
            if isinstance(error, InputError):
                raise
            settings = getattr(self._settings, role)
            name = getattr(settings, "driver", settings.kind)
            addresses = (getattr(settings, key, "") for key in ("uri", "address", "device"))
            place = "".join(f" at {address}" for address in addresses if address)
            line = where_raised(error) if isinstance(settings, CustomSettings) else ""
            raise DeviceError(
                f"the {role} driver {name}{place} {what}: {line}{type(error).__name__}: {error}"
            ) from None


def _as_rows(samples: ArrayLike, channels: int, count: int) -> Complexes:
    rows = np.array(samples, complex, order="C", ndmin=2)
    if rows.shape == (channels, count):
        return rows
    wanted = f"{count} samples"
    if channels > 1:
        wanted = f"{channels} rows of {wanted}, one for each of array.subarrays"
    elif rows.shape[1:] == (count,):
        wanted += " of one channel, since the profile has no array.subarrays"
    raise ValueError(f"wanted {wanted}; got the shape {np.shape(samples)}")


def _reads_powers(settings: object) -> bool:
    if not isinstance(settings, CustomSettings):
        return False
    driver = load_class(settings.driver, Capture, settings.folder)
    if driver.capture is Capture.capture and driver.power_db is Capture.power_db:
        raise InputError(f"{settings.driver} must implement capture, or else power_db")
    return driver.capture is Capture.capture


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
