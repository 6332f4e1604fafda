"""A plan's paths, for those who publish them or put them in tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sdr_rbct.tracking.tracker import Plan

MAX_SPARES = 3  # that a table has columns for


def estimate_as_paths(plan: Plan) -> list[Any]:
    """The paths of a tracker that names none: its estimate, if it has one."""
    if plan.angle_deg is None:
        return []
    return [
        {"angle_deg": plan.angle_deg, "elevation_deg": plan.elevation_deg, "snr_db": plan.snr_db}
    ]


def spare_values(paths: Sequence[Mapping[str, Any]] | None, key: str) -> list[float]:
    """One key of each path after the data beam's, filled up to `MAX_SPARES` with NaN."""
    values = [path.get(key) for path in (paths or ())[1 : 1 + MAX_SPARES]]
    values += [None] * (MAX_SPARES - len(values))
    return [math.nan if value is None else value for value in values]
