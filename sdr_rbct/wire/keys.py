"""ZeroMQ CURVE. The receiver is the server, whichever side binds; every other process a client."""

import contextlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import zmq

from sdr_rbct.files.text import read_text
from sdr_rbct.reporting.errors import InputError

_MAX_FILE_BYTES = 1 << 20


def make_keys(stem: Path) -> tuple[Path, Path]:
    """Write STEM.key and STEM.key_secret, in ZeroMQ's certificate format."""
    if stem.name in ("", ".."):
        raise InputError("a key needs a name, such as receiver or keys/bench")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    paths = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    shared = f'metadata\ncurve\n    public-key = "{public}"\n'
    contents = (shared, 0o644), (f'{shared}    secret-key = "{secret}"\n', 0o600)
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise InputError(f"{taken[0]}: already exists; choose another name")
    for path, (text, mode) in zip(paths, contents, strict=True):
        try:
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
        except OSError as error:
            # Remove a partly written pair.
            for made in paths * (not isinstance(error, FileExistsError)):
                with contextlib.suppress(OSError):
                    made.unlink()
            raise InputError(f"{path}: cannot be made: {error.strerror}") from None
    return paths


def _read_key(path: Path, kind: str) -> bytes:
    pattern = rf"""^\s*{kind}-key\s*=\s*["']([!-~]{{40}})["']"""
    match = re.search(pattern, read_text(path, _MAX_FILE_BYTES), re.MULTILINE)
    try:
        zmq.curve_public(key := match[1].encode() if match else b"")  # checks the encoding
    except (zmq.ZMQError, ValueError):
        wanted = ".key_secret" if kind == "secret" else ".key"
        raise InputError(
            f"{path}: holds no {kind} key; give a {wanted} from sdr-rbct keygen"
        ) from None
    return key


@dataclass(frozen=True, repr=False)
class Keys:
    secret: bytes
    server: bytes | None = None  # a client's: the receiver's public key
    allowed: frozenset[bytes] = frozenset()  # the receiver's: its clients' public keys

    @classmethod
    def for_client(cls, secret: Path, server: Path) -> Self:
        return cls(_read_key(secret, "secret"), server=_read_key(server, "public"))

    @classmethod
    def for_server(cls, secret: Path, allowed: Iterable[Path]) -> Self:
        """`allowed` holds key files, or folders of them."""
        files = [
            file for path in allowed for file in (path.glob("*.key") if path.is_dir() else [path])
        ]
        if not files:
            raise InputError("--allow names no .key file, so no client could connect")
        keys = frozenset(_read_key(file, "public") for file in files)
        return cls(_read_key(secret, "secret"), allowed=keys)

    def apply(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_secretkey, socket.curve_publickey = self.secret, zmq.curve_public(self.secret)
        if self.server:
            socket.curve_serverkey = self.server
        else:
            socket.curve_server, socket.zap_domain = True, b"sdr-rbct"
            socket.zap_enforce_domain = True  # refuse everyone if the ZAP thread has stopped

    def start_gatekeeper(self, context: zmq.Context[Any]) -> Any:
        """A thread that admits the allowed clients. Stop it before the context ends."""
        from zmq.auth.thread import ThreadAuthenticator

        gatekeeper = ThreadAuthenticator(context)
        gatekeeper.start()
        gatekeeper.configure_curve_callback("sdr-rbct", self)
        return gatekeeper

    def callback(self, domain: str, key: bytes) -> bool:
        """Called by the ZAP thread: whether this client's key is allowed."""
        return key in self.allowed
