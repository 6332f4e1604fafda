"""Any radio that SoapySDR drives: its samples, and a stored beam's index on its GPIO pins."""

import contextlib
import ctypes
import functools
import time
from fractions import Fraction

import numpy as np

from sdr_rbct.lab.drivers.interfaces import (
    Capture,
    Steering,
    check_codebook,
    required,
    stored_index,
)
from sdr_rbct.lab.drivers.soapy_library import END_ABRUPT, HAS_TIME, OVERFLOW, RX, TIMEOUT, Device
from sdr_rbct.numerics.dtypes import Codes, Samples
from sdr_rbct.profile.driver_settings import GpioSettings, SoapySettings
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

_PATIENCE_S = 2.0
_START_LEAD_S = 0.1
_DRAIN_S = 0.0005
_READ_TIMEOUT_US = 1000, 100_000  # the least and the most
_GAIN_TOLERANCE_DB = 1.0
_FULL_SCALE = 0.99  # an 8-bit converter reaches 127/128
_DEVICE = "the radio's SoapySDR arguments", "driver=NAME,serial=SERIAL"


class SoapyStream(Capture):
    """A capture is always unbroken: after an overflow or a gap in time, it starts again.

    Several channels share one stream, which keeps their samples in step.
    """

    def __init__(self, profile: Profile, settings: SoapySettings) -> None:
        frequency_hz = (
            profile.carrier_hz if settings.frequency_hz is None else settings.frequency_hz
        )
        self._radio = radio = Device(required(settings.device, "capture.device", *_DEVICE))
        with contextlib.ExitStack() as opened:
            opened.callback(radio.close)
            channels = _channels(radio, profile, settings)
            for channel in channels:
                if settings.antenna:
                    radio.call("setAntenna", RX, channel, settings.antenna.encode())
                self._rate_hz = _set_rate(radio, channel, settings.sample_rate_hz)
                _tune(radio, channel, frequency_hz, tolerance_hz=self._rate_hz / 100)
                _fix_gain(radio, channel, settings.gain_db)
            numbers = (ctypes.c_size_t * len(channels))(*channels)
            self._stream = radio.call("setupStream", RX, b"CF32", numbers, len(numbers), None)
            opened.callback(radio.call, "closeStream", self._stream)
            self._has_clock = radio.call("hasHardwareTime", b"")
            self._start(len(channels))
            opened.callback(radio.call, "deactivateStream", self._stream, 0, 0)
            transfer: int = radio.call("getStreamMTU", self._stream)
            self._opened = opened.pop_all()
        # A Red Pitaya sleeps through the whole timeout, so that lasts only as long as a transfer.
        self._timeout_us = int(np.clip(1e6 * transfer / self._rate_hz, *_READ_TIMEOUT_US))
        self._in_flight = transfer + round(settings.latency_s * self._rate_hz)
        self._scratch = np.empty((len(channels), transfer), np.complex64)
        self._unread_stale = 0
        self._discarded_ns: int | None = None
        self._origin_ns: int | None = None
        self._samples_per_ns = Fraction(self._rate_hz) / 10**9  # a clock may count from 1970
        self._held = range(0)  # the positions of the samples in the scratch buffer

    def _start(self, channels: int) -> None:
        """At once, or else at a set time, which UHD needs to keep several channels in step.

        That is the second choice because other modules refuse a time, or their clock runs only
        while they stream.
        """
        try:
            self._radio.activate(self._stream)
        except RuntimeError:
            if channels == 1 or not self._has_clock:
                raise
            start_ns = self._radio.call("getHardwareTime", b"") + round(_START_LEAD_S * 1e9)
            self._radio.activate(self._stream, start_ns)
            time.sleep(_START_LEAD_S)  # so that nobody asks for samples from before the start

    def now(self) -> int:
        """Also drops the samples that have come, so that the stream does not overflow."""
        if not self._has_clock:
            raise RuntimeError("this radio has no hardware clock, so beams cannot be queued")
        time_ns = self._radio.time_ns(round(self._held.stop / self._samples_per_ns))
        position, deadline_s = round(time_ns * self._samples_per_ns), time.monotonic() + _DRAIN_S
        while self._held.stop < position and time.monotonic() < deadline_s and self._refill(0):
            pass
        return position

    def capture_at(self, position: int, count: int) -> Samples:
        samples = np.full((len(self._scratch), count), np.nan, np.complex64)
        end, deadline_s = position + count, time.monotonic() + _PATIENCE_S
        while True:
            held = self._held
            if (first := max(position, held.start)) < (last := min(end, held.stop)):
                part = self._scratch[:, first - held.start : last - held.start]
                samples[:, first - position : last - position] = part
            if held.stop >= end:
                break
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"the stream stopped {end - held.stop} samples short")
            if self._refill(self._timeout_us) and self._held.stop > held.stop:
                deadline_s = time.monotonic() + _PATIENCE_S
        self.clipped = bool((np.abs(samples.view(np.float32)) >= _FULL_SCALE).any())
        return samples if len(samples) > 1 else samples.ravel()

    def _refill(self, timeout_us: int) -> bool:
        """Read one transfer, so that a read never waits for more. False if none came."""
        got, time_ns = self._read(self._scratch, timeout_us)
        start = self._held.stop
        if got > 0:
            if time_ns is None:
                raise RuntimeError("the radio's samples carry no time; set steering.timed: false")
            start = round(time_ns * self._samples_per_ns)
        self._held = range(start, start + max(got, 0))
        return got != TIMEOUT

    def discard(self) -> None:
        self._discarded_ns = self._radio.call("getHardwareTime", b"") if self._has_clock else None
        self._unread_stale = self._in_flight
        deadline_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline_s:
            count, time_ns = self._read(self._scratch, 0)
            is_timed = self._has_clock and time_ns is not None
            if count == TIMEOUT or (is_timed and not self._is_stale(time_ns)):
                return
        raise TimeoutError("samples come faster than they can be read; lower sample_rate_hz")

    def capture(self, count: int) -> Samples:
        samples, filled, breaks = np.empty((len(self._scratch), count), np.complex64), 0, 0
        deadline_s = time.monotonic() + _PATIENCE_S + (count + self._unread_stale) / self._rate_hz
        while filled < count:
            if time.monotonic() > deadline_s:
                advice = f"; the stream broke {breaks} times, so lower sample_rate_hz"
                raise TimeoutError(f"got {filled} of {count} samples{advice if breaks else ''}")
            stale = self._unread_stale
            into = self._scratch[:, :stale] if stale else samples[:, filled:]
            got, time_ns = self._read(into, self._timeout_us)
            if got == OVERFLOW:
                filled, breaks = 0, breaks + 1
            elif got == TIMEOUT or self._is_stale(time_ns):
                continue
            elif self._unread_stale:
                self._unread_stale -= got
            elif self._continues(filled, time_ns):
                filled += got
            else:
                filled, breaks = 0, breaks + 1
        self.clipped = bool(np.abs(samples.view(np.float32)).max() >= _FULL_SCALE)
        return samples if len(samples) > 1 else samples.ravel()

    def close(self) -> None:
        self._opened.close()

    def _is_stale(self, time_ns: int | None) -> bool:
        return (
            time_ns is not None and self._discarded_ns is not None and time_ns < self._discarded_ns
        )

    def _continues(self, filled: int, time_ns: int | None) -> bool:
        """Whether samples from `time_ns` follow `filled` others. The first set `position`."""
        number = None
        if time_ns is not None:
            self._origin_ns = time_ns if self._origin_ns is None else self._origin_ns
            number = round((time_ns - self._origin_ns) * self._rate_hz / 1e9)
        if not filled:
            self.position = number
        return number is None or self.position is None or abs(number - self.position - filled) <= 1

    def _read(self, into: Samples, timeout_us: int) -> tuple[int, int | None]:
        """How many samples came, or TIMEOUT or OVERFLOW; and the first one's time, if known."""
        flags, time_ns = ctypes.c_int(), ctypes.c_longlong()
        buffers = (ctypes.c_void_p * len(into))(*(row.ctypes.data for row in into))
        room = min(into.shape[1], self._scratch.shape[1])  # a Red Pitaya gives all or nothing
        results = ctypes.byref(flags), ctypes.byref(time_ns)
        got = self._radio.call("readStream", self._stream, buffers, room, *results, timeout_us)
        if got == OVERFLOW or (got >= 0 and flags.value & END_ABRUPT):
            return OVERFLOW, None
        if got in (0, TIMEOUT):
            return TIMEOUT, None
        if got < 0:
            raise self._radio.stream_error("readStream", got)
        return got, time_ns.value if flags.value & HAS_TIME else None


def _channels(radio: Device, profile: Profile, settings: SoapySettings) -> range:
    wanted = range(settings.channel, settings.channel + profile.channels)
    if wanted.stop > (offered := radio.call("getNumChannels", RX)):
        needs = f"array.subarrays needs channels {wanted[0]} to {wanted[-1]}; "
        raise InputError(
            f"{needs if len(wanted) > 1 else ''}bench.capture.channel counts from 0, "
            f"and this radio has {offered}"
        )
    return wanted


def _set_rate(radio: Device, channel: int, wanted_hz: float) -> float:
    """Modules take the nearest value that they can, so each setting is read back."""
    radio.call("setSampleRate", RX, channel, wanted_hz)
    rate_hz: float = radio.call("getSampleRate", RX, channel)
    advice = "set bench.capture.sample_rate_hz to a rate that it offers"
    if not abs(rate_hz / wanted_hz - 1) < 1e-4:
        raise InputError(f"the radio samples at {rate_hz:.9g} Hz, not {wanted_hz:.9g}; {advice}")
    if offered := _unless_within(radio.ranges("getSampleRateRange", channel), wanted_hz):
        # Some modules list only examples, but a Red Pitaya echoes a rate that it has not taken.
        log.warning("the radio lists sample rates of %s, so it may run at another", offered)
    return rate_hz


def _tune(radio: Device, channel: int, wanted_hz: float, tolerance_hz: float) -> None:
    """A HackRF reads back whatever it was asked for, so only its range shows what it cannot do."""
    advice = "set bench.capture.frequency_hz to the frequency at its input"
    ranges = radio.ranges("getFrequencyRange", channel)
    if offered := _unless_within(ranges, wanted_hz):
        raise InputError(f"the radio covers {offered}, not {wanted_hz / 1e6:g}; {advice}")
    radio.call("setFrequency", RX, channel, wanted_hz, None)
    if not abs((tuned_hz := radio.call("getFrequency", RX, channel)) - wanted_hz) < tolerance_hz:
        miss = f"the radio tuned to {tuned_hz / 1e6:g} MHz, not {wanted_hz / 1e6:g}"
        raise RuntimeError(miss) if ranges else InputError(f"{miss}; {advice}")


def _unless_within(ranges_hz: list[tuple[float, float]], wanted_hz: float) -> str:
    """The ranges in words, if there are some and none holds the value."""
    if not ranges_hz or any(low <= wanted_hz <= high for low, high in ranges_hz):
        return ""
    spans = (" to ".join(f"{end / 1e6:g}" for end in sorted(set(ends))) for ends in ranges_hz)
    return f"{', '.join(spans)} MHz"


def _fix_gain(radio: Device, channel: int, wanted_db: float) -> None:
    if radio.call("hasGainMode", RX, channel):
        radio.call("setGainMode", RX, channel, False)  # an AGC would level the beams' powers
    radio.call("setGain", RX, channel, wanted_db)
    if not abs((gain_db := radio.call("getGain", RX, channel)) - wanted_db) <= _GAIN_TOLERANCE_DB:
        log.warning(
            "the radio's gain is %g dB, but bench.capture.gain_db is %g", gain_db, wanted_db
        )


class SoapyGpio(Steering):
    """Writes all the index's bits at once, and leaves the bank's other pins alone."""

    def __init__(self, profile: Profile, settings: GpioSettings) -> None:
        self._pins, self._bank = settings.pins, settings.bank.encode()
        check_codebook(profile, 1 << len(self._pins), f"{len(self._pins)} GPIO pins")
        device = settings.device
        if profile.bench and isinstance(profile.bench.capture, SoapySettings):
            device = device or profile.bench.capture.device
        self._radio = Device(required(device, "steering.device", *_DEVICE))
        self._mask = sum(1 << pin for pin in self._pins)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._check_bank(settings.bank)
            self._make_outputs()
            on_failure.pop_all()

    def _check_bank(self, bank: str) -> None:
        """Writes to the wrong one would be ignored."""
        if (model := self._radio.model()).lower().startswith("x4"):
            raise InputError(
                f"a USRP {model} routes its pins by set_gpio_src, which SoapySDR does not offer; "
                "steer through a custom driver"
            )
        banks = self._radio.gpio_banks()
        if bank not in banks and f"{bank}A" not in banks:  # a USRP lists FP0 as FP0A and FP0B
            raise InputError(
                f"the radio has no GPIO bank {quote(bank)}; it has {', '.join(banks) or 'none'}"
            )

    def _make_outputs(self) -> None:
        self._radio.call("writeGPIODirMasked", self._bank, self._mask, self._mask)
        outputs = self._radio.call("readGPIODir", self._bank)
        if refused := [str(pin) for pin in self._pins if not outputs >> pin & 1]:
            raise InputError(
                f"the radio's bank has no output at {', '.join(refused)}; "
                "change bench.steering.pins"
            )

    def load(self, codes: Codes, index: int | None) -> None:
        self._radio.call("writeGPIOMasked", self._bank, self._levels(index), self._mask)

    def close(self) -> None:
        self._radio.close()

    def _levels(self, index: int | None) -> int:
        return sum((stored_index(index) >> bit & 1) << pin for bit, pin in enumerate(self._pins))


class TimedSoapyGpio(SoapyGpio):
    """The pins of the radio that also captures, written by timed commands."""

    def __init__(self, profile: Profile, settings: GpioSettings, channel: int) -> None:
        super().__init__(profile, settings)
        self._channel = channel

    @functools.cached_property
    def _ns_per_sample(self) -> Fraction:
        """Asked late, since the capture driver sets the rate."""
        return 10**9 / Fraction(self._radio.call("getSampleRate", RX, self._channel))

    def queue(self, position: int, codes: Codes, index: int | None) -> None:
        write = "writeGPIOMasked", self._bank, self._levels(index), self._mask
        self._radio.call_at(round(position * self._ns_per_sample), *write)


def open_gpio(profile: Profile, settings: GpioSettings) -> SoapyGpio:
    """Timed if the radio that captures can time its own pins."""
    capture = profile.bench and profile.bench.capture
    is_shared = isinstance(capture, SoapySettings) and settings.device in ("", capture.device)
    if settings.timed and isinstance(capture, SoapySettings) and is_shared and capture.device:
        with contextlib.closing(Device(capture.device)) as radio:
            if radio.times_commands:
                return TimedSoapyGpio(profile, settings, capture.channel)
            return SoapyGpio(profile, settings)  # while the radio is still open
    return SoapyGpio(profile, settings)
