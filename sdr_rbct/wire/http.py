"""What our two HTTP servers share."""

import contextlib
import errno
from collections.abc import Iterator

from sdr_rbct.errors import InputError, RunError
from sdr_rbct.logs import log
from sdr_rbct.wire.endpoint import is_loopback


@contextlib.contextmanager
def listening(what: str, host: str, port: int) -> Iterator[None]:
    """Around the start of a server: explains a failure, or says where it is."""
    place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    try:
        yield
    except (OSError, UnicodeError) as error:
        kind = RunError if getattr(error, "errno", 0) == errno.EADDRINUSE else InputError
        raise kind(f"cannot serve the {what} at {place}: {error}") from None
    if not is_loopback(host):
        log.warning("%s is open to other hosts, and asks for no password", place)
    log.info("%s at http://%s/", what, place)
