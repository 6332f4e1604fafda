"""How near a run's estimates came to the truth."""

from typing import Any, NamedTuple

import numpy as np

from sdr_rbct.lab.truth.alignment import MIN_ROWS, align
from sdr_rbct.lab.truth.angle_series import Estimates, TruthLog, in_time_order, wrapped
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.errors import InputError

PERCENTILES = (50, 90, 95, 99)
_WILD_STDS, _WILD_DEG, _MAX_WILD_SHARE = 5, 3, 0.05
_PREFIXES = ("", "elevation_")


class GivenOffsets(NamedTuple):
    """None for each that is to be estimated."""

    time_s: float | None = None  # the truth's clock less the run's
    angle_deg: float | None = None  # tracked less true
    elevation_deg: float | None = None


class Accuracy:
    def __init__(self, run: Estimates, truth: TruthLog, given: GivenOffsets) -> None:
        axes = min(run.angles_deg.shape[1], truth.angles_deg.shape[1])
        self.doubts = []
        if np.nanmax(np.abs(truth.angles_deg[:, axes:]), initial=0) > 1:
            self.doubts.append(
                "the true elevation is not used, as the array tracks one angle; "
                "off its plane, that angle is smaller than the azimuth"
            )
        truth = truth._replace(angles_deg=truth.angles_deg[:, :axes])
        self.run, self._given, self._row_count = _timed(run, axes), given, len(run.times_s)
        has_estimate = np.isfinite(self.run.angles_deg).all(axis=1)
        if (count := int(has_estimate.sum())) < MIN_ROWS:
            raise InputError(f"--truth: the run has {count} estimates, too few to compare")
        times_s, angles_deg, stds_deg, start_s = self.run
        known = Estimates(
            times_s[has_estimate], angles_deg[has_estimate], stds_deg[has_estimate], start_s
        )
        fixed_s = None if given.time_s is None else given.time_s + start_s
        if fixed_s is not None and run.start_s and not _overlap(known, truth, fixed_s):
            fixed_s, start_s = fixed_s - run.start_s, start_s - run.start_s
            known = known._replace(start_s=start_s)
            self.doubts.append("--time-offset-s is counted from the first report, as time_s is")
        match, doubts = align(known, truth, fixed_s, given[1 : 1 + axes])
        self.doubts += doubts
        self.time_offset_s, self.zeros_deg = match.time_offset_s - start_s, match.zeros_deg
        self.true_deg = wrapped(truth.at(times_s + match.time_offset_s) + self.zeros_deg)
        errors_deg = wrapped(angles_deg - self.true_deg)
        is_compared = np.isfinite(errors_deg).all(axis=1)
        self.errors_deg, self._stds_deg = errors_deg[is_compared], stds_deg[is_compared]
        self._estimate_count = count
        if 2 * len(self.errors_deg) < count:
            self.doubts.append(f"the truth covers only {len(self.errors_deg)} of {count} estimates")
        is_wild = np.abs(self.errors_deg) > np.fmax(_WILD_STDS * self._stds_deg, _WILD_DEG)
        if (wild_share := is_wild.any(axis=1).mean()) > _MAX_WILD_SHARE:
            self.doubts.append(
                f"{wild_share:.0%} of the estimates are far from the truth: either the tracker "
                "followed something else there, or the truth is another run's"
            )

    def figures(self) -> dict[str, Any]:
        """The bias is taken before the zero is removed, and all other errors after."""
        figures: dict[str, Any] = {
            "rows": self._row_count,
            "compared_rows": len(self.errors_deg),
            "estimate_share": self._estimate_count / self._row_count,
            "compared_share": len(self.errors_deg) / self._row_count,
            "time_offset_s": self.time_offset_s,
            "time_offset_estimated": self._given.time_s is None,
        }
        for axis, errors_deg in enumerate(self.errors_deg.T):
            name, sizes_deg = ("angle", "elevation")[axis], np.abs(errors_deg)
            figures[f"{name}_offset_deg"] = float(self.zeros_deg[axis])
            figures[f"{name}_offset_estimated"] = self._given[1 + axis] is None
            of_axis = {
                "bias_deg": wrapped(self.zeros_deg[axis] + errors_deg.mean()),
                "residual_bias_deg": errors_deg.mean(),
                "rms_error_deg": np.sqrt(np.mean(errors_deg**2)),
                **{f"p{one}_error_deg": np.percentile(sizes_deg, one) for one in PERCENTILES},
                "max_error_deg": sizes_deg.max(),
                "covered_share": np.mean(sizes_deg <= 2 * self._stds_deg[:, axis]),
            }
            figures |= {_PREFIXES[axis] + key: float(value) for key, value in of_axis.items()}
        return figures | {"doubts": self.doubts}

    def summary(self) -> dict[str, str]:
        figures = self.figures()

        def origin(name: str) -> str:
            return "estimated" if figures[f"{name}_offset_estimated"] else "given"

        lines = {
            "compared": f"{figures['compared_rows']} rows, {figures['compared_share']:.1%} of the "
            f"run; {figures['estimate_share']:.1%} had an estimate",
            "time offset": f"{self.time_offset_s:+.4f} s, the truth's clock less the run's "
            f"({origin('time')})",
        }
        for name, prefix, zero_deg in zip(
            ("angle", "elevation"), _PREFIXES, self.zeros_deg, strict=False
        ):
            own = {
                key.removeprefix(prefix): value
                for key, value in figures.items()
                if key.startswith(prefix)
            }
            percentiles = (f"{own[f'p{one}_error_deg']:.2f} ({one}%)" for one in PERCENTILES)
            label, worst = prefix.replace("_", " "), f"{own['max_error_deg']:.2f} deg at most"
            lines |= {
                f"{name} offset": f"{zero_deg:+.2f} deg, tracked less true ({origin(name)})",
                f"{label}bias": f"{own['bias_deg']:+.2f} deg before that offset is removed, "
                f"{own['residual_bias_deg']:+.2f} after",
                f"{label}RMS error": f"{own['rms_error_deg']:.2f} deg, after it is removed",
                f"{label}percentiles": ", ".join([*percentiles, worst]),
                f"{label}within 2 std": f"{own['covered_share']:.1%}",
            }
        return lines


def _overlap(run: Estimates, truth: TruthLog, offset_s: float) -> bool:
    return bool(np.isfinite(truth.at(run.times_s + offset_s)).any())


def _timed(run: Estimates, axes: int) -> Estimates:
    """The rows that have a time, in order, and with their times from the first."""
    rows = np.flatnonzero(np.isfinite(run.times_s))
    if not len(rows):
        raise InputError(
            "--truth: the run has no clock; give its log a column time_s, or use --time-column"
        )
    order, times_s = in_time_order(run.times_s[rows], "the run")
    angles_deg: Reals = run.angles_deg[rows[order], :axes]
    stds_deg: Reals = run.stds_deg[rows[order], :axes]
    return Estimates(times_s - times_s[0], angles_deg, stds_deg, run.start_s + float(times_s[0]))
