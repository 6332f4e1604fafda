"""The array as a tracker sees it."""

import contextlib
import copy
import functools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_rbct.array.response import element_response, unambiguous
from sdr_rbct.array.steering import ArrayModel, array_model, respond, steer_each
from sdr_rbct.array.stored_beams import measured_model, with_codebook
from sdr_rbct.array.subarrays import Subarrays
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import hold
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError


def _model(profile: Profile) -> ArrayModel:
    if profile.patterns:
        return measured_model(profile, profile.patterns)
    model = array_model(profile, element_response(profile))
    return with_codebook(model, profile.codebook) if profile.codebook else model


def check_beams(profile: Profile, codes: Codes) -> None:
    """Refuse what is not rows of an array's codes. Kernels trust their input."""
    elements, states = profile.elements, profile.states
    is_table = isinstance(codes, np.ndarray) and codes.ndim == 2 and codes.flags.c_contiguous
    if not (is_table and codes.dtype == np.uint16 and codes.shape[1] == elements):
        raise InputError(f"beams must be a contiguous uint16 array with {elements} columns")
    if codes.max(initial=0) >= states:
        raise InputError(f"codes must be below {states}")


class PhasedArray:
    """A profile's beams and patterns. Links share one of these.

    A direction is x = sin(angle). With two angles it is x = sin(az)·cos(el) and y = sin(el), and y
    is by default the middle of its range.

    `transmitter` is the far array, if the profile has one, or else None.

    With a `pattern_file`, a beam has one code, its column in the table. `response` then holds every
    beam's real gain, and `weights` picks among them.

    >>> array = PhasedArray(load_profile("paper-32"))
    >>> round(abs(array.pattern(array.steer(0.3), 0.3).item()) ** 2)  # the gain of 32 elements
    32
    """

    def __init__(self, profile: Profile) -> None:
        if not isinstance(profile, Profile):
            raise InputError("PhasedArray takes a Profile; make one with load_profile")
        self.profile = profile
        self.transmitter = PhasedArray(profile.transmitter) if profile.transmitter else None
        self._every_code = np.arange(profile.states, dtype=np.uint16)
        model = _model(profile)
        first_index = profile.codebook.first_index if profile.codebook else 0
        numbers = first_index + np.arange(len(model.stored_beams))
        numbers = profile.patterns.numbers if profile.patterns else numbers
        numbered = zip(model.stored_beams[::-1], numbers[::-1].tolist(), strict=True)
        self._index_by_beam: dict[bytes, int] = {beam.tobytes(): n for beam, n in numbered}
        self._row_by_index = {number: row for row, number in enumerate(numbers.tolist())}
        self.subarrays = Subarrays(model, profile.element_channels)
        self.model = self._responding = hold(model)
        if profile.patterns:
            sizes = model.stored_magnitudes
            self._responding = hold(model._replace(gain=sizes, phase_turns=np.zeros_like(sizes)))
        self.conjugated = bool(profile.corrections and profile.corrections.conjugated)
        self.axes = profile.axes
        self.beamwidth_x, self.beamwidth_y = model.beamwidth
        self.search_range_x = unambiguous(profile, model.period, 0)
        self.search_range_y = unambiguous(profile, model.period, 1)
        sequence = np.array(profile.pilot.sequence, complex)
        self.matched_filter: Complexes = sequence.conj() / np.vdot(sequence, sequence).real

    def response(self, x: ArrayLike, y: ArrayLike | None = None) -> Complexes:
        """a(x), one row of M values for each direction."""
        return respond(self._responding, *self._directions(x, y))

    def steer(self, x: ArrayLike, y: ArrayLike | None = None) -> Codes:
        """One row of M codes for each direction: the beam that points there."""
        x, y = self._directions(x, y)
        return steer_each(self.model, x, y, 1.0)

    def indices(self, codes: Codes) -> list[int]:
        """The codebook's index for each row of codes."""
        is_ours = isinstance(codes, np.ndarray) and codes.dtype == np.uint16
        beams = np.atleast_2d(codes) if is_ours else self._beams(codes)
        try:
            return [self._index_by_beam[beam.tobytes()] for beam in beams]
        except KeyError:
            raise InputError(f"these codes are not in a codebook of {self.profile.name}") from None

    def with_channel_phases(self, phases_rad: Reals) -> Self:
        """The profile's array, with each channel turned by a further phase."""
        turned, model = copy.copy(self), _model(self.profile)
        turns = model.phase_turns + phases_rad[self.subarrays.element_channels] / (2 * np.pi)
        turned.model = turned._responding = hold(model._replace(phase_turns=turns))
        return turned

    def stored_beams(self, indices: Sequence[int]) -> Codes:
        """The codes of these stored beams, each of which may be named once."""
        if not self._row_by_index:
            raise InputError(f"probe_indices needs a codebook, and {self.profile.name} has none")
        try:
            rows = [self._row_by_index[index] for index in indices]
        except KeyError as error:
            stored = f"those stored are {min(self._row_by_index)} to {max(self._row_by_index)}"
            raise InputError(f"probe_indices names beam {error}, but {stored}") from None
        except TypeError:
            raise InputError("probe_indices must be a list of whole numbers") from None
        if not 0 < len(rows) == len(set(rows)):
            raise InputError("probe_indices must name at least one beam, and none twice")
        return self.model.stored_beams[rows]

    def weights(self, codes: Codes) -> Complexes:
        """What the codes multiply the elements by, with the 1/√M."""
        if self.profile.patterns:
            chosen = self._beams(codes).reshape(np.shape(codes))
            return np.asarray(chosen == self._every_code, complex)
        return self._look_up(self.model.weights, codes)

    def pattern(self, codes: Codes, x: ArrayLike, y: ArrayLike | None = None) -> Complexes:
        """wᴴa(x), with a row for each direction and a column for each beam."""
        return self.response(x, y) @ self.weights(self._beams(codes)).T

    def _look_up(self, table: NDArray[Any], codes: ArrayLike) -> NDArray[Any]:
        with contextlib.suppress(IndexError, ValueError):
            if (whole := np.asarray(codes)).dtype.kind in "iu":
                return np.asarray(table[whole])
        raise InputError(f"codes must be rows of whole numbers below {self.profile.states}")

    def _beams(self, codes: ArrayLike) -> Codes:
        beams = np.atleast_2d(self._look_up(self._every_code, codes))
        if beams.ndim > 2 or beams.shape[1] != self.profile.elements:
            raise InputError(
                f"a beam is a row of {self.profile.elements} codes; got the shape {np.shape(codes)}"
            )
        return beams

    def _directions(self, x: ArrayLike, y: ArrayLike | None) -> Reals:
        y = sum(self.search_range_y) / 2 if y is None else y
        try:
            both = np.array(np.broadcast_arrays(np.atleast_1d(x), y))
            both = both.astype(float, casting="same_kind" if both.dtype.kind == "c" else "unsafe")
        except (TypeError, ValueError):
            both = np.full((2, 1), math.nan)
        # A probe may lie a little past endfire.
        if both.ndim > 2 or not np.abs(both).max(initial=0) < 2 + 2 * self.beamwidth_x:
            raise InputError("x is the sine of an angle: give one such number, or a flat list")
        return both


@functools.lru_cache(maxsize=4)
def quantisation_loss_db(array: PhasedArray, least_share: float = 0.0) -> float:
    """Against ideal phases, over the view. For a codebook it includes the dips between its beams.

    Directions that are served less than `least_share` as well as the best one are left out.
    Beams that are known only by their measured powers have no ideal to fall short of.
    """
    if array.profile.patterns:
        return 0.0
    x = np.linspace(*array.search_range_x, 499)
    y = np.linspace(*array.search_range_y, 499)[np.arange(499) * 191 % 499]  # an even scatter
    response = array.response(x, y)
    powers = np.abs(np.sum(response * array.weights(array.steer(x, y)), axis=1)) ** 2
    ideal = np.abs(response).sum(axis=1) ** 2 / array.profile.elements
    shares = powers / (ideal + 1e-300)
    served = shares >= least_share * shares.max()
    return abs(10 * math.log10(ideal[served].sum() / powers[served].sum()))
