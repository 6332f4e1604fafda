"""A run's figures of merit, summed as it goes so that memory stays flat."""

import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct_emulator.trace import STATES, Trace, in_lock


def _ratio(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if denominator else None


@dataclass
class Score:
    slots: int = 0
    pilots: int = 0
    locked_slots: int = 0
    tracking_slots: int = 0
    squared_error_deg: float = 0.0
    squared_error_x: float = 0.0
    rate_bits: float = 0.0
    capacity_bits: float = 0.0

    def add(self, trace: Trace) -> None:
        claimed = trace[(trace["state"] == STATES.index("track")) & np.isfinite(trace["error_x"])]
        self.slots += len(trace)
        self.pilots += int(trace["pilots"].sum())
        self.locked_slots += int(in_lock(trace).sum())
        self.tracking_slots += len(claimed)
        self.squared_error_deg += float(np.sum(_error_deg(claimed) ** 2))
        self.squared_error_x += float(np.sum(claimed["error_x"] ** 2))
        self.rate_bits += float(np.log2(1 + trace["snr"]).sum())
        self.capacity_bits += float(np.log2(1 + trace["best_snr"]).sum())

    def figures(self) -> dict[str, float | None]:
        """The score as it is published. A figure with no slots behind it is None."""
        mse_deg = _ratio(self.squared_error_deg, self.tracking_slots)
        return {
            "slots": self.slots,
            "rms_error_deg": None if mse_deg is None else math.sqrt(mse_deg),
            "mse_x": _ratio(self.squared_error_x, self.tracking_slots),
            "capacity_share": _ratio(self.rate_bits, self.capacity_bits),
            "pilots_per_slot": _ratio(self.pilots, self.slots),
            "lock_share": _ratio(self.locked_slots, self.slots),
        }


def _error_deg(trace: Trace) -> np.ndarray:
    """The angle error, taking the estimate's alias that is nearest to the truth."""
    nearest_x = np.sin(np.radians(trace["true_deg"])) + trace["error_x"]
    return np.asarray(np.degrees(np.arcsin(np.clip(nearest_x, -1, 1))) - trace["true_deg"])
