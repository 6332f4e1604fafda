"""What our two HTTP servers share."""

import contextlib
from collections.abc import Iterator

from sdr_rbct.reporting.errors import binding_error
from sdr_rbct.reporting.logs import log
from sdr_rbct.wire.endpoint import is_loopback


@contextlib.contextmanager
def listening(what: str, host: str, port: int) -> Iterator[None]:
    """Around the start of a server: explains a failure, or says where it is."""
    place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise binding_error(error)(f"cannot serve the {what} at {place}: {error}") from None
    if not is_loopback(host):
        log.warning("%s is open to other hosts, and asks for no password", place)
    log.info("%s at http://%s/", what, place)
