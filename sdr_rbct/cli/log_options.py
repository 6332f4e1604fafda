"""The flags that settle what a log of sweeps leaves open."""

import functools
from typing import Any, cast

import click

from sdr_rbct.cli.common import Command
from sdr_rbct.files.log_choices import LogChoices

_OPTIONS = (
    click.option("--power-column", metavar="NAME", help="The log's column of received powers."),
    click.option("--beam-column", metavar="NAME", help="The log's column of this radio's beams."),
    click.option(
        "--time-column", metavar="NAME[:UNIT]", help="The log's clock, such as stamp:ms, or none."
    ),
    click.option(
        "--where",
        metavar="NAME=VALUE",
        multiple=True,
        help="Keep only the log's rows with this value, such as PCI=317. May be repeated.",
    ),
    click.option(
        "--first-index",
        type=click.IntRange(0, 1024),
        help="The radio's number for its first beam, if the log counts otherwise or not at all.",
    ),
)


def log_options(command: Command) -> Command:
    """Give a command the argument `choices`, for `read_sweep_log`."""

    @functools.wraps(command)
    def with_choices(
        power_column: str | None,
        beam_column: str | None,
        time_column: str | None,
        where: tuple[str, ...],
        first_index: int | None,
        **others: Any,
    ) -> Any:
        choices = LogChoices(power_column, beam_column, time_column, where, first_index)
        return command(choices=choices, **others)

    for option in reversed(_OPTIONS):
        with_choices = option(with_choices)
    return cast(Command, with_choices)
