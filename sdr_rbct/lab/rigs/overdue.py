"""Ending a driver's wait for samples that will not come, as after a reset of the radio's clock."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator

_POLL_S = 0.25


@contextlib.contextmanager
def interrupting_overdue_captures(deadline_s: Callable[[], float]) -> Iterator[None]:
    """Raise `TimeoutError` in the main thread while the monotonic clock is past the deadline."""
    if sys.platform == "win32":  # which cannot send a signal to a thread
        yield
        return
    if threading.current_thread() != threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        if time.monotonic() > deadline_s():
            raise TimeoutError(
                "the samples are long overdue. The radio's clock may have been reset, or its "
                "stream has stopped; let nothing else set the radio's time"
            )

    def watch(thread: int) -> None:
        while not has_ended.wait(_POLL_S):
            if time.monotonic() > deadline_s():
                signal.pthread_kill(thread, signal.SIGUSR2)

    has_ended, earlier = threading.Event(), signal.signal(signal.SIGUSR2, interrupt)
    watcher = threading.Thread(target=watch, args=(threading.get_ident(),), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()
        signal.signal(signal.SIGUSR2, earlier)
