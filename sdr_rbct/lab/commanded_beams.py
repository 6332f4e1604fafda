"""A command's beams as a bench sets them: each with the far array's, if that is steered too."""

from collections.abc import Sequence
from itertools import starmap, zip_longest

import numpy as np
from msgspec.structs import replace

from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.profile.loading import Profile
from sdr_rbct.wire.session import CommandedPlan


def probe_beams(plan: CommandedPlan) -> list[BeamSetting]:
    fars: list[BeamSetting] = []
    if plan.transmit_probes is not None:
        rows = zip_longest(plan.transmit_probes, plan.transmit_probe_indices or ())
        fars = list(starmap(BeamSetting, rows))
    return list(starmap(BeamSetting, zip_longest(plan.probes, plan.probe_indices or (), fars)))


def with_probes_in_phase(plan: CommandedPlan, profile: Profile) -> CommandedPlan:
    """Turn each probe to the phase that the data beam has toward the source.

    A modem would take a step in phase for a carrier offset. The probes of a pilot in bursts share
    no phase, so the tracker loses nothing. Stored beams cannot be turned.
    """
    if not profile.pilot.period_s:
        return plan
    held = [beam for ahead, beam in data_beams(plan) if ahead <= (plan.gap_slots or 0)][-1]
    plan = replace(plan, probes=_in_phase(plan.probes, held.codes, profile))
    if profile.transmitter and held.far and plan.transmit_probes is not None:
        far_probes = _in_phase(plan.transmit_probes, held.far.codes, profile.transmitter)
        plan = replace(plan, transmit_probes=far_probes)
    return plan


def _in_phase(probes: Codes, data: Codes, profile: Profile) -> Codes:
    """Add one code to all of a probe's elements, which keeps its pattern and its channels' phases.

    The data beam undoes the source's phase at each element, calibration included. So a probe's
    codes less its own are the phases with which that probe hears the source.
    """
    if profile.codebook or profile.patterns:
        return probes
    step_rad, codes = 2 * np.pi / profile.states, probes.astype(int)
    heard = np.exp(1j * step_rad * (codes - data)).sum(axis=1, keepdims=True)
    turned = codes - np.rint(np.angle(heard) / step_rad).astype(int)
    return np.asarray(turned % profile.states, np.uint16)


def data_beams(plan: CommandedPlan) -> list[tuple[int, BeamSetting]]:
    """The data beam, and then each change at either end, by the slots from the plan's own."""
    near, far = BeamSetting(plan.data, plan.data_index), None
    if plan.transmit_data is not None:
        far = BeamSetting(plan.transmit_data, plan.transmit_data_index)
    nears = _by_slot(plan.schedule, plan.schedule_indices)
    fars = _by_slot(plan.transmit_schedule, plan.transmit_schedule_indices)
    beams = [(0, near._replace(far=far))]
    for ahead in sorted(nears.keys() | fars.keys()):
        near, far = nears.get(ahead, near), fars.get(ahead, far)
        beams.append((ahead, near._replace(far=far)))
    return beams


def _by_slot(
    schedule: list[tuple[int, Codes]] | None, indices: Sequence[int | None]
) -> dict[int, BeamSetting]:
    entries = zip(schedule or (), indices, strict=True)
    return {ahead: BeamSetting(codes, index) for (ahead, codes), index in entries}
