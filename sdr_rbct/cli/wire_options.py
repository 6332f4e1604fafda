"""The flags that say how to reach the peer, and `sdr-rbct keygen`, which makes their keys."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, cast

import click

from sdr_rbct.cli.common import Command
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log_to_stderr
from sdr_rbct.wire.endpoint import COMMANDS_ADDRESS, PILOTS_ADDRESS, Endpoint, parse_endpoint
from sdr_rbct.wire.wire import FORMATS, Wire


class EndpointType(click.ParamType):  # type: ignore[type-arg]
    name = "endpoint"

    def __init__(self, *, binds: bool) -> None:
        self._binds = binds

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Endpoint:
        try:
            return parse_endpoint(str(value), binds_by_default=self._binds)
        except InputError as error:
            self.fail(str(error), param, ctx)


def endpoint_option(name: str, *, binds: bool) -> Callable[[Command], Command]:
    address = {"pilots": PILOTS_ADDRESS, "commands": COMMANDS_ADDRESS}[name]
    return click.option(
        f"--{name}",
        type=EndpointType(binds=binds),
        default=str(Endpoint(binds, address)),
        help=f"Where the {name} travel: tcp:// or ipc://, with bind: or connect: in front.",
    )


_PATH = click.Path(path_type=Path)
_FORMAT = click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS)),
    default="msgpack",
    help="pmt is GNU Radio's PDUs, from 3.10.5. The others serve 3.9.0, 3.8.3 and 3.8.0 onward.",
)
_KEY = click.option("--key", type=_PATH, help="This process's .key_secret, to turn on CURVE.")
_ALLOW = click.option(
    "--allow", "peer_keys", type=_PATH, multiple=True, help="A client's .key, or a folder of them."
)
_SERVER_KEY = click.option(
    "--server-key", "peer_keys", type=_PATH, multiple=True, help="The receiver's .key."
)
_LOG_FORMAT = click.option(
    "--log-format",
    type=click.Choice(["text", "json"]),
    default="text",
    is_eager=True,
    expose_value=False,
    callback=lambda context, option, value: log_to_stderr(as_json=value == "json"),
    help="For standard error.",
)


def wire_options(role: Literal["receiver", "front end", "monitor"]) -> Callable[[Command], Command]:
    """Give a command the argument `wire`, from the flags that every process takes."""
    serves = role == "receiver"
    options = [endpoint_option("commands", binds=serves), _FORMAT, _KEY]
    options += [_ALLOW if serves else _SERVER_KEY, _LOG_FORMAT]
    if role != "monitor":
        options.insert(0, endpoint_option("pilots", binds=not serves))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wired(
            commands: Endpoint,
            format_name: str,
            key: Path | None,
            peer_keys: tuple[Path, ...],
            pilots: Endpoint | None = None,
            **others: Any,
        ) -> Any:
            if bool(key) != bool(peer_keys):
                raise click.UsageError(
                    f"--key and {'--allow' if serves else '--server-key'} go together"
                )
            keys = None
            if key:
                from sdr_rbct.wire.keys import Keys

                keys = (
                    Keys.for_server(key, peer_keys)
                    if serves
                    else Keys.for_client(key, peer_keys[-1])
                )
            return command(wire=Wire(pilots, commands, format_name, keys), **others)

        for option in reversed(options):
            wired = option(wired)
        return cast(Command, wired)

    return decorate


class Address(click.ParamType):  # type: ignore[type-arg]
    """Where an HTTP server listens: HOST:PORT, or a port on loopback."""

    name = "[host:]port"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, int]:
        host, _, port = str(value).rpartition(":")
        if not (port.isascii() and port.isdecimal() and len(port) < 6 and 0 < int(port) < 65536):
            self.fail(f"{value!r} is not HOST:PORT, with a port of 1 to 65535", param, ctx)
        return host.strip("[]") or "127.0.0.1", int(port)


@click.command()
@click.argument(
    "names", metavar="NAME...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
def keygen(names: tuple[Path, ...]) -> None:
    """Make CURVE keys: NAME.key to hand out, and NAME.key_secret to keep."""
    from sdr_rbct.wire.keys import make_keys

    for name in names:
        click.echo("Saved {} and {}".format(*make_keys(name)))
