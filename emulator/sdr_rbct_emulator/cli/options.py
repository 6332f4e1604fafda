"""Options that the emulator's commands share."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from sdr_rbct.cli.common import Command
from sdr_rbct.errors import InputError, quote

if TYPE_CHECKING:
    from sdr_rbct_emulator.scenario import Scenario


def scenario_options(default: str | None = None) -> Callable[[Command], Command]:
    extra: dict[str, Any] = {"default": default} if default else {"required": True}
    options = (
        click.option(
            "--scenario",
            "scenario_name",
            metavar="NAME_OR_PATH",
            help="The channel; see sdr-rbct-emulator scenarios.",
            **extra,
        ),
        click.option(
            "--set",
            "changes",
            metavar="KEY=VALUE",
            multiple=True,
            help="Change a key of the scenario, as in snr_db=0 or paths.0.gain_db=-3.",
        ),
        click.option("--seed", type=click.IntRange(0, 2**63), default=0, help="Fixes every draw."),
        click.option(
            "--slots", type=click.IntRange(1), help="The run's length.  [default: the scenario's]"
        ),
    )

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{quote(text)} must have the form KEY=VALUE")
    return key.strip(), value


def chosen_scenario(name: str, changes: Iterable[str], slots: int | None) -> "Scenario":
    from sdr_rbct_emulator.scenario import load_scenario

    overrides = dict(map(split_assignment, changes))
    return load_scenario(name, overrides | ({"slots": str(slots)} if slots else {}))
