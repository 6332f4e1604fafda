"""The flags that say how to reach the peer."""

import functools
from collections.abc import Callable
from typing import Any, cast

import click

from sdr_rbct.cli.common import Command
from sdr_rbct.errors import InputError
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


format_option = click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS)),
    default="msgpack",
    help="pmt is GNU Radio's PDUs, from 3.10.5; pmt-3.9 serves 3.9.0 to 3.10.4.",
)


def wire_options(*, front_end: bool) -> Callable[[Command], Command]:
    """Give a command the argument `wire`."""

    def decorate(command: Command) -> Command:
        @endpoint_option("pilots", binds=front_end)
        @endpoint_option("commands", binds=not front_end)
        @format_option
        @functools.wraps(command)
        def wired(pilots: Endpoint, commands: Endpoint, format_name: str, **others: Any) -> Any:
            return command(wire=Wire(pilots, commands, format_name), **others)

        return cast(Command, wired)

    return decorate
