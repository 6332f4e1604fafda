"""How a process reaches its peer: the endpoints, the messages' format, and any keys."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdr_rbct.wire.endpoint import Endpoint

if TYPE_CHECKING:
    from sdr_rbct.wire.keys import Keys
    from sdr_rbct.wire.messages import Codec
    from sdr_rbct.wire.pmt import Dialect
    from sdr_rbct.wire.sockets import Sockets

FORMATS: "dict[str, Dialect | None]" = {
    "msgpack": None,
    "pmt": "3.10.5",
    "pmt-3.9": "3.9",
    "pmt-3.8": "3.8",
    "pmt-3.8.0": "3.8.0",
}
MAX_COMMAND_BYTES = 32 << 20
MAX_LINKS = 10_000


@dataclass(frozen=True)
class Wire:
    pilots: Endpoint | None  # a monitor has none
    commands: Endpoint
    format: str = "msgpack"
    keys: "Keys | None" = None

    def __str__(self) -> str:
        return f"pilots {self.pilots}, commands {self.commands}"

    @property
    def codec(self) -> "Codec":
        from sdr_rbct.wire.messages import MSGPACK

        if dialect := FORMATS[self.format]:
            from sdr_rbct.wire.pmt import pdu_codec

            return pdu_codec(dialect)
        return MSGPACK

    def open_receiver(self, max_report_bytes: int, links: int = 1) -> "Sockets":
        assert self.pilots
        return self._open(self.pilots, self.commands, max_report_bytes, links)

    def open_front_end(self, links: int = 1) -> "Sockets":
        return self._open(self.commands, self.pilots, MAX_COMMAND_BYTES, links)

    def _open(
        self, incoming: Endpoint, outgoing: Endpoint | None, max_bytes: int, links: int
    ) -> "Sockets":
        from sdr_rbct.wire.sockets import Sockets

        return Sockets(
            incoming, outgoing, self.codec, self.keys, max_frame_bytes=max_bytes, links=links
        )
