"""The profile's `bench` section: the hardware that `sdr-rbct frontend` drives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from sdr_rbct.files.schema import FieldError, Range

MAX_WAIT_S = 10
MAX_STALE_BUFFERS = 16

Offset: TypeAlias = Annotated[float, Range(-1e11, 1e11, "Hz")]
Seconds: TypeAlias = Annotated[float, Range(0, MAX_WAIT_S, "s")]
IntermediateFrequency: TypeAlias = Annotated[float, Range(325e6, 3.8e9, "Hz")]

_UNTIMED_SETTLE_S = 0.001


@dataclass(frozen=True, kw_only=True)
class PhaserSettings:
    kind: Literal["phaser"] = "phaser"
    uri: str = ""
    if_hz: IntermediateFrequency = 2.2e9


@dataclass(frozen=True, kw_only=True)
class StingraySettings:
    kind: Literal["stingray"] = "stingray"
    uri: str = ""


@dataclass(frozen=True, kw_only=True)
class BBoxSettings:
    kind: Literal["bbox"] = "bbox"
    address: str = ""
    serial: str = ""
    folder: Path | None = None  # holds the vendor's files/
    device_type: Annotated[int, Range(0, 255)] = 9  # the vendor's number for the 28 GHz BBox One
    gain_db: Annotated[float, Range(-60, 60, "dB")] | None = None


@dataclass(frozen=True, kw_only=True)
class SiversSettings:
    kind: Literal["sivers"] = "sivers"
    uri: str = ""


@dataclass(frozen=True, kw_only=True)
class GpioSettings:
    kind: Literal["gpio"] = "gpio"
    device: str = ""
    bank: str
    pins: Annotated[tuple[Annotated[int, Range(0, 31)], ...], Range(1, 16)]  # lowest bit first
    timed: bool = True  # if the radio can

    def __post_init__(self) -> None:
        if len(set(self.pins)) < len(self.pins):
            raise FieldError("pins", "names a pin twice")


@dataclass(frozen=True, kw_only=True)
class Ad9081Settings:
    kind: Literal["ad9081"] = "ad9081"
    uri: str = ""
    if_hz: Annotated[float, Range(4.2e9, 6.3e9, "Hz")] = 4.5e9
    lo: Literal["internal", "external"] = "internal"
    gain: Literal["high", "low"] = "high"
    stale_buffers: Annotated[int, Range(0, MAX_STALE_BUFFERS)] = 1


@dataclass(frozen=True, kw_only=True)
class SoapySettings:
    kind: Literal["soapy"] = "soapy"
    device: str = ""
    frequency_hz: Annotated[float, Range(0, 1e12, "Hz")] | None = None
    sample_rate_hz: Annotated[float, Range(1e3, 1e10, "Hz")] = 4e6
    gain_db: Annotated[float, Range(-60, 120, "dB")] = 20
    channel: Annotated[int, Range(0, 63)] = 0
    antenna: str = ""
    latency_s: Seconds = 0.005  # the longest a sample takes to reach the library, once sent


@dataclass(frozen=True, kw_only=True)
class PlutoSettings:
    kind: Literal["pluto"] = "pluto"
    uri: str = ""
    if_hz: IntermediateFrequency = 2.2e9
    sample_rate_hz: Annotated[float, Range(5e6, 30.72e6, "Hz")] = 30e6
    gain_db: Annotated[int, Range(-3, 70, "dB")] = 10
    stale_buffers: Annotated[int, Range(0, MAX_STALE_BUFFERS)] = 1


@dataclass(frozen=True, kw_only=True)
class GnuRadioSettings:
    kind: Literal["gnuradio"] = "gnuradio"
    endpoint: str = "tcp://127.0.0.1:5557"
    sink: Literal["pub", "push"] = "pub"
    key: str = ""
    sample_type: Literal["complex64", "int16"] = "complex64"
    latency_s: Seconds = 0.02  # the longest a sample takes from the antenna to us


@dataclass(frozen=True, kw_only=True)
class CustomSettings:
    kind: Literal["custom"] = "custom"
    driver: str  # module:Class
    options: dict[str, str] = field(default_factory=dict, hash=False)
    folder: Path | None = field(
        default=None, init=False, compare=False, repr=False, metadata={"folder_of": "driver"}
    )


@dataclass(frozen=True, kw_only=True)
class BenchSettings:
    steering: (
        PhaserSettings
        | StingraySettings
        | BBoxSettings
        | SiversSettings
        | GpioSettings
        | CustomSettings
    )
    capture: (
        PlutoSettings | Ad9081Settings | SoapySettings | GnuRadioSettings | CustomSettings | None
    ) = None  # a far array needs none
    settle_s: Seconds | None = None  # filled in with an untimed bench's default
    lead_s: Seconds = 0.002  # how far ahead of the radio's clock a beam must be queued
    # How long after its position a queued beam shows in the samples.
    beam_delay_s: Annotated[float, Range(-1, 1, "s")] = 0.0
    samples: Annotated[int, Range(64, 1 << 20)] = 1024  # for each probe
    full_scale: Annotated[float, Range(1e-12, 1e12)] | None = None
    sample_rate_hz: Annotated[float, Range(1, 1e11, "Hz")] | None = None
    pilot_window_hz: tuple[Offset, Offset] | None = None
    guard_s: float = field(default=0, init=False, repr=False)  # a timed bench's settle_s

    def __post_init__(self) -> None:
        if self.settle_s is None:
            vars(self).update(settle_s=_UNTIMED_SETTLE_S)
        else:
            vars(self).update(guard_s=self.settle_s)
        if not self.pilot_window_hz:
            return
        if not self.rate_hz:
            raise FieldError("pilot_window_hz", "needs bench.sample_rate_hz; add it")
        low, high = self.pilot_window_hz
        if not max(low, -self.rate_hz / 2) < min(high, self.rate_hz / 2):
            band = f"±{self.rate_hz / 2:g} Hz"
            raise FieldError("pilot_window_hz", f"must be [low, high], as offsets within {band}")

    @property
    def rate_hz(self) -> float | None:
        """The sample rate: the one that the capture driver sets, or else the one stated here."""
        return getattr(self.capture, "sample_rate_hz", None) or self.sample_rate_hz
