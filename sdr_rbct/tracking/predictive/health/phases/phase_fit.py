"""Fitting channel phases, a path and its echoes to probes, by nonlinear least squares.

Probe p gives channel k the value βₚ·exp(jφₖ)·(gₚₖ(u) + Σ ρᵢ·gₚₖ(vᵢ)), where g is the subarray's
gain, u and v are the directions of the path and an echo, and φ is the channel's phase. Each βₚ is
removed by variable projection, and the rest are found by Gauss-Newton steps from the best point of
a grid. Directions are offsets from where the probes were aimed.
"""

from dataclasses import dataclass, replace

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Reals

_STEPS = 8
_LEAST_PROGRESS = 0.01  # share of the misfit, for which another step is taken
_DAMPING = 1e-3  # of Marquardt, for parameters that the probes do not tell apart
_LEAST_MISFIT = 1e-3  # a floor, so that the penalty on a phase stays finite without noise
_TINY = 1e-12


@dataclass(frozen=True)
class Fit:
    offsets: Reals  # by ray and axis: u, then each v
    gains: Complexes  # by ray: 1, then each ρ
    phases_rad: Reals  # φ, by channel
    are_phases_free: bool
    misfit: float = np.inf  # the share of the values' power that is left

    @property
    def parameter_count(self) -> int:
        phases = (len(self.phases_rad) - 1) * self.are_phases_free
        return self.offsets.size + 2 * (len(self.gains) - 1) + phases


class PhaseFitter:
    """Fits one set of probes under several hypotheses.

    Args:
        values: by probe and channel, with a mean power of 1 a probe.
        terms: by probe, channel and element: what the element adds, for a path at the aim.
        positions: by axis and element, in wavelengths.
    """

    def __init__(self, values: Complexes, terms: Complexes, positions: Reals) -> None:
        self._values, self._terms, self._positions = values, terms, positions
        self.degrees_of_freedom = 2 * (values.size - len(values))  # less each probe's β

    def log_ratio(self, fit: Fit, rival: Fit) -> float:
        """ln p(values | fit)/p(values | rival), less what further parameters gain from noise."""
        saved = (rival.misfit - fit.misfit) / (fit.misfit + _TINY)
        spare = self.degrees_of_freedom - fit.parameter_count
        return (saved * spare - fit.parameter_count + rival.parameter_count) / 2

    def healthy(self, offsets: Reals, phases_rad: Reals | None = None) -> Fit:
        """One path, with phases that are given, or else unchanged."""
        phases_rad = np.zeros(self._values.shape[1]) if phases_rad is None else phases_rad
        gains = _unit(self._gains(offsets)) * np.exp(1j * phases_rad)
        matches = np.sum(np.abs(np.sum(gains.conj() * self._values, axis=2)) ** 2, axis=1)
        return self.refine(Fit(offsets[[matches.argmax()]], np.ones(1, complex), phases_rad, False))

    def faulty(self, offsets: Reals) -> Fit:
        """One path, with any phases."""
        products = _unit(self._gains(offsets)).conj() * self._values
        # Each probe's own phase is taken from the strongest channel, then from all of them.
        common = products[..., np.sum(np.abs(self._values), axis=0).argmax()]
        for _ in range(2):
            phasors = np.sign(np.einsum("opk,op->ok", products, common.conj()))
            common = np.einsum("opk,ok->op", products, phasors.conj())
        misfits = 1 - np.mean(np.abs(common) ** 2, axis=1)
        phases_rad = np.angle(phasors * phasors.sum(axis=1, keepdims=True).conj())
        costs = misfits + self._phase_price(misfits.min()) * np.sum(phases_rad**2, axis=1)
        best = costs.argmin()
        return self.refine(Fit(offsets[[best]], np.ones(1, complex), phases_rad[best], True))

    def with_echo(self, fit: Fit, offsets: Reals) -> Fit:
        """Add to a fit the echo that explains most of what is left."""
        gains, slopes = self._model(fit)
        left, slopes = self._project(gains, slopes)
        echoes = self._project(gains, self._gains(offsets) * np.exp(1j * fit.phases_rad))[1]
        # The other parameters may move too, so what they can mimic is taken out of each echo.
        others = _as_reals(slopes)
        columns = np.concatenate([_as_reals(echoes), _as_reals(1j * echoes)], axis=1)
        columns = columns.reshape(-1, others.shape[1])
        columns -= columns @ np.linalg.pinv(others, 1e-6) @ others
        columns = columns.reshape(len(offsets), 2, -1)
        matches = columns @ _as_reals(left)
        grams = columns @ columns.swapaxes(1, 2) + _DAMPING * len(left) * np.eye(2)
        echo_gains = np.linalg.solve(grams, matches[..., None])[..., 0]
        best = np.sum(echo_gains * matches, axis=1).argmax()
        echo_gain = complex(*echo_gains[best])
        echo_gain /= max(1.0, 2 * abs(echo_gain))  # the linear guess holds only for a weak echo
        offsets, gains = np.vstack([fit.offsets, offsets[best]]), np.append(fit.gains, echo_gain)
        return least_misfit(fit, self.refine(replace(fit, offsets=offsets, gains=gains)))

    def refine(self, fit: Fit) -> Fit:
        """The nearest least-squares fit with as many rays."""
        best = replace(fit, misfit=np.inf)
        free_phases = len(fit.phases_rad) * fit.are_phases_free
        for _ in range(_STEPS):
            left, slopes = self._project(*self._model(fit))
            misfit = float(np.sum(np.abs(left) ** 2)) / len(left)
            has_settled = misfit > (1 - _LEAST_PROGRESS) * best.misfit
            best = least_misfit(best, replace(fit, misfit=misfit))
            if has_settled:
                break
            jacobian = _as_reals(slopes)
            gram, descent = jacobian @ jacobian.T, jacobian @ _as_reals(left)
            ridge, price = _DAMPING * gram.diagonal() + _TINY, self._phase_price(misfit) * len(left)
            ridge[:free_phases] += price
            descent[:free_phases] -= price * fit.phases_rad[:free_phases]
            step = np.linalg.solve(gram + np.diag(ridge), descent)
            turns_rad, moves, growths = np.split(step, np.cumsum([free_phases, fit.offsets.size]))
            fit = Fit(
                fit.offsets + moves.reshape(fit.offsets.shape),
                fit.gains + np.append(0, growths.view(complex)),
                fit.phases_rad + (turns_rad if free_phases else 0),
                fit.are_phases_free,
            )
        return best

    def _phase_price(self, misfit: float) -> float:
        """The misfit that one rad² of phase must save: a Gaussian prior with a deviation of 1 rad.

        Where the probes cannot tell a ramp of phases from an angle, this chooses the angle.
        """
        return max(misfit, _LEAST_MISFIT) / self.degrees_of_freedom

    def _gains(self, offsets: Reals) -> Complexes:
        """By offset, probe and channel."""
        return self._sum_elements(np.exp(2j * np.pi * (offsets @ self._positions)))

    def _sum_elements(self, fields: Complexes) -> Complexes:
        terms = self._terms.reshape(-1, fields.shape[1])
        return (fields @ terms.T).reshape(-1, *self._values.shape)

    def _model(self, fit: Fit) -> tuple[Complexes, Complexes]:
        """The gains, and their slopes: in φ if it is free, in each direction, and in each ρ."""
        ramps, turned = 2j * np.pi * self._positions, np.exp(1j * fit.phases_rad)
        rays = np.exp(fit.offsets @ ramps)
        by_direction = (fit.gains[:, None] * rays)[:, None] * ramps
        by_gain = rays[1:, None] * np.array([[1], [1j]])
        fields = np.vstack([fit.gains @ rays, *by_direction, *by_gain])
        sums = self._sum_elements(fields) * turned
        gains, slopes = sums[0], sums[1:]
        if fit.are_phases_free:
            slopes = np.concatenate([1j * gains * np.eye(len(turned))[:, None], slopes])
        return gains, slopes

    def _project(self, gains: Complexes, slopes: Complexes) -> tuple[Complexes, Complexes]:
        """What each probe's best β leaves of the values, and how the slopes then change the fit."""
        duals = gains.conj() / (np.sum(np.abs(gains) ** 2, axis=1, keepdims=True) + _TINY)
        amplitudes = np.sum(duals * self._values, axis=1, keepdims=True)
        across = slopes - gains * np.sum(duals * slopes, axis=2, keepdims=True)
        return self._values - amplitudes * gains, amplitudes * across


def least_misfit(*fits: Fit) -> Fit:
    return min(fits, key=lambda fit: fit.misfit)


def _unit(gains: Complexes) -> Complexes:
    return np.asarray(gains / (np.linalg.norm(gains, axis=-1, keepdims=True) + _TINY))


def _as_reals(values: Complexes) -> Reals:
    """The last two axes, as one row of real and imaginary parts."""
    return np.ascontiguousarray(values).view(float).reshape(*values.shape[:-2], -1)
