"""SoapySDR's C interface. Its own Python binding is tied to the system's Python and NumPy."""

import ctypes
import ctypes.util
import functools
import time
from ctypes import c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_uint, c_void_p
from typing import Any, ClassVar

from sdr_rbct.reporting.errors import InputError, quote

RX = 1
TIMEOUT, OVERFLOW = -1, -4
HAS_TIME, END_ABRUPT = 4, 8


class _Range(ctypes.Structure):
    _fields_ = ("minimum", c_double), ("maximum", c_double), ("step", c_double)


_CHANNEL = c_int, c_size_t  # a direction, and a number
# The result of each SoapySDRDevice_ function, and its arguments after the device.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getHardwareKey": (c_void_p,),
    "getNumChannels": (c_size_t, c_int),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "getSampleRateRange": (ctypes.POINTER(_Range), *_CHANNEL, c_void_p),
    "getFrequencyRange": (ctypes.POINTER(_Range), *_CHANNEL, c_void_p),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "hasHardwareTime": (c_bool, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "setHardwareTime": (c_int, c_longlong, c_char_p),
    "setupStream": (c_void_p, c_int, c_char_p, c_void_p, c_size_t, c_void_p),
    "getStreamMTU": (c_size_t, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "readStream": (c_int, c_void_p, c_void_p, c_size_t, c_void_p, c_void_p, c_long),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p),
    "listGPIOBanks": (ctypes.POINTER(c_char_p), c_void_p),
    "writeGPIODirMasked": (c_int, c_char_p, c_uint, c_uint),
    "readGPIODir": (c_uint, c_char_p),
    "writeGPIOMasked": (c_int, c_char_p, c_uint, c_uint),
}

# The keys that name one radio. Given only a serial number, the listed modules search the network.
_NAMING_KEYS = "serial", "addr", "resource", "uri", "hostname"
_NETWORK_KEYS = {
    "uhd": ("addr", "resource"),
    "remote": ("remote",),
    "plutosdr": ("uri", "hostname"),
}


@functools.cache
def library() -> ctypes.CDLL:
    if not (name := ctypes.util.find_library("SoapySDR")):
        raise InputError(
            "the SoapySDR library is not installed; on Debian, install libsoapysdr0.8 "
            "and your radio's soapysdr0.8-module package"
        )
    found = ctypes.CDLL(name)
    found.SoapySDR_getAPIVersion.restype = found.SoapySDR_errToStr.restype = c_char_p
    if not (version := found.SoapySDR_getAPIVersion().decode()).startswith("0.8"):
        raise InputError(f"SoapySDR's interface is at version {version}, but this driver needs 0.8")
    found.SoapySDRDevice_lastError.restype = c_char_p
    found.SoapySDRDevice_makeStrArgs.restype = c_void_p
    found.SoapySDR_free.argtypes = [c_void_p]
    for function_name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(found, f"SoapySDRDevice_{function_name}")
        function.restype, function.argtypes = result, [c_void_p, *arguments]
    return found


def _parsed(arguments: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in arguments.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs}


def check_explicit(arguments: str) -> None:
    """Refuse arguments with which the library would search, and open whatever it found first."""
    given = _parsed(arguments)
    is_usb = (given.get("driver"), given.get("type")) == ("uhd", "b200")
    keys = _NAMING_KEYS if is_usb else _NETWORK_KEYS.get(given.get("driver", ""), _NAMING_KEYS)
    if not (given.get("driver") and any(map(given.get, keys))):
        raise InputError(
            f"the SoapySDR device {quote(arguments)} does not name one radio; give driver= and "
            f"{' or '.join(f'{key}=' for key in keys)} (for a USB USRP, type=b200 and serial=)"
        )


class Device:
    """One radio. The library shares it between those who open it by the same arguments."""

    _queued_until_ns: ClassVar[dict[int, int]] = {}  # the last timed command's time, by handle

    def __init__(self, arguments: str) -> None:
        check_explicit(arguments)
        self._is_usrp = _parsed(arguments)["driver"] == "uhd"
        self._clock_offset_ns: int | None = None  # from the host's
        self._library = library()
        self._handle = self._library.SoapySDRDevice_makeStrArgs(arguments.encode())
        if not self._handle:
            raise RuntimeError(f"{self._last_error()}; is it plugged in, and its module installed?")

    def call(self, name: str, *arguments: object) -> Any:
        """Raises what the module threw."""
        result = getattr(self._library, f"SoapySDRDevice_{name}")(self._handle, *arguments)
        if self._library.SoapySDRDevice_lastStatus():
            raise RuntimeError(f"{name}: {self._last_error()}")
        return result

    @property
    def times_commands(self) -> bool:
        """SoapyUHD does, but does not say so. A bladeRF has a clock, and ignores such a time."""
        return bool(self.call("hasHardwareTime", b"" if self._is_usrp else b"CMD"))

    def call_at(self, time_ns: int, name: str, *arguments: object) -> None:
        self.call("setHardwareTime", time_ns, b"CMD")
        try:
            self.call(name, *arguments)
        finally:
            self.call("setHardwareTime", 0, b"CMD")  # later calls run at once again
        self._queued_until_ns[self._handle] = time_ns

    def time_ns(self, reached_ns: int) -> int:
        """The radio's time, which is at least `reached_ns`.

        Reading it may wait behind timed commands, so meanwhile the host's clock carries it on.
        """
        host_ns = time.monotonic_ns()  # taken first, so that the estimate errs ahead
        if self._clock_offset_ns is not None:
            estimate_ns = max(host_ns + self._clock_offset_ns, reached_ns)
            if estimate_ns < self._queued_until_ns.get(self._handle, 0):
                return estimate_ns
        self._clock_offset_ns = int(self.call("getHardwareTime", b"")) - host_ns
        return host_ns + self._clock_offset_ns

    def activate(self, stream: int, time_ns: int | None = None) -> None:
        flags = 0 if time_ns is None else HAS_TIME
        if code := self.call("activateStream", stream, flags, time_ns or 0, 0):
            raise self.stream_error("activateStream", code)

    def stream_error(self, name: str, code: int) -> RuntimeError:
        return RuntimeError(f"{name} returned {self._library.SoapySDR_errToStr(code).decode()}")

    def model(self) -> str:
        text = self.call("getHardwareKey")
        model = ctypes.string_at(text).decode(errors="replace")
        self._library.SoapySDR_free(text)
        return model

    def ranges(self, name: str, channel: int) -> list[tuple[float, float]]:
        """The lowest and highest value of each range that the call lists. There may be none."""
        count = c_size_t()
        found = self.call(name, RX, channel, ctypes.byref(count))
        ranges = [(found[number].minimum, found[number].maximum) for number in range(count.value)]
        self._library.SoapySDR_free(found)
        return ranges

    def gpio_banks(self) -> list[str]:
        count = c_size_t()
        names = self.call("listGPIOBanks", ctypes.byref(count))
        banks = [names[number].decode() for number in range(count.value)]
        self._library.SoapySDRStrings_clear(ctypes.byref(names), count)
        return banks

    def close(self) -> None:
        self._queued_until_ns.pop(self._handle, None)
        self.call("unmake")

    def _last_error(self) -> str:
        return str(self._library.SoapySDRDevice_lastError().decode(errors="replace"))
