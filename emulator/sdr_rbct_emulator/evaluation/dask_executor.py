"""An executor on a Dask cluster, whose workers outlive a run and may not see the user's files.

The user's modules are sent as source. If they were pickled by value, they could not be imported by
name, which `module:Class` and an `import` inside a function both need.
"""

import concurrent.futures
import contextlib
import functools
import importlib
import logging
import pickle
import re
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any, ClassVar

from distributed import Client, KilledWorker

from sdr_rbct.numerics.jit import source_digest
from sdr_rbct.reporting.errors import InputError, RunError, quote
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.evaluation.trials import forget_arrays

_ADDRESS = re.compile(r"((tcp|tls)://)?[\w.:\[\]-]+:[0-9]{1,5}")
_CONNECT_TIMEOUT_S = 10


def _user_sources() -> dict[str, bytes]:
    """Every module that has been imported from the current folder, by its path from there."""
    folder, sources = Path.cwd(), {}
    for name, module in list(sys.modules.items()):
        stem = name.replace(".", "/")
        file = getattr(module, "__dict__", {}).get("__file__")
        for path in (f"{stem}.py", f"{stem}/__init__.py"):
            if file and Path(file) == folder / path and not name.startswith("sdr_rbct"):
                sources[path] = Path(file).read_bytes()
    return sources


class _WithUserModules(Executor):
    """Sends each call with the user's own code. The scheduler sees only bytes."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._run = uuid.uuid4().hex, source_digest("sdr_rbct_emulator"), _user_sources()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        call = pickle.dumps((function, arguments, named))
        return self._executor.submit(functools.partial(_Worker.run, *self._run), call)


class _Worker:
    """The run that this worker serves. An earlier run's tracker may since have been edited."""

    lock = threading.Lock()  # trials hold the interpreter's lock anyway, so threads take turns
    run_id = ""
    folder: ClassVar[tempfile.TemporaryDirectory[str] | None] = None
    module_names: ClassVar[set[str]] = set()

    @classmethod
    def run(cls, run_id: str, digest: str, sources: dict[str, bytes], call: bytes) -> Any:
        if digest != source_digest("sdr_rbct_emulator"):
            raise RunError("a worker has another version of sdr-rbct, so its results would differ")
        with cls.lock:
            if run_id != cls.run_id:
                cls._install(sources)
                cls.run_id = run_id
            function, arguments, named = pickle.loads(call)
            return function(*arguments, **named)

    @classmethod
    def _install(cls, sources: dict[str, bytes]) -> None:
        if cls.folder:
            sys.path.remove(cls.folder.name)
            cls.folder.cleanup()
        cls.folder = tempfile.TemporaryDirectory()
        for path, source in sources.items():
            file = Path(cls.folder.name, path)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(source)
        names = {Path(path).parts[0].removesuffix(".py") for path in sources}
        for name in list(sys.modules):
            if name.partition(".")[0] in names | cls.module_names:
                del sys.modules[name]
        sys.path.insert(0, cls.folder.name)
        importlib.invalidate_caches()
        forget_arrays()
        cls.module_names = names


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    if not (isinstance(address, str) and _ADDRESS.fullmatch(address)):
        raise InputError(
            f"{quote(str(address))} is not a scheduler's address; write tcp://HOST:PORT"
        )
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are explained here
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise RunError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:  # closing it drops the tasks that are left
        if not client.nthreads():
            log.warning("the cluster at %s has no workers yet; waiting for one", address)
        try:
            yield _WithUserModules(client.get_executor(pure=False))
        except KilledWorker:
            raise RunError("one task killed several workers, perhaps for lack of memory") from None
        except (concurrent.futures.CancelledError, OSError):
            raise RunError(f"the scheduler at {address} has gone") from None
        except (ImportError, pickle.UnpicklingError) as error:
            problem = "install this version of sdr-rbct for the scheduler and every worker"
            raise RunError(f"the cluster cannot run the trials; {problem}: {error}") from None
