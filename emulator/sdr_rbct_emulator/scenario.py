"""The scenario: one YAML file that describes a channel. docs/emulator.md lists every key."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from sdr_rbct.files import schema
from sdr_rbct.files.catalog import Catalog
from sdr_rbct.files.schema import Range
from sdr_rbct_emulator.physics.motion import Motion, Still

SCENARIOS = Catalog("scenario", Path(__file__).parent / "scenarios")
MAX_SLOTS = 10**12

Decibels: TypeAlias = Annotated[float, Range(-300, 300, "dB")]
SlotCount: TypeAlias = Annotated[int, Range(1, MAX_SLOTS)]


@dataclass(frozen=True, kw_only=True)
class Blockage:
    start_slot: Annotated[int, Range(0, MAX_SLOTS)]
    slots: SlotCount
    loss_db: Annotated[float, Range(0, 300, "dB")] = 60.0


@dataclass(frozen=True, kw_only=True)
class SignalPath:
    motion: Motion = Still()
    gain_db: Decibels = 0.0
    rician_k_db: Decibels | None = None  # no fading if absent
    blockages: Annotated[tuple[Blockage, ...], Range(0, 1000)] = ()


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    sample_scale: Annotated[float, Range(1e-15, 1e15)] = 1.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    slots: SlotCount = 1000
    snr_db: Annotated[float, Range(-100, 150, "dB")] = 5.0  # per element and sample, at 0 dB gain
    paths: Annotated[tuple[SignalPath, ...], Range(1, 64)]
    front_end: FrontEnd = FrontEnd()


def load_scenario(
    name_or_path: str | os.PathLike[str], overrides: Mapping[str, str] | None = None
) -> Scenario:
    path = SCENARIOS.find(name_or_path)
    scenario = schema.load(Scenario, path, overrides)
    return scenario if scenario.name else dataclasses.replace(scenario, name=path.stem)
