"""`sdr-rbct keygen`."""

from pathlib import Path

import click


@click.command()
@click.argument(
    "names", metavar="NAME...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
def keygen(names: tuple[Path, ...]) -> None:
    """Make CURVE keys: NAME.key to hand out, and NAME.key_secret to keep."""
    from sdr_rbct.wire.keys import make_keys

    for name in names:
        click.echo("Saved {} and {}".format(*make_keys(name)))
