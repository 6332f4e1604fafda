"""The checks on a plan that a user made, since kernels trust their input."""

from numbers import Integral

from sdr_rbct.array.phased_array import check_beams
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import STATES, Plan
from sdr_rbct.tracking.transmit_keys import transmit_end


def checked_plan(profile: Profile, plan: object, name: str) -> Plan:
    """The plan, or else an `InputError` that blames the tracker of this name."""
    if not isinstance(plan, Plan):
        raise InputError(f"{name} must set self.plan, and return a Plan from update")
    if plan.state not in STATES:
        raise InputError(f"{name} planned the state {plan.state!r}; give one of {STATES}")
    if plan.gap_slots is not None and not (
        isinstance(plan.gap_slots, Integral) and plan.gap_slots > 0
    ):
        raise InputError(f"{name} planned a gap of {plan.gap_slots!r}; give whole slots from 1")
    _check_end(profile, plan, name, "")
    if profile.transmitter:
        _check_end(profile.transmitter, transmit_end(plan), name, "transmit_")
        try:
            check_probes(profile, plan)
        except InputError as error:
            raise InputError(f"{name} planned wrongly: {error}") from None
    return plan


def check_probes(profile: Profile, plan: Plan) -> None:
    """Refuse a plan that a look cannot be read against."""
    check_beams(profile, plan.probes)
    if not profile.transmitter:
        return
    if plan.transmit_probes is None or len(plan.transmit_probes) != len(plan.probes):
        raise InputError(f"transmit_probes needs a row for each of the {len(plan.probes)} probes")
    check_beams(profile.transmitter, plan.transmit_probes)


def _check_end(profile: Profile, plan: Plan, name: str, prefix: str) -> None:
    try:
        check_beams(profile, plan.probes)
        check_beams(profile, plan.data[None])
        for _, codes in plan.schedule or ():
            check_beams(profile, codes[None])
    except (InputError, TypeError) as error:
        beams = f"{prefix}probes (P, M) and {prefix}data (M,)"
        raise InputError(f"{name} planned {beams} wrongly: {error}") from None
    offsets = [offset for offset, _ in plan.schedule or ()]
    if offsets != sorted(set(offsets)):
        raise InputError(f"{name} planned a {prefix}schedule whose slots do not rise")
