"""Files that a command will write."""

import tempfile
from pathlib import Path

from sdr_rbct.reporting.errors import InputError

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


def check_output(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse, before any long work, a name of the wrong kind or a place that cannot be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to: {error.strerror}") from None
