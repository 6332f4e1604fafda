"""A command's beams as a bench sets them: each with the far array's, if that is steered too."""

from collections.abc import Sequence
from itertools import starmap, zip_longest

from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.wire.session import CommandedPlan


def probe_beams(plan: CommandedPlan) -> list[BeamSetting]:
    fars: list[BeamSetting] = []
    if plan.transmit_probes is not None:
        rows = zip_longest(plan.transmit_probes, plan.transmit_probe_indices or ())
        fars = list(starmap(BeamSetting, rows))
    return list(starmap(BeamSetting, zip_longest(plan.probes, plan.probe_indices or (), fars)))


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
