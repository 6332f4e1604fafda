"""Finding a file that is given by a shipped name or by a path."""

import os
from dataclasses import dataclass
from pathlib import Path

from sdr_rbct.reporting.errors import InputError, suggest


@dataclass(frozen=True)
class Catalog:
    """A folder of shipped YAML files of one kind."""

    kind: str
    folder: Path

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.yaml"))

    def find(self, name_or_path: str | os.PathLike[str], beside: Path | None = None) -> Path:
        """A relative path starts at the working folder, or at that of the file it is `beside`."""
        text = os.fspath(name_or_path)
        if text in self.names():
            return self.folder / f"{text}.yaml"
        path = os.path.join(beside.parent if beside else "", os.path.expanduser(text))
        if os.path.exists(path):
            return Path(path)
        raise InputError(
            f"{text!r} is neither a file nor a shipped {self.kind}; "
            f"give a path, or a name: {suggest(text, self.names())}"
        )
