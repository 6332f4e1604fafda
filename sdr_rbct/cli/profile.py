"""`sdr-rbct profile list|show|check`."""

import click

from sdr_rbct.cli.common import echo_table
from sdr_rbct.errors import InputError


@click.group()
def profile() -> None:
    """List, show and check array profiles."""


@profile.command("list")
def list_profiles() -> None:
    """List the shipped profiles."""
    from sdr_rbct.array.profile import PROFILES, load_profile

    echo_table({name: load_profile(name).description.strip() for name in PROFILES.names()})


@profile.command()
@click.argument("name_or_path")
def show(name_or_path: str) -> None:
    """Show a profile as the receiver understands it."""
    from sdr_rbct.array.profile import load_profile
    from sdr_rbct.array.summary import describe, warnings

    loaded = load_profile(name_or_path)
    echo_table(describe(loaded))
    for warning in warnings(loaded):
        click.echo(f"warning: {warning}", err=True)


@profile.command()
@click.argument("names_or_paths", metavar="NAME_OR_PATH...", nargs=-1, required=True)
@click.pass_context
def check(context: click.Context, names_or_paths: tuple[str, ...]) -> None:
    """Check profiles. The exit status is 2 if any is wrong."""
    from sdr_rbct.array.profile import load_profile
    from sdr_rbct.array.summary import warnings

    status = 0
    for name in names_or_paths:
        try:
            loaded = load_profile(name)
        except InputError as error:
            click.echo(f"error: {error}", err=True)
            status = 2
            continue
        for warning in warnings(loaded):
            click.echo(f"warning: {name}: {warning}", err=True)
        click.echo(f"{name}: ok")
    context.exit(status)
