"""The checks on a plan that a user made, since kernels trust their input."""

from numbers import Integral

from sdr_rbct.array.phased_array import check_beams
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import STATES, Plan


def checked_plan(profile: Profile, plan: object, name: str) -> Plan:
    """The plan, or else an `InputError` that blames the tracker of this name."""
    if not isinstance(plan, Plan):
        raise InputError(f"{name} must set self.plan, and return a Plan from update")
    if plan.state not in STATES:
        raise InputError(f"{name} planned the state {plan.state!r}; give one of {STATES}")
    try:
        check_beams(profile, plan.probes)
        check_beams(profile, plan.data[None])
        for _, codes in plan.schedule or ():
            check_beams(profile, codes[None])
    except (InputError, TypeError) as error:
        raise InputError(f"{name} planned probes (P, M) and data (M,) wrongly: {error}") from None
    if plan.gap_slots is not None and not (
        isinstance(plan.gap_slots, Integral) and plan.gap_slots > 0
    ):
        raise InputError(f"{name} planned a gap of {plan.gap_slots!r}; give whole slots from 1")
    offsets = [offset for offset, _ in plan.schedule or ()]
    if offsets != sorted(set(offsets)):
        raise InputError(f"{name} planned a schedule whose slots do not rise")
    return plan
