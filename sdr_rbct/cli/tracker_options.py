"""The flags that choose and set up a tracker."""

from typing import Any

import click

from sdr_rbct.cli.common import Command, Real
from sdr_rbct.tracking.registry import DEFAULT_TRACKER, TRACKERS


class _TrackerName(click.Choice):  # type: ignore[type-arg]
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if ":" in value.partition(",")[0] else super().convert(value, param, ctx)


_OPTIONS = (
    click.option(
        "--tracker",
        type=_TrackerName(list(TRACKERS)),
        help="Or your own, as module:Class,key=value.  "
        f"[default: {DEFAULT_TRACKER}, or rbct if one of its flags is given]",
    ),
    click.option("--allow-code", is_flag=True, help="Load a tracker named as module:Class."),
    click.option(
        "--step",
        type=click.Choice(["constant", "diminishing"]),
        help="rbct: a step of alpha, or of alpha/(n + n0).  [default: constant]",
    ),
    click.option("--alpha", type=Real(0, 1000), help="rbct: the step's size.  [default: 1]"),
    click.option("--n0", type=Real(0, 1e12), help="rbct: the step's head start.  [default: 0]"),
    click.option(
        "--offset",
        "offset_x",
        type=Real(0, 2),
        help="rbct: the probes' offset in sin(angle).  [default: 2/3 of the beamwidth, "
        "or 0.6 of it with two angles]",
    ),
    click.option("--no-reacquire", is_flag=True, help="Never sweep again, as in the paper."),
    click.option(
        "--loss-budget-db",
        type=Real(0, 100, "dB"),
        help="Ask for as few pilots as keep the data beam's mean pointing loss within this.  "
        "[default: pilots in every slot]",
    ),
    click.option(
        "--max-gap-slots",
        type=click.IntRange(1),
        help="Under a budget, the longest wait for pilots. A blocker goes unseen for that long.  "
        "[default: 512]",
    ),
)


def tracker_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def chosen_tracker(
    tracker: str | None,
    no_reacquire: bool,
    loss_budget_db: float | None,
    max_gap_slots: int | None,
    **rbct_settings: Any,
) -> tuple[str | None, dict[str, Any]]:
    """The tracker's name, if any flag gives it, and its settings."""
    from sdr_rbct.receiver.own_tracker import parse_tracker

    settings = {name: value for name, value in rbct_settings.items() if value is not None}
    if settings and tracker not in (None, "rbct"):
        raise click.UsageError(f"--step, --alpha, --n0 and --offset are for rbct, not {tracker}")
    if settings:
        tracker = "rbct"
    elif tracker:
        tracker, settings = parse_tracker(tracker)
    if no_reacquire:
        settings["reacquire"] = False
    budget = {"loss_budget_db": loss_budget_db, "max_gap_slots": max_gap_slots}
    return tracker, settings | {name: value for name, value in budget.items() if value is not None}
