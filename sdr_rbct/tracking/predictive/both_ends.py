"""Converts between the filter's beams, which join both ends' codes, and a `Plan`'s two sets."""

from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive.planning.outlook import Angles

AnyPlan = TypeVar("AnyPlan", bound=Plan)


def with_transmit_beams(look: Measurement, transmit_probes: Codes | None) -> Measurement:
    """The look, with each beam joined to the one that its pilot was sent through."""
    if transmit_probes is None or len(transmit_probes) != len(look.probes):
        count = 0 if transmit_probes is None else len(transmit_probes)
        raise InputError(
            f"{len(look.probes)} probes were measured, but the plan has {count} transmit_probes; "
            "with a transmitter, each pilot needs a beam at both ends"
        )
    sent = transmit_probes if look.probe_numbers is None else transmit_probes[look.probe_numbers]
    return replace(look, beams=np.concatenate((look.beams, sent), axis=1))


def split_beams(plan: AnyPlan, array: PhasedArray) -> AnyPlan:
    """Split a plan whose beams hold both ends' codes into receive and transmit beams."""
    split, schedule = array.profile.elements, plan.schedule
    return replace(
        plan,
        probes=plan.probes[:, :split].copy(),
        transmit_probes=plan.probes[:, split:].copy(),
        data=plan.data[:split],
        transmit_data=plan.data[split:],
        schedule=schedule and [(ahead, codes[:split]) for ahead, codes in schedule],
        transmit_schedule=schedule and [(ahead, codes[split:]) for ahead, codes in schedule],
    )


def with_departures(plan: AnyPlan, far: PhasedArray, best: Angles, spares: Reals) -> AnyPlan:
    """Add where each of a plan's paths leaves the far array."""
    if not plan.paths:
        return plan
    angle_deg, std_deg, elevation_deg, elevation_std_deg = best
    has_elevation = far.axes == 2
    departures = [(angle_deg, elevation_deg), *spares[:, -2:].tolist()]
    paths: list[dict[str, Any]] = [
        path
        | {"transmit_angle_deg": angle, "transmit_elevation_deg": up if has_elevation else None}
        for path, (angle, up) in zip(plan.paths, departures, strict=True)
    ]
    return replace(
        plan,
        paths=paths,
        transmit_angle_deg=angle_deg,
        transmit_std_deg=std_deg,
        transmit_elevation_deg=elevation_deg if has_elevation else None,
        transmit_elevation_std_deg=elevation_std_deg if has_elevation else None,
    )
