"""The offsets between a run's clock and zero and the truth's, and what they leave in doubt."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from sdr_rbct.lab.truth.angle_series import Estimates, TruthLog, wrapped
from sdr_rbct.lab.truth.time_search import likely_offsets_s
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.errors import InputError

MIN_ROWS = 5
_MAX_FITTED_ROWS = 3000
_PEAKS_REFINED = 6
_ALIKE = 1.25  # fits whose misfits are within this ratio cannot be told apart
_MORE_ROWS = 1.05  # a ratio
_TRIAL_SHIFTS = np.array([0.031, 0.057, 0.1])  # of the overlap; uneven, so no period fits all
_UNEXPLAINED = 0.25  # a truth that leaves more of the motion is another run's
_FINEST_DEG = 0.1


class Match(NamedTuple):
    """The truth against the run, at one offset in time."""

    time_offset_s: float  # the truth's clock less the run's
    zeros_deg: Reals  # tracked less true, on each axis
    rows: int
    misfit_deg: float  # like an RMS error, but wild rows count for little
    motion_deg: float  # the same, for a truth that stood still
    rms_deg: float

    @property
    def evidence(self) -> float:
        return self.rows * float(np.log(self.motion_deg / self.misfit_deg))


class Matcher:
    """`run` holds only rows with estimates. A zero of None is estimated."""

    def __init__(self, run: Estimates, truth: TruthLog, zeros_deg: Sequence[float | None]) -> None:
        self._run, self._truth = run, truth
        self._given_deg = np.array(zeros_deg, float)
        stride = len(run.times_s) // _MAX_FITTED_ROWS + 1
        self._times_s, self._tracked_deg = run.times_s[::stride], run.angles_deg[::stride]
        stds_deg = np.nan_to_num(np.linalg.norm(run.stds_deg, axis=1))
        self.noise_deg = max(2 * float(np.median(stds_deg)), _FINEST_DEG)
        self._span_s = float(min(np.ptp(run.times_s), np.ptp(truth.times_s)))

    def at(self, time_offset_s: float) -> Match:
        errors_deg = self._tracked_deg - self._truth.at(self._times_s + time_offset_s)
        is_known = np.isfinite(errors_deg[:, 0])
        if (rows := int(is_known.sum())) < MIN_ROWS:
            return Match(time_offset_s, self._given_deg, 0, 360, 360, 360)
        errors_deg, tracked_deg = errors_deg[is_known], self._tracked_deg[is_known]
        zeros_deg = np.where(np.isnan(self._given_deg), _centre(errors_deg), self._given_deg)
        errors_deg = wrapped(errors_deg - zeros_deg)
        misfit_deg, rms_deg = self._size(errors_deg), float(np.sqrt(np.mean(errors_deg**2)))
        motion_deg = self._size(tracked_deg - np.median(tracked_deg, axis=0))
        return Match(time_offset_s, zeros_deg, rows, misfit_deg, motion_deg, rms_deg)

    def _size(self, errors_deg: Reals) -> float:
        """The error that would give the same mean Cauchy loss."""
        loss = np.log1p(np.sum((errors_deg / self.noise_deg) ** 2, axis=1)).mean()
        return max(self.noise_deg * float(np.sqrt(np.expm1(loss))), _FINEST_DEG / 2)

    def resembles(self, match: Match) -> bool:
        return match.misfit_deg <= max(_UNEXPLAINED * match.motion_deg, 2 * self.noise_deg, 1)

    def search(self, expected_s: float) -> tuple[Match, str]:
        """The best match, and any doubt. Of equal ones, it is the nearest to `expected_s`."""
        peaks_s, step_s = likely_offsets_s(self._run, self._truth)
        nearest_s = peaks_s[np.argsort(np.abs(peaks_s - expected_s))[:2]]
        matches = [self._refine(one, 2 * step_s) for one in {*peaks_s[:_PEAKS_REFINED], *nearest_s}]
        if np.isfinite(self._given_deg).any():  # the search is blind to zeros, so look wider
            matches += [self._refine(one.time_offset_s, self._span_s / 2) for one in matches]
        expected = self.at(expected_s)
        best = max([*matches, expected], key=lambda one: (one.rows > 0, one.evidence))
        if self._is_flat(best):
            chosen = expected if _is_as_good(expected, best) else best
            if self.is_still(best):
                return chosen, "the angle hardly changes, so the offset in time cannot be found"
            return chosen, (
                "the turn is steady, so an offset in time cannot be told from one in angle, "
                "and the bias is only as right as the offset in time"
            )
        equals = [one for one in matches if _is_as_good(one, best) and not self._is_flat(one)]
        # Shifted by one step, a staircase differs only at its ends, which the robust misfit
        # discounts.
        closest = [one for one in equals if one.rms_deg <= _ALIKE * best.rms_deg]
        best = min(closest or [best], key=lambda one: abs(one.time_offset_s - expected_s))
        apart_s = [abs(one.time_offset_s - best.time_offset_s) for one in equals]
        if repeats_s := [one for one in apart_s if self._is_ridge(best, one, step_s)]:
            return (
                best,
                f"the motion repeats, so an offset {min(repeats_s):.3g} s away fits as well",
            )
        return best, ""

    def is_still(self, match: Match) -> bool:
        true_deg = self._truth.at(self._times_s + match.time_offset_s)
        return bool(np.nanstd(true_deg, axis=0).max() < self.noise_deg / 2)

    def _is_ridge(self, best: Match, apart_s: float, step_s: float) -> bool:
        """Whether a match so far away is another peak, and not the same one found twice."""
        nearby = self.at(best.time_offset_s + 0.382 * apart_s)
        return apart_s > 4 * step_s and not _is_as_good(nearby, best)

    def _is_flat(self, match: Match) -> bool:
        """Whether the run can slide along the truth, one way or the other, and fit as well."""
        return match.rows > 0 and any(
            all(_is_as_good(self.at(match.time_offset_s + one), match) for one in shifts_s)
            for shifts_s in (self._span_s * _TRIAL_SHIFTS, -self._span_s * _TRIAL_SHIFTS)
        )

    def _refine(self, offset_s: float, reach_s: float) -> Match:
        found = minimize_scalar(
            lambda shift: self.at(offset_s + shift * reach_s).misfit_deg,
            bounds=(-1, 1),
            options={"xatol": 1e-3},
        )
        return self.at(float(offset_s + found.x * reach_s))


def _is_as_good(match: Match, best: Match) -> bool:
    return 2 * match.rows >= best.rows and match.misfit_deg <= _ALIKE * best.misfit_deg


def _centre(angles_deg: Reals) -> Reals:
    """Each column's median, on the circle."""
    mean_deg = np.degrees(np.angle(np.exp(1j * np.radians(angles_deg)).sum(axis=0)))
    return wrapped(mean_deg + np.median(wrapped(angles_deg - mean_deg), axis=0))


def align(
    run: Estimates, truth: TruthLog, time_offset_s: float | None, zeros_deg: Sequence[float | None]
) -> tuple[Match, list[str]]:
    """The offsets that were not given, and the doubts about them."""
    forward, backward = Matcher(run, truth, zeros_deg), Matcher(run, truth.mirrored(), zeros_deg)
    if time_offset_s is None:
        expected_s = _expected_offset_s(run, truth)
        (match, doubt), mirrored = forward.search(expected_s), backward.search(expected_s)[0]
        doubts = [f"{doubt}; --time-offset-s settles it"] * bool(doubt)
    else:
        match, mirrored, doubts = forward.at(time_offset_s), backward.at(time_offset_s), []
    if not match.rows:
        first_s, last_s = run.times_s[[0, -1]] + run.start_s
        raise InputError(
            f"{truth.name}: does not overlap the run: it runs from {truth.times_s[0]:.3f} to "
            f"{truth.times_s[-1]:.3f} s, and the estimates from {first_s:.3f} to {last_s:.3f} s; "
            "--time-offset-s is the truth's clock less the run's"
        )
    if backward.resembles(mirrored) and mirrored.motion_deg > 2 * mirrored.misfit_deg:
        doubts += _check_direction(match, mirrored, truth.name)
    if not forward.resembles(match):
        problem = f"does not resemble the run: they typically differ by {match.misfit_deg:.1f} deg"
        if time_offset_s is None:
            raise InputError(
                f"{truth.name}: {problem} at best; check that it is this run's, and in degrees "
                "and seconds, or give --time-offset-s to compare them anyway"
            )
        doubts.append(f"the truth {problem}; check the offsets that were given")
    return match, doubts


def _check_direction(match: Match, mirrored: Match, name: str) -> list[str]:
    """A motion to and fro is its own mirror image, half a period later."""
    if not _is_as_good(match, mirrored):
        if mirrored.evidence > max(_ALIKE * match.evidence, 0):
            raise InputError(
                f"{name}: turns the other way from the tracked angle, as when the array rides on "
                "the turntable; if that is so, add --reverse-truth, or else drop it"
            )
    elif _is_as_good(mirrored, match):
        if mirrored.rows > _MORE_ROWS * match.rows:
            return [
                "the turntable probably turns the other way: with --reverse-truth added or "
                "dropped, it fits more of the run"
            ]
        if match.rows <= _MORE_ROWS * mirrored.rows:
            return [
                "the motion is symmetric, so --reverse-truth fits as well at another offset in "
                "time; --time-offset-s settles it"
            ]
    return []


def _expected_offset_s(run: Estimates, truth: TruthLog) -> float:
    """That of one shared clock if the two then mostly overlap, or else of a shared start."""
    first_s, last_s = run.times_s[[0, -1]] + run.start_s
    overlap_s = min(last_s, truth.times_s[-1]) - max(first_s, truth.times_s[0])
    if 2 * overlap_s > min(last_s - first_s, np.ptp(truth.times_s)):
        return run.start_s
    return float(truth.times_s[0])
