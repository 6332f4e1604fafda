"""A run's figures of merit, summed as it goes so that memory stays flat."""

import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct.dtypes import Reals
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.trace import Trace, in_lock

# Each figure is one of a Score's sums over another.
RATIOS = {
    "mse_deg": ("squared_error_deg", "estimated_slots"),
    "mse_x": ("squared_error_x", "estimated_slots"),
    "capacity_share": ("rate_bits", "capacity_bits"),
    "steered_share": ("rate_bits", "steered_bits"),
    "rate_bits": ("rate_bits", "slots"),
    "capacity_bits": ("capacity_bits", "slots"),
    "outage_share": ("outage_slots", "usable_slots"),
    "pilots_per_slot": ("pilots", "slots"),
    "lock_share": ("locked_slots", "slots"),
    "covered_share": ("covered_slots", "claimed_slots"),
}


@dataclass
class Score:
    slots: int = 0
    pilots: int = 0
    locked_slots: int = 0
    estimated_slots: int = 0
    claimed_slots: int = 0  # in state track, with a standard deviation
    covered_slots: int = 0  # and with an error within two of it
    usable_slots: int = 0  # in which the best beam reaches 0 dB
    outage_slots: int = 0
    squared_error_deg: float = 0.0
    squared_error_x: float = 0.0
    rate_bits: float = 0.0
    capacity_bits: float = 0.0
    steered_bits: float = 0.0

    def add(self, trace: Trace) -> None:
        estimated, usable = np.isfinite(trace["error_x"]), trace["steered_snr"] >= 1
        claimed = (trace["state"] == STATES.index("track")) & np.isfinite(trace["std_deg"])
        errors_deg = np.abs(error_deg(trace))
        self.slots += len(trace)
        self.claimed_slots += int(np.count_nonzero(claimed))
        self.covered_slots += int(np.count_nonzero(claimed & (errors_deg <= 2 * trace["std_deg"])))
        self.pilots += int(trace["pilots"].sum())
        self.locked_slots += int(np.count_nonzero(in_lock(trace)))
        self.estimated_slots += int(np.count_nonzero(estimated))
        self.usable_slots += int(np.count_nonzero(usable))
        self.outage_slots += int(
            np.count_nonzero(usable & (trace["snr"] < trace["steered_snr"] / 2))
        )
        self.squared_error_deg += float(np.sum(errors_deg[estimated] ** 2))
        self.squared_error_x += float(np.sum(trace["error_x"][estimated] ** 2))
        self.rate_bits += float(np.log2(1 + trace["snr"]).sum())
        self.capacity_bits += float(np.log2(1 + trace["best_snr"]).sum())
        self.steered_bits += float(np.log2(1 + trace["steered_snr"]).sum())

    def figures(self) -> dict[str, float | None]:
        """The score as it is published. A figure with no slots behind it is None."""
        figures: dict[str, float | None] = {
            name: float(getattr(self, top) / getattr(self, bottom))
            if getattr(self, bottom)
            else None
            for name, (top, bottom) in RATIOS.items()
        }
        mse_deg = figures.pop("mse_deg")
        rms_error_deg = None if mse_deg is None else math.sqrt(mse_deg)
        return {"slots": self.slots, "rms_error_deg": rms_error_deg, **figures}


def error_deg(trace: Trace) -> Reals:
    """The angle error, taking the estimate's alias that is nearest to the truth."""
    nearest_x = np.sin(np.radians(trace["true_deg"])) + trace["error_x"]
    return np.asarray(np.degrees(np.arcsin(np.clip(nearest_x, -1, 1))) - trace["true_deg"])


def recovery_slots(trace: Trace) -> list[float]:
    """For each blockage that ends, the slots until lock. Infinite if it never comes."""
    blocked, locked = trace["blocked"], in_lock(trace)
    ends = np.flatnonzero(blocked[:-1] & ~blocked[1:]) + 1
    return [float(locked[end:].argmax()) if locked[end:].any() else math.inf for end in ends]
