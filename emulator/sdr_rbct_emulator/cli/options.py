"""The options and the progress bar that the emulator's commands share."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdr_rbct.cli.common import Command, split_assignment
from sdr_rbct.reporting.errors import InputError

if TYPE_CHECKING:
    from sdr_rbct_emulator.scenario import Scenario


seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**63), default=0, help="Fixes every draw."
)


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
        seed_option,
        click.option(
            "--slots", type=click.IntRange(1), help="The run's length.  [default: the scenario's]"
        ),
    )

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def scenario_changes(changes: Iterable[str], slots: int | None) -> dict[str, str]:
    return dict(map(split_assignment, changes)) | ({"slots": str(slots)} if slots else {})


def chosen_scenario(name: str, changes: Iterable[str], slots: int | None) -> "Scenario":
    from sdr_rbct_emulator.scenario import load_scenario

    return load_scenario(name, scenario_changes(changes, slots))


workers_option = click.option(
    "--workers", type=click.IntRange(1, 256), help="Processes to run.  [default: one a core]"
)
cluster_option = click.option(
    "--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this tcp://HOST:PORT."
)
plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    default="demo.png",
    help="Where to save the picture.",
)
trace_option = click.option(
    "--trace",
    "trace_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save each slot's truth and estimate, as .csv, .npz or .mat.",
)
out_option = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    help="The folder for the results.",
)


def make_folder(folder: Path) -> None:
    """Make the output folder before a long run, not after."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the count done so far."""
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
