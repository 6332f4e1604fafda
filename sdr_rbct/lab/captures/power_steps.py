"""Whether a capture's power steps where its table says that the beam switches.

Around each of some switches, the step is the least-squares change point of the power.
"""

import numpy as np

from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log

_SWITCHES_TRIED = 96
_BINS, _MAX_BIN_SAMPLES = 96, 512  # over one and a half dwells
_PLAIN_SHARE = 0.4  # of the variance of the bins' powers, that a step must explain
_LEAST_STEPS = 6
_HARMLESS, _TOLERABLE = 0.03, 0.15  # of a dwell


def further_guards(capture: SigmfCapture, switches: Integers, settling: int) -> tuple[int, int]:
    """How many more samples to skip at a dwell's start and end. Refuses a table that is far out."""
    if len(switches) <= _LEAST_STEPS:
        return 0, 0
    dwell = int(np.median(np.diff(switches)))
    steps = _steps(capture, switches, dwell)
    if len(steps) < _LEAST_STEPS:
        return 0, 0
    midways = (switches[:-1] + switches[1:] + settling) / 2
    delays = steps - switches[np.searchsorted(midways, steps)]
    misses = abs(delays - delays.clip(0, settling))
    miss = float(np.median(misses))
    if miss <= max(_HARMLESS * dwell, 2):
        return 0, 0
    strays = delays[misses >= miss]
    delay = float(np.median(max(strays[strays > 0], strays[strays < 0], key=len)))
    finding = (
        f"the power in {capture.data_path.name} steps about {abs(delay):.0f} samples "
        f"({abs(delay) / capture.rate_hz:.3g} s) {'after' if delay > 0 else 'before'} "
        "the table's switches"
    )
    if miss <= _TOLERABLE * dwell:
        log.warning("%s, so those samples are skipped too", finding)
        guard = round(miss + _HARMLESS * dwell)
        return (guard, 0) if delay > 0 else (0, guard)
    apart = abs((delays - delay + dwell / 2) % dwell - dwell / 2)
    if np.quantile(apart, 0.75) > _TOLERABLE * dwell:
        raise InputError(
            f"{finding}, but not steadily; check that the table is this capture's, "
            "and that both have one sample rate"
        )
    raise InputError(
        f"{finding}, inside the dwells (or whole dwells further). "
        "Shift the table, or set bench.beam_delay_s or bench.settle_s"
    )


def _steps(capture: SigmfCapture, switches: Integers, dwell: int) -> Integers:
    """The samples at which the power plainly steps, near a fixed random choice of switches."""
    width = max(round(1.5 * dwell / _BINS), 1)
    edges = (np.arange(_BINS) - _BINS // 2) * width
    splits = np.arange(_BINS // 8, _BINS - _BINS // 8)
    tried = np.random.default_rng(0).permutation(switches)[:_SWITCHES_TRIED]
    steps = []
    for switch, powers in _bin_powers(capture, tried, edges, min(width, _MAX_BIN_SAMPLES)).items():
        powers -= powers.mean()
        explained = np.cumsum(powers)[splits - 1] ** 2 * _BINS / (splits * (_BINS - splits))
        best = int(explained.argmax())
        # A best split at either end belongs to a step beyond it.
        if 0 < best < len(splits) - 1 and explained[best] > _PLAIN_SHARE * (powers @ powers):
            steps.append(switch + edges[splits[best]])
    return np.array(steps, np.int64)


def _bin_powers(
    capture: SigmfCapture, switches: Integers, edges: Integers, count: int
) -> dict[int, Reals]:
    """By switch. The radio's DC is left out, since it would beat with a tone."""
    means, variances = {}, {}
    for switch in switches.tolist():
        if np.isfinite(bins := capture.read_windows(switch + edges, count)).all():
            means[switch], variances[switch] = bins.mean(axis=2), bins.astype(complex).var(axis=2)
    if not means:
        return {}
    parts = np.concatenate(list(means.values()))
    dc = np.median(parts.real, axis=0) + 1j * np.median(parts.imag, axis=0)
    return {one: (variances[one] + abs(means[one] - dc) ** 2).sum(axis=1) for one in means}
