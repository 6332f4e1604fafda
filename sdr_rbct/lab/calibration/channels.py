"""What several receive channels add to a calibration.

Their sum is fitted as one channel is, so each channel's own phase and gain land in its elements'
errors. That fit gives each probe's phase. Least squares on each channel then shows which elements
it hears, and whether the baseband is mirrored, which would reverse every monopulse error.
"""

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import RunError

_HEARD_SNR = 20  # of an element's fitted power; noise alone passes it with a chance of e⁻²⁰
_HEARD_SHARE = 0.02  # of the strongest element's power; below it lies crosstalk
_OWN_CHANNEL_SHARE = 0.7  # of an element's power


def check_channels(
    profile: Profile, weights: Complexes, pilots: Complexes, received: Complexes
) -> bool:
    """Refuse wrong groups, and say whether the baseband is mirrored. `pilots` is (P, K)."""
    straight, mirrored = (_fit(weights, one, received) for one in (pilots, pilots.conj()))
    powers, error_power = min(straight, mirrored, key=lambda fit: fit[1])
    _check_groups(profile, powers, error_power)
    return mirrored[1] < straight[1]


def _fit(weights: Complexes, pilots: Complexes, received: Complexes) -> tuple[Reals, float]:
    """Each element's power in each channel, (M, K), and the power of the error in one."""
    turns = np.sign((weights @ received) * pilots.sum(axis=1).conj())
    aligned = pilots * turns[:, None]
    inverse_gram = np.linalg.inv(weights.conj().T @ weights)
    heard = inverse_gram @ (weights.conj().T @ aligned)
    noise_power = np.mean(np.abs(aligned - weights @ heard) ** 2)
    return np.abs(heard) ** 2, float(noise_power * inverse_gram.diagonal().real.mean())


def _check_groups(profile: Profile, powers: Reals, error_power: float) -> None:
    listed, found, strongest = profile.element_channels, powers.argmax(axis=1), powers.max(axis=1)
    is_heard = strongest > max(_HEARD_SNR * error_power, _HEARD_SHARE * strongest.max())
    own_shares = strongest[is_heard] / powers[is_heard].sum(axis=1)
    if not is_heard.any() or np.median(own_shares) < _OWN_CHANNEL_SHARE:
        raise RunError(
            "no channel has elements of its own, so nothing was saved; check that each channel "
            "carries one group of array.subarrays, and that all are captured together"
        )
    if (strays := np.flatnonzero(is_heard & (found != listed))).size:
        raise RunError(
            f"array.subarrays is wrong, so nothing was saved: elements {(strays + 1).tolist()} "
            "were heard in another channel than their group's. "
            + _advice(listed, found, is_heard, profile.channels)
        )


def _advice(listed: Integers, found: Integers, is_heard: NDArray[np.bool_], channels: int) -> str:
    placed = found.copy()
    for element in np.flatnonzero(~is_heard):  # it most likely goes with the rest of its group
        mates = found[is_heard & (listed == listed[element])]
        placed[element] = np.bincount(mates).argmax() if mates.size else listed[element]
    groups = [(np.flatnonzero(placed == channel) + 1).tolist() for channel in range(channels)]
    if not all(groups):
        return f"Channel {groups.index([])}, counting from 0, hears none; check its cable"
    advice = f"Check the cables, or write subarrays: {groups}"
    if unheard := (np.flatnonzero(~is_heard) + 1).tolist():
        advice += f" (elements {unheard} were not heard, so their places are guesses)"
    return advice
