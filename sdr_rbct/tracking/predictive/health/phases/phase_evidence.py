"""Deciding from rounds of test probes whether the channels' phases have changed.

It is a generalised likelihood-ratio test of changed phases against an echo. Two things limit it:
noise, which averages away, and whatever no fit explains, such as further echoes, which does not.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Complexes, Flags, Reals
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.health.phases.phase_fit import Fit, PhaseFitter, least_misfit

_PATH_REACH, _PATH_STEP = 0.75, 0.125  # in a subarray's beamwidths: over its main lobe
_ECHO_REACH = 4.0  # in a subarray's beamwidths: a farther echo is too faint to matter
_ECHO_STEP = 0.5  # in the whole array's beamwidths
_TINY = 1e-12


class Verdict(NamedTuple):
    is_suspect: bool  # whether more test probes may show a change
    change_rad: Reals | None = None  # by live channel, if one is shown


@dataclass
class _Totals:
    covariance: Complexes
    terms: Complexes
    count: float = 1.0


class PhaseEvidence:
    """Averages the values that each kind of test probe gives, and fits them."""

    def __init__(self, array: PhasedArray, members: Flags) -> None:
        self._members, self._positions = members, array.model.positions[: array.axes]
        widths = array.subarrays.widths
        self._path_offsets = _grid(array, _PATH_REACH * widths, _PATH_STEP * widths)
        self._echo_offsets = _grid(array, _ECHO_REACH * widths, np.full(2, _ECHO_STEP))
        self._totals: dict[Hashable, _Totals] = {}

    def add(self, kind: Hashable, values: Complexes, terms: Complexes) -> None:
        """Take in the channels' values, and what each element adds for the reference direction."""
        covariance = np.outer(values, values.conj())
        if (totals := self._totals.get(kind)) is None:
            self._totals[kind] = _Totals(covariance, terms)
        else:
            totals.covariance += covariance
            totals.terms += terms * np.sign(np.vdot(terms, totals.terms))  # less a common phase
            totals.count += 1

    def clear(self) -> None:
        self._totals.clear()

    def forget(self, share: float) -> None:
        for totals in self._totals.values():
            totals.covariance *= 1 - share
            totals.terms *= 1 - share
            totals.count *= 1 - share
        self._totals = {kind: one for kind, one in self._totals.items() if one.count > share}

    def verdict(self, corrections_rad: Reals) -> Verdict:
        """`corrections_rad` are the phases already allowed for, by live channel."""
        fitter, noise = self._fitter()
        healthy, faulty = fitter.healthy(self._path_offsets), fitter.faulty(self._path_offsets)
        least_rad = tuning.LEAST_PHASE_CHANGE_RAD / (2 if corrections_rad.any() else 1)

        def is_better(fit: Fit, rival: Fit, log_ratio: float) -> bool:
            is_large = spread_rad(fit.phases_rad) > least_rad
            return is_large and fitter.log_ratio(fit, rival) > log_ratio

        def lasting(fit: Fit) -> float:
            """The misfit that is not noise, and one standard error more."""
            freedom = fitter.degrees_of_freedom
            excess = fit.misfit - noise * (1 - fit.parameter_count / freedom)
            return max(excess, 0.0) + noise * math.sqrt(2 / freedom)

        def is_proved(fit: Fit, rival: Fit) -> bool:
            stands_out = rival.misfit - fit.misfit > lasting(fit)
            return stands_out and is_better(fit, rival, tuning.PHASE_LOG_RATIO)

        def changed_to(fit: Fit) -> Verdict:
            return Verdict(True, fit.phases_rad)

        if corrections_rad.any():  # an echo may have caused the last correction
            undone = fitter.healthy(self._path_offsets, -corrections_rad)
            undone = fitter.with_echo(undone, self._echo_offsets)
            kept = fitter.with_echo(healthy, self._echo_offsets)
            if is_better(undone, kept, tuning.PHASE_LOG_RATIO):
                return changed_to(undone)
        if not is_better(faulty, healthy, tuning.PHASE_LOG_RATIO):
            return Verdict(False)

        echo = fitter.with_echo(healthy, self._echo_offsets)
        both = fitter.with_echo(faulty, self._echo_offsets)
        # Either may be a local minimum, so each is also started from the other.
        unturned = replace(both, phases_rad=healthy.phases_rad, are_phases_free=False)
        echo = least_misfit(echo, fitter.refine(unturned))
        both = least_misfit(both, fitter.refine(replace(echo, are_phases_free=True)))
        if is_proved(faulty, echo):
            return changed_to(faulty)
        # Two rows cannot tell a change from an echo of just the right phase, but that is unlikely.
        explains_all = healthy.misfit - faulty.misfit > tuning.PHASE_TIE_FACTOR * lasting(faulty)
        if explains_all and is_better(faulty, echo, -tuning.PHASE_LOG_RATIO / 2):
            return changed_to(faulty)
        # Changed phases with one echo can mimic two echoes, so test against two echoes.
        if is_proved(both, echo) and is_proved(both, fitter.with_echo(echo, self._echo_offsets)):
            return changed_to(both)
        is_close = is_better(faulty, echo, -tuning.PHASE_LOG_RATIO)
        return Verdict(is_close or is_better(both, echo, tuning.PHASE_LOG_RATIO))

    def _fitter(self) -> tuple[PhaseFitter, float]:
        """A fitter for each kind's principal eigenvector, and the misfit that noise gives."""
        totals = self._totals.values()
        counts = np.array([one.count for one in totals])
        powers, vectors = np.linalg.eigh([one.covariance for one in totals])
        terms = np.array([one.terms / one.count for one in totals])[:, None] * self._members
        # A probe with less gain is noisier, and so is one that has been heard less often.
        weights = counts * np.sum(np.abs(terms.sum(axis=2)) ** 2, axis=1)
        weights /= weights.mean()
        values = vectors[..., -1] * np.sqrt(weights)[:, None]
        scatters = powers[:, :-1].sum(axis=1) / powers[:, -1]
        noise = np.mean(weights * scatters / np.maximum(counts - 1, 1))
        return PhaseFitter(values, terms, self._positions), float(noise)


def spread_rad(phases_rad: Reals) -> float:
    """The largest difference between two channels."""
    return float(np.abs(np.angle(np.exp(1j * np.subtract.outer(phases_rad, phases_rad)))).max())


def _grid(array: PhasedArray, reaches_beamwidths: Reals, steps_beamwidths: Reals) -> Reals:
    """Offsets from the aim, over at most one period, with a column for each tracked axis."""
    model, lines = array.model, []
    for axis in range(array.axes):
        reach = min(reaches_beamwidths[axis] * model.beamwidth[axis], model.period[axis] / 2, 2)
        step = steps_beamwidths[axis] * model.beamwidth[axis]
        lines.append(np.arange(-math.ceil(reach / step), math.ceil(reach / step) + 1) * step)
    return np.stack([table.ravel() for table in np.meshgrid(*lines)], axis=1)
