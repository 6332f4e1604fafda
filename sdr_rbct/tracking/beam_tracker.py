"""The Python API: the receiver's tracker, without sockets."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from msgspec.structs import force_setattr
from numpy.typing import ArrayLike

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Samples
from sdr_rbct.profile.loading import Profile, load_profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.interface import MAX_ELAPSED_SLOTS, Plan, Tracker, estimate_as_paths
from sdr_rbct.tracking.measurement import Measurement, from_powers, probes_measured
from sdr_rbct.tracking.plan_check import check_probes
from sdr_rbct.tracking.registry import DEFAULT_TRACKER, tracker_factory
from sdr_rbct.tracking.sample_order import look_from_samples

ProfileLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Profile | PhasedArray


def as_profile(profile: ProfileLike) -> Profile:
    if isinstance(profile, PhasedArray):
        return profile.profile
    return profile if isinstance(profile, Profile) else load_profile(profile)


class _FilledIn(list[Any]):
    """Paths that the tracker did not name. They go stale if it copies them into its next plan."""


class BeamTracker:
    """Tracks one mobile without sockets: measure with `plan.probes`, then call `step`.

    With the setting `loss_budget_db`, wait until `plan.next_slot` to measure. Slots count from 0
    at the first step, and go on through a restart.

    Args:
        profile: a profile's name, path or dict, a `Profile`, or a `PhasedArray` to share.
        tracker: the name of a tracker or of a baseline, or a subclass of `Tracker`.
        settings: passed to the tracker, such as `step="diminishing"` for rbct.

    >>> tracker = BeamTracker("paper-32")
    >>> plan = tracker.step(tracker.array.pattern(tracker.plan.probes, 0.5)[0])  # x = sin 30°
    >>> plan.state, round(plan.angle_deg)
    ('track', 30)
    """

    def __init__(
        self,
        profile: ProfileLike,
        tracker: str | type[Tracker] = DEFAULT_TRACKER,
        **settings: Any,
    ) -> None:
        self.array = (
            profile if isinstance(profile, PhasedArray) else PhasedArray(as_profile(profile))
        )
        if not (isinstance(tracker, str) or callable(tracker)):
            raise InputError(f"tracker must be a name or a subclass of Tracker: {tracker!r:.60}")
        self._new_tracker = tracker_factory(self.array, tracker, settings)
        ends = ("", self.array), ("transmit_", self.array.transmitter)
        self._ends_with_codebooks = [
            (prefix, end) for prefix, end in ends if end and end.profile.codebook
        ]
        self._matched_filter = self.array.matched_filter
        self._has_budget = settings.get("loss_budget_db") is not None
        self._expects_phase = self.array.profile.pilot.coherence != "none"  # until it has warned
        self._slot = -1
        self.restart()

    def restart(self) -> Plan:
        """Forget everything and acquire again."""
        self._tracker = self._new_tracker()
        return self._publish(getattr(self._tracker, "plan", None))

    def step(
        self,
        samples: ArrayLike | None = None,
        *,
        powers_db: ArrayLike | None = None,
        probe_indices: Sequence[int] | None = None,
        transmit_beam: int | None = None,
        used: Plan | None = None,
        elapsed_slots: int | None = None,
    ) -> Plan:
        """Take in one slot and return the next plan.

        Args:
            samples: P × L complex samples at any scale, a row for each probe, or those rows end to
                end. With K channels, P × K × L. None, or any NaN, means no measurement.
            powers_db: in place of samples, each probe's averaged power, to any reference. None or
                −∞ stands for a beam that was too weak to report.
            probe_indices: the stored beams that were measured, if the radio chose its own.
            transmit_beam: which of the transmitter's beams was measured, if it has several.
            used: the plan whose probes were in force, if it was not the newest.
            elapsed_slots: slots since the last step. By default, as many as the newest plan
                asked for, which is 1 without a loss budget.
        """
        if used is None or used is self.plan:
            used = self.plan
        elif isinstance(used, Plan):
            check_probes(self.array.profile, used)
        else:
            raise InputError(f"used must be a Plan that this tracker gave, not {used!r:.60}")
        if elapsed_slots is None:
            elapsed_slots = self.plan.gap_slots or 1
        elif not (isinstance(elapsed_slots, Real) and 1 <= elapsed_slots < math.inf):
            raise InputError(f"elapsed_slots must be 1 or more, and finite: {elapsed_slots!r:.60}")
        probes = probes_measured(self.array, used.probes, probe_indices)
        look = self._measurement(probes, samples, powers_db)
        self._tracker.transmit_beam = transmit_beam
        plan = self._tracker.update_from_measurement(
            look, used, min(int(elapsed_slots), MAX_ELAPSED_SLOTS)
        )
        self._slot += int(elapsed_slots)
        return self._publish(plan)

    def _measurement(
        self, probes: Codes, samples: ArrayLike | None, powers_db: ArrayLike | None
    ) -> Measurement:
        if samples is not None and powers_db is not None:
            raise InputError("give samples or powers_db, not both")
        if powers_db is not None:
            return from_powers(self.array, probes, powers_db)
        if samples is not None:
            return look_from_samples(self.array, probes, self._raw(samples, len(probes)))
        return Measurement.empty(probes)

    def _raw(self, samples: ArrayLike, probe_count: int) -> bytes:
        try:
            given = np.asarray(samples, np.complex64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"samples must be an array of complex numbers: {error}") from None
        channels, length = self.array.subarrays.count, len(self._matched_filter)
        shape = (probe_count, channels, length) if channels > 1 else (probe_count, length)
        if given.size != math.prod(shape):
            each = " × ".join(map(str, shape[1:]))
            raise InputError(
                f"got {given.size} samples; expected {each} for each of {probe_count} probes"
            )
        layouts = shape, (probe_count, channels * length), (given.size,)
        if given.ndim > 1 and given.squeeze().shape not in [
            tuple(n for n in one if n > 1) for one in layouts
        ]:
            raise InputError(
                f"samples has the shape {given.shape}; expected {shape}, with a "
                "row for each probe. If each column is a probe, pass samples.T"
            )
        if self._expects_phase and not given.item(0).imag:
            self._check_phase(given)
        return given.tobytes()

    def _check_phase(self, samples: Samples) -> None:
        if not samples.imag.any() and samples.any() and np.isfinite(samples).all():
            self._expects_phase = False
            self._warn(
                f"the samples are real, but the profile {self.array.profile.name} expects their "
                "phase; pass complex samples, or set pilot.coherence: none for magnitudes, or for "
                "powers_db"
            )

    def _warn(self, notice: str) -> None:
        log.warning("%s", notice)

    def _publish(self, plan: object) -> Plan:
        if self._tracker.notices:
            for notice in self._tracker.notices:
                self._warn(notice)
            self._tracker.notices = ()
        if not isinstance(plan, Plan):
            name = type(self._tracker).__name__
            raise InputError(f"{name} must set self.plan, and return a Plan from update")
        # These are set in place, since a tracker may know a plan by identity.
        if plan.paths is None or isinstance(plan.paths, _FilledIn):
            force_setattr(plan, "paths", _FilledIn(estimate_as_paths(plan)))
        for prefix, end in self._ends_with_codebooks:
            probes, data = getattr(plan, f"{prefix}probes"), getattr(plan, f"{prefix}data")
            force_setattr(plan, f"{prefix}probe_indices", end.indices(probes))
            force_setattr(plan, f"{prefix}data_index", end.indices(data)[0])
        gap_slots = plan.gap_slots or (1 if self._has_budget else None)
        force_setattr(plan, "slot", self._slot if self._slot >= 0 else None)
        force_setattr(plan, "next_slot", None if gap_slots is None else self._slot + gap_slots)
        self.plan = plan
        return plan
