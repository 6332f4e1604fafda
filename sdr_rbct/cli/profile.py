"""`sdr-rbct profile list|show|copy|check|learn`."""

import os
from pathlib import Path

import click

from sdr_rbct.cli.common import IMAGE_SUFFIXES, check_output, echo_table
from sdr_rbct.cli.learn import learn
from sdr_rbct.reporting.drafts import replacing
from sdr_rbct.reporting.errors import InputError


@click.group()
def profile() -> None:
    """List, show, copy, check and learn array profiles."""


profile.add_command(learn)


@profile.command("list")
def list_profiles() -> None:
    """List the shipped profiles."""
    from sdr_rbct.profile.loading import PROFILES, load_profile

    echo_table({name: load_profile(name).description.strip() for name in PROFILES.names()})


@profile.command()
@click.argument("name_or_path")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Save its beams here."
)
def show(name_or_path: str, plot: Path | None) -> None:
    """Show a profile as the receiver understands it."""
    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.array.summary import describe, provenance, transmitter_lines, warnings
    from sdr_rbct.cli.beams import describe_beams, plot_beams
    from sdr_rbct.profile.loading import load_profile

    loaded = load_profile(name_or_path)
    array = PhasedArray(loaded)
    if plot:
        check_output(plot, IMAGE_SUFFIXES)
        plot_beams(array, plot)

    def lines(end: PhasedArray) -> dict[str, str]:
        return describe(end.profile) | describe_beams(end) | provenance(end.profile)

    far = array.transmitter
    echo_table(lines(array) | (transmitter_lines(lines(far)) if far else {}))
    for warning in warnings(loaded):
        click.echo(f"warning: {warning}", err=True)


@profile.command()
@click.argument("name")
@click.argument("path", type=click.Path(dir_okay=False, path_type=Path))
def copy(name: str, path: Path) -> None:
    """Copy a shipped profile, such as template, to edit. What it extends is written out."""
    from sdr_rbct.profile.loading import standalone_bytes

    content = standalone_bytes(name, path.parent)
    if os.path.lexists(path) or not path.parent.is_dir():
        problem = "it exists already" if os.path.lexists(path) else "its folder does not exist"
        raise InputError(f"{path}: cannot be made: {problem}")
    with replacing(path) as draft:
        draft.write_bytes(content)


@profile.command()
@click.argument("names_or_paths", metavar="NAME_OR_PATH...", nargs=-1, required=True)
@click.pass_context
def check(context: click.Context, names_or_paths: tuple[str, ...]) -> None:
    """Check profiles. The exit status is 2 if any is wrong."""
    from sdr_rbct.array.summary import notes, warnings
    from sdr_rbct.profile.loading import load_profile

    status = 0
    for name in names_or_paths:
        try:
            loaded = load_profile(name)
            doubts = warnings(loaded)
        except InputError as error:
            click.echo(f"error: {error}", err=True)
            status = 2
            continue
        for warning in doubts:
            click.echo(f"warning: {name}: {warning}", err=True)
        for note in notes(loaded):
            click.echo(f"note: {name}: {note}", err=True)
        click.echo(f"{name}: ok")
    context.exit(status)
