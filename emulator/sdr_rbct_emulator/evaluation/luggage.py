"""What a task takes to a worker that outlives the run, and may not see the user's files."""

import functools
import hashlib
import importlib
import pickle
import sys
import tempfile
import threading
import uuid
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import sdr_rbct
import sdr_rbct_emulator
from sdr_rbct.reporting.errors import RunError
from sdr_rbct_emulator.evaluation.trials import forget_arrays

_OURS = sdr_rbct, sdr_rbct_emulator


class Luggage(NamedTuple):
    run_id: str
    our_digest: str
    sources: dict[str, bytes]  # the user's modules, by their paths from the current folder

    @classmethod
    def pack(cls) -> Self:
        """With every module that has been imported from the current folder."""
        folder, sources = Path.cwd(), {}
        for name, module in list(sys.modules.items()):
            stem = name.replace(".", "/")
            file = getattr(module, "__dict__", {}).get("__file__")
            for path in (f"{stem}.py", f"{stem}/__init__.py"):
                if file and Path(file) == folder / path and not name.startswith(sdr_rbct.__name__):
                    sources[path] = Path(file).read_bytes()
        return cls(uuid.uuid4().hex, _our_digest(), sources)

    def run(self, call: bytes) -> Any:
        """On a worker. Trials hold the interpreter's lock anyway, so its threads take turns."""
        if self.our_digest != _our_digest():
            raise RunError("a worker has another version of sdr-rbct, so its results would differ")
        with _Unpacked.lock:
            _Unpacked.change_to(self)
            function, arguments, named = pickle.loads(call)
            return function(*arguments, **named)


class _Unpacked:
    """The run that this worker serves. An earlier run's tracker may since have been edited."""

    lock = threading.Lock()
    run_id = ""
    folder: ClassVar[tempfile.TemporaryDirectory[str] | None] = None
    module_names: ClassVar[set[str]] = set()

    @classmethod
    def change_to(cls, luggage: Luggage) -> None:
        if luggage.run_id == cls.run_id:
            return
        if cls.folder:
            sys.path.remove(cls.folder.name)
            cls.folder.cleanup()
        cls.folder = tempfile.TemporaryDirectory()
        for path, source in luggage.sources.items():
            file = Path(cls.folder.name, path)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(source)
        names = {Path(path).parts[0].removesuffix(".py") for path in luggage.sources}
        for name in list(sys.modules):
            if name.partition(".")[0] in names | cls.module_names:
                del sys.modules[name]
        sys.path.insert(0, cls.folder.name)
        importlib.invalidate_caches()
        forget_arrays()
        cls.run_id, cls.module_names = luggage.run_id, names


@functools.cache
def _our_digest() -> str:
    digest = hashlib.sha256()
    for package in _OURS:
        for file in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_text("utf-8").encode())  # whatever its line ends
    return digest.hexdigest()
