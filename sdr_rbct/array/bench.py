"""The profile's `bench` section: the hardware that `sdr-rbct frontend` drives."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from sdr_rbct.files.schema import Range

Seconds: TypeAlias = Annotated[float, Range(0, 10, "s")]
IntermediateFrequency: TypeAlias = Annotated[float, Range(325e6, 3.8e9, "Hz")]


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
class PlutoSettings:
    kind: Literal["pluto"] = "pluto"
    uri: str = ""
    if_hz: IntermediateFrequency = 2.2e9
    sample_rate_hz: Annotated[float, Range(5e6, 30.72e6, "Hz")] = 30e6
    gain_db: Annotated[int, Range(-3, 70, "dB")] = 10
    stale_buffers: Annotated[int, Range(0, 16)] = 1


@dataclass(frozen=True, kw_only=True)
class GnuRadioSettings:
    kind: Literal["gnuradio"] = "gnuradio"
    endpoint: str = "tcp://127.0.0.1:5557"
    sink: Literal["pub", "push"] = "pub"
    key: str = ""
    latency_s: Seconds = 0.02  # the longest a sample takes from the antenna to us


@dataclass(frozen=True, kw_only=True)
class CustomSettings:
    kind: Literal["custom"] = "custom"
    driver: str  # module:Class
    options: dict[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class BenchSettings:
    steering: PhaserSettings | StingraySettings | CustomSettings
    capture: PlutoSettings | GnuRadioSettings | CustomSettings
    settle_s: Seconds = 0.001
    samples: Annotated[int, Range(64, 1 << 20)] = 1024  # for each probe
    full_scale: Annotated[float, Range(1e-12, 1e12)] | None = None
