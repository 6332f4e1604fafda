"""Writing a recording. A thread does the disk's work, so that a slow disk cannot hold up a slot."""

import contextlib
import io
import os
import queue
import threading
import time
from pathlib import Path

import msgspec

from sdr_rbct.recording.layout import Entry, Files, Setup, meta_text
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.wire.messages import SAMPLE_BYTES, Command, Report

_FLUSH_INTERVAL_S = 0.25
_MAX_QUEUED_FLUSHES = 40
_STALL_S = 10.0  # closing gives up on a disk that takes no flush for this long


def check_free(path: Path) -> None:
    for file in Files.at(path):
        if os.path.lexists(file):
            raise InputError(f"{file}: already exists, and a recording is never overwritten")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: must be a new name in a folder that exists")


class Recorder:
    def __init__(self, path: Path, setup: Setup) -> None:
        self._path, files = path, Files.at(path)
        self.failure = ""  # why recording has stopped
        self._encode_into = msgspec.json.Encoder().encode_into
        self._samples, self._lines = bytearray(), bytearray()
        self._sample_count, self._flush_due_s = 0, 0.0
        self._queue: queue.Queue[tuple[bytearray, bytearray] | None] = queue.Queue()
        self._files: list[io.FileIO] = []
        try:
            self._files += (io.FileIO(file, "x") for file in files)
            _write(self._files[0], meta_text(setup).encode())
        except OSError as error:
            for file in self._files:
                os.unlink(file.name)
            raise InputError(f"{path}: cannot be recorded to: {error.strerror}") from None
        self._writer = threading.Thread(target=self._write_queued, daemon=True)
        self._writer.start()

    def add(self, report: Report, command: Command | None) -> None:
        """Take a report that the receiver has finished with, and its answer."""
        if self.failure:
            return
        samples, report.samples = report.samples or b"", b""
        count = (
            0 if command is None or len(samples) % SAMPLE_BYTES else len(samples) // SAMPLE_BYTES
        )
        if count:
            self._samples += samples
        elif samples and report.powers_db:
            report.powers_db = []  # it had both, and must be as unusable in replay
        entry = Entry(time.time_ns(), self._sample_count, count, report, command)
        if report.powers_db:
            entry.mark_powers()
        self._sample_count += count
        if report.powers_db and not self._sample_count:  # sigmf cannot open an empty data file
            self._samples += bytes(SAMPLE_BYTES)
            self._sample_count = 1
        self._encode_into(entry, self._lines, -1)
        self._lines += b"\n"

    def tend(self, now_s: float) -> None:
        if now_s >= self._flush_due_s and self._lines:
            self._flush_due_s = now_s + _FLUSH_INTERVAL_S
            if self._queue.qsize() < _MAX_QUEUED_FLUSHES:
                self._queue.put((self._samples, self._lines))
            else:
                self._fail("the disk cannot keep up")
            self._samples, self._lines = bytearray(), bytearray()

    def close(self) -> None:
        if self._lines:
            self._queue.put((self._samples, self._lines))
        self._queue.put(None)
        while self._writer.is_alive():
            waiting = self._queue.qsize()
            self._writer.join(_STALL_S)
            if self._writer.is_alive() and self._queue.qsize() == waiting:
                self._fail("the disk did not take the last slots")
                return

    def _write_queued(self) -> None:
        _, data, journal = self._files
        with contextlib.ExitStack() as stack:
            for file in self._files:
                stack.enter_context(file)
            try:
                while batch := self._queue.get():
                    _write(data, batch[0])  # first, so that no line points past the samples
                    _write(journal, batch[1])
            except OSError as error:
                self._fail(str(error.strerror))

    def _fail(self, reason: str) -> None:
        self.failure = reason
        log.error("RECORDING STOPPED: %s: %s. Tracking goes on", self._path, reason)


def _write(file: io.FileIO, content: bytes | bytearray) -> None:
    """Write all of it, or none."""
    start, view = file.tell(), memoryview(content)
    try:
        while view:
            view = view[file.write(view) :]
    except OSError:
        with contextlib.suppress(OSError):
            file.truncate(start)
        raise
