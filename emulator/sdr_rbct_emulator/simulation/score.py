"""A run's figures of merit, summed as it goes so that memory stays flat.

docs/emulator.md defines them. Errors count in slots that have an estimate and a ray, and an
estimate before a gap counts only in the slot that was measured. Whole periods λ/d in x are no
error. A slot's data beam is the one in force when the slot ends.

Coverage takes its error from the top of the lobe being followed: the nearest direction in which an
ideally steered beam has a local maximum of power. On a measured array, with a transmitter, and
for a lone path measured with gaps, it takes the error from the strongest path.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.tracking.interface import STATES
from sdr_rbct_emulator.front_end.trace import Trace, in_lock, loss_db, within_db
from sdr_rbct_emulator.physics.rays import Directions

# Each figure is one of a Score's sums over another.
RATIOS = {
    "rms_error_deg": ("squared_error_deg", "estimated_slots"),
    "mse_x": ("squared_error_x", "estimated_slots"),
    "capacity_share": ("rate_bits", "capacity_bits"),
    "steered_share": ("rate_bits", "steered_bits"),
    "rate_bits": ("rate_bits", "slots"),
    "capacity_bits": ("capacity_bits", "slots"),
    "net_rate_bits": ("net_rate_bits", "slots"),
    "net_capacity_share": ("net_rate_bits", "capacity_bits"),
    "outage_share": ("outage_slots", "usable_slots"),
    "pilots_per_slot": ("pilots", "slots"),
    "lock_share": ("locked_slots", "slots"),
    "covered_share": ("covered_slots", "claimed_slots"),
    "rms_elevation_error_deg": ("squared_elevation_error_deg", "elevation_estimated_slots"),
    "mse_y": ("squared_error_y", "elevation_estimated_slots"),
    "elevation_covered_share": ("elevation_covered_slots", "elevation_claimed_slots"),
    "mean_loss_db": ("loss_db", "slots"),  # the mean of each slot's gap in dB
    "power_loss_db": ("steered_snr", "snr"),  # the gap in dB between the mean powers
    "mistracked_share": ("mistracked_slots", "slots"),
    "best_beam_share": ("best_beam_slots", "codebook_slots"),
    "within_1_db_share": ("within_1_db_slots", "slots"),
    "estimated_share": ("angle_held_slots", "estimable_slots"),
    "elevation_estimated_share": ("elevation_held_slots", "estimable_slots"),
    "rms_transmit_error_deg": ("squared_transmit_error_deg", "transmit_estimated_slots"),
    "rms_transmit_elevation_error_deg": (
        "squared_transmit_elevation_error_deg",
        "transmit_elevation_estimated_slots",
    ),
}
# These sums are figures too, since they say how much the others rest on.
COUNTS = ("slots", "settled_slots", "estimated_slots", "elevation_estimated_slots")
# Tables leave these out where nothing has them.
OPTIONAL = (
    "rms_elevation_error_deg",
    "best_beam_share",
    "rms_transmit_error_deg",
    "rms_transmit_elevation_error_deg",
)
# These figures are a function of their ratio.
CONVERSIONS: dict[str, Callable[[float], float]] = {
    "rms_error_deg": math.sqrt,
    "rms_elevation_error_deg": math.sqrt,
    "rms_transmit_error_deg": math.sqrt,
    "rms_transmit_elevation_error_deg": math.sqrt,
    "power_loss_db": lambda ratio: 10 * math.log10(max(ratio, 1)),
}
# These are the median of one of its histograms.
MEDIANS = {
    "median_error_in_stds": "errors_in_stds",
    "median_elevation_error_in_stds": "elevation_errors_in_stds",
}
_BINS_PER_DECADE = 200
_DECADES = 6  # to each side of 1


@dataclass
class Score:
    slots: int = 0
    pilots: int = 0
    locked_slots: int = 0
    settled_slots: int = 0
    estimable_slots: int = 0  # with a true angle, from the tracker's first look on
    angle_held_slots: int = 0  # and with an estimate from the newest look
    elevation_held_slots: int = 0
    estimated_slots: int = 0
    claimed_slots: int = 0  # in state track, with a standard deviation
    covered_slots: int = 0  # and with an error within two of it
    elevation_estimated_slots: int = 0
    elevation_claimed_slots: int = 0
    elevation_covered_slots: int = 0
    transmit_estimated_slots: int = 0
    transmit_elevation_estimated_slots: int = 0
    usable_slots: int = 0  # in which the best beam reaches 0 dB
    outage_slots: int = 0
    mistracked_slots: int = 0  # in state track, yet over 3 dB below the best beam
    codebook_slots: int = 0  # only stored beams have one that is exactly the best
    best_beam_slots: int = 0
    within_1_db_slots: int = 0
    loss_db: float = 0.0
    snr: float = 0.0
    steered_snr: float = 0.0
    squared_error_deg: float = 0.0
    squared_error_x: float = 0.0
    squared_elevation_error_deg: float = 0.0
    squared_error_y: float = 0.0
    squared_transmit_error_deg: float = 0.0
    squared_transmit_elevation_error_deg: float = 0.0
    rate_bits: float = 0.0
    net_rate_bits: float = 0.0  # in the symbols that pilots leave
    capacity_bits: float = 0.0
    steered_bits: float = 0.0
    errors_in_stds: Counter[int] = field(default_factory=Counter)  # claimed slots, by bin
    elevation_errors_in_stds: Counter[int] = field(default_factory=Counter)

    def add(self, trace: Trace) -> None:
        usable = trace["steered_snr"] >= 1
        self._add_errors(trace[np.isfinite(trace["angle_deg"])])
        if np.isfinite(trace["transmit_angle_deg"]).any():
            self._add_transmit_errors(trace)
        self.slots += len(trace)
        self.settled_slots += int(np.count_nonzero(~trace["settling"]))
        estimable = trace["answered"] & np.isfinite(trace["true_deg"])
        self.estimable_slots += int(np.count_nonzero(estimable))
        self.angle_held_slots += int(np.count_nonzero(estimable & trace["has_angle"]))
        self.elevation_held_slots += int(np.count_nonzero(estimable & trace["has_elevation"]))
        self.pilots += int(trace["pilots"].sum())
        self.locked_slots += int(np.count_nonzero(in_lock(trace)))
        self.usable_slots += int(np.count_nonzero(usable))
        self.outage_slots += int(
            np.count_nonzero(usable & (trace["snr"] < trace["steered_snr"] / 2))
        )
        losses_db, tracking = loss_db(trace), trace["state"] == STATES.index("track")
        self.loss_db += float(losses_db.sum())
        self.mistracked_slots += int(np.count_nonzero(tracking & (losses_db > 3)))
        has_codebook = np.isfinite(trace["stored_snr"])
        self.codebook_slots += int(np.count_nonzero(has_codebook))
        self.best_beam_slots += int(np.count_nonzero(has_codebook & within_db(trace, 0)))
        self.within_1_db_slots += int(np.count_nonzero(within_db(trace, 1)))
        self.snr += float(trace["snr"][~trace["settling"]].sum())
        self.steered_snr += float(trace["steered_snr"][~trace["settling"]].sum())
        rates_bits = np.log2(1 + trace["snr"])
        self.rate_bits += float(rates_bits.sum())
        self.net_rate_bits += float((rates_bits * (1 - trace["pilot_share"])).sum())
        self.capacity_bits += float(np.log2(1 + trace["best_snr"]).sum())
        self.steered_bits += float(np.log2(1 + trace["steered_snr"]).sum())

    def _add_errors(self, trace: Trace) -> None:
        azimuth_deg, elevation_deg = errors_deg(trace)
        self.estimated_slots += int(np.isfinite(azimuth_deg).sum())
        self.squared_error_deg += _sum_of_squares(azimuth_deg)
        self.squared_error_x += _sum_of_squares(trace["error_x"])
        in_stds = _in_stds(trace, trace["lobe_error_deg"], azimuth_deg, trace["std_deg"])
        self.claimed_slots += len(in_stds)
        self.covered_slots += int(np.count_nonzero(in_stds <= 2))
        self.errors_in_stds.update(_bins(in_stds))

        self.elevation_estimated_slots += int(np.isfinite(elevation_deg).sum())
        self.squared_elevation_error_deg += _sum_of_squares(elevation_deg)
        self.squared_error_y += _sum_of_squares(trace["error_y"])
        in_stds = _in_stds(
            trace, trace["lobe_elevation_error_deg"], elevation_deg, trace["elevation_std_deg"]
        )
        self.elevation_claimed_slots += len(in_stds)
        self.elevation_covered_slots += int(np.count_nonzero(in_stds <= 2))
        self.elevation_errors_in_stds.update(_bins(in_stds))

    def _add_transmit_errors(self, trace: Trace) -> None:
        azimuth_deg, elevation_deg = errors_deg(trace, "transmit_")
        self.transmit_estimated_slots += int(np.isfinite(azimuth_deg).sum())
        self.squared_transmit_error_deg += _sum_of_squares(azimuth_deg)
        self.transmit_elevation_estimated_slots += int(np.isfinite(elevation_deg).sum())
        self.squared_transmit_elevation_error_deg += _sum_of_squares(elevation_deg)

    def figures(self) -> dict[str, float | None]:
        """The score as it is published. A figure with no slots behind it is None."""
        figures: dict[str, float | None] = {name: getattr(self, name) for name in COUNTS}
        figures |= dict.fromkeys(RATIOS)
        for name, (top, bottom) in RATIOS.items():
            if getattr(self, bottom):
                ratio = getattr(self, top) / getattr(self, bottom)
                figures[name] = CONVERSIONS.get(name, float)(ratio)
        return figures | {name: median(getattr(self, bins)) for name, bins in MEDIANS.items()}


def _sum_of_squares(errors: Reals) -> float:
    return float(np.sum(errors[np.isfinite(errors)] ** 2))


def _in_stds(trace: Trace, from_lobe_deg: Reals, from_path_deg: Reals, std_deg: Reals) -> Reals:
    """|error|/deviation in the slots that claim a track. The path stands in for unknown lobes."""
    error_deg = np.where(np.isnan(from_lobe_deg), from_path_deg, from_lobe_deg)
    claimed = (trace["state"] == STATES.index("track")) & np.isfinite(std_deg + error_deg)
    return np.asarray(np.abs(error_deg[claimed]) / np.maximum(std_deg[claimed], 1e-300))


def _bins(ratios: Reals) -> list[int]:
    decades = np.log10(ratios.clip(10.0**-_DECADES, 10.0**_DECADES))
    return list(np.rint(_BINS_PER_DECADE * decades).astype(int).tolist())


def median(histogram: Counter[int]) -> float | None:
    """To within 0.6%, which is half a bin."""
    if not histogram:
        return None
    bins, counts = np.array(sorted(histogram.items())).T
    middle = np.searchsorted(counts.cumsum(), counts.sum() / 2)
    return float(10 ** (bins[middle] / _BINS_PER_DECADE))


def errors_deg(trace: Trace, end: Literal["", "transmit_"] = "") -> tuple[Reals, Reals]:
    """The errors in azimuth and elevation, of the estimate's alias that is nearest to the truth."""
    true_deg, true_elevation_deg = trace[f"true_{end}deg"], trace[f"true_{end}elevation_deg"]
    error_x, error_y = trace[f"{end}error_x"], trace[f"{end}error_y"]
    x, y = Directions(np.radians(true_deg), np.radians(true_elevation_deg)).sines()
    azimuth, elevation = Directions.from_sines(x + error_x, y + error_y)
    alone = np.arcsin(np.clip(np.sin(np.radians(true_deg)) + error_x, -1, 1))
    azimuth = np.where(np.isnan(elevation), alone, azimuth)
    return np.degrees(azimuth) - true_deg, np.degrees(elevation) - true_elevation_deg


def recovery_slots(trace: Trace) -> list[float]:
    """For each blockage that ends, the slots until lock. Infinite if it never comes."""
    blocked, locked = trace["blocked"], in_lock(trace)
    ends = np.flatnonzero(blocked[:-1] & ~blocked[1:]) + 1
    return [float(locked[end:].argmax()) if locked[end:].any() else math.inf for end in ends]
