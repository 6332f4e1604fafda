"""Endpoints as users write them: an optional `bind:` or `connect:`, then a ZeroMQ address."""

import ipaddress
import re
from dataclasses import dataclass

from sdr_rbct.reporting.errors import InputError, quote

PILOTS_ADDRESS = "tcp://127.0.0.1:5555"
COMMANDS_ADDRESS = "tcp://127.0.0.1:5556"

_FORM = re.compile(
    r"(?:(?P<role>bind|connect):)?"
    r"(?P<address>tcp://(?P<host>[\w.*%\[\]:;-]+):(?P<port>[0-9]{1,5})|ipc://.+)"
)


@dataclass(frozen=True)
class Endpoint:
    binds: bool
    address: str

    def __str__(self) -> str:
        return f"{'bind' if self.binds else 'connect'}:{self.address}"

    @property
    def is_exposed(self) -> bool:
        """Whether it listens beyond this host."""
        scheme, _, place = self.address.partition("://")
        return self.binds and scheme == "tcp" and not is_loopback(place.rpartition(":")[0])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() in ("localhost", "lo")


def parse_endpoint(text: str, *, binds_by_default: bool) -> Endpoint:
    match = _FORM.fullmatch(text.strip())
    if not match or (match["port"] and not 0 < int(match["port"]) < 65536):
        raise InputError(
            f"{quote(text)} is not an endpoint; write tcp://HOST:PORT (port 1 to 65535) or "
            "ipc://PATH, with bind: or connect: in front if you wish"
        )
    binds = match["role"] == "bind" if match["role"] else binds_by_default
    if match["host"] == "*" and not binds:
        raise InputError(f"{quote(text)}: * can only be bound; name a host, or write bind:")
    address = match["address"]
    if match["host"] == "localhost":  # ZeroMQ resolves names only when it connects
        address = f"tcp://127.0.0.1:{match['port']}"
    return Endpoint(binds, address)
