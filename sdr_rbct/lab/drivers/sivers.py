"""A Sivers evaluation kit, through the HTTP server that the COSMOS testbed runs beside it."""

import contextlib
import http.client
import itertools
import threading
from collections.abc import Iterator
from urllib.parse import urlsplit

from sdr_rbct.lab.drivers.interfaces import Steering, check_codebook, required, stored_index
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.profile.driver_settings import SiversSettings
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

_STORED_BEAMS = 64
_PORT = 8000
_TUNING_TIMEOUT_S = 20.0
_SETUP_TIMEOUT_S = 600.0  # the server waits for the chip's temperature to settle
_PROGRESS_INTERVAL_S = 10.0
_BEAM_TIMEOUT_S = 2.0
_PARTING_TIMEOUT_S = 0.5
_MAX_TUNING_ERROR_HZ = 1e3


class Sivers(Steering):
    """The server answers 200 before it acts, so only its echo of a value shows that it was set."""

    _MODE = "RX"

    def __init__(self, profile: Profile, settings: SiversSettings) -> None:
        check_codebook(profile, _STORED_BEAMS, "a Sivers kit")
        uri = required(settings.uri, "steering.uri", "the server's address", "http://HOST:8000")
        self._host, self._port = host_and_port(uri)
        self._selected: int | None = None
        # Set-up loads the beams and cancels DC for the frequency in force, so tuning comes first.
        tuned_hz = float(self._get(f"/setfreq?freq={profile.carrier_hz:.0f}", _TUNING_TIMEOUT_S))
        if not abs(tuned_hz - profile.carrier_hz) <= _MAX_TUNING_ERROR_HZ:
            raise InputError(
                f"the kit tuned to {tuned_hz / 1e9:g} GHz, not {profile.carrier_hz / 1e9:g}; "
                "carrier_hz must be a multiple of 270 MHz within its band"
            )
        try:
            with _showing_progress():
                self._set("/setup?mode=", self._MODE, _SETUP_TIMEOUT_S)
        except BaseException:
            with contextlib.suppress(Exception):  # the first failure is the one to report
                self.close()
            raise

    def load(self, codes: Codes, index: int | None) -> None:
        if stored_index(index) != self._selected:
            self._set("/setbeam?index=", str(index), _BEAM_TIMEOUT_S)
            self._selected = index

    def _set(self, request: str, value: str, timeout_s: float) -> None:
        if (echo := self._get(request + value, timeout_s)) != value:
            raise RuntimeError(f"{request}{value} was answered with {quote(echo)}")

    def _get(self, request: str, timeout_s: float) -> str:
        with self._asking(request, timeout_s) as response:
            status, body = response.status, response.read(256).decode("latin1").strip()
        if status != http.client.OK or body in ("", "Error"):
            raise RuntimeError(
                f"{request} got status {status} and {quote(body)}; see the server's own output"
            )
        return body

    @contextlib.contextmanager
    def _asking(self, request: str, timeout_s: float) -> Iterator[http.client.HTTPResponse]:
        # Unlike urllib, this follows no proxy setting and no redirection.
        connection = http.client.HTTPConnection(self._host, self._port, timeout=timeout_s)
        with contextlib.closing(connection):
            connection.request("GET", request)
            with connection.getresponse() as response:
                yield response


class TransmittingSivers(Sivers):
    _MODE = "TX"

    def close(self) -> None:
        """Only a set-up to receive stops the transmitter. Its slow end is not awaited."""
        with self._asking("/setup?mode=RX", _PARTING_TIMEOUT_S) as response:
            if response.status != http.client.OK:
                raise RuntimeError(f"/setup?mode=RX got status {response.status}")


@contextlib.contextmanager
def _showing_progress() -> Iterator[None]:
    ended = threading.Event()

    def show() -> None:
        for waited_s in itertools.count(_PROGRESS_INTERVAL_S, _PROGRESS_INTERVAL_S):
            if ended.wait(_PROGRESS_INTERVAL_S):
                return
            log.info("still setting up, after %.0f of %.0f s", waited_s, _SETUP_TIMEOUT_S)

    log.info("setting the Sivers kit up; a cold chip takes minutes")
    threading.Thread(target=show, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def host_and_port(uri: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(uri if "//" in uri else f"http://{uri}")
        if parts.scheme == "http" and parts.hostname and parts.path in ("", "/"):
            return parts.hostname, _PORT if parts.port is None else parts.port
    raise InputError(f"bench.steering.uri is {quote(uri)}; write it as http://HOST:8000")
