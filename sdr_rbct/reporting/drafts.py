"""Writing a file so that a failure, such as a full disk, leaves the old one whole."""

import contextlib
import csv
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from sdr_rbct.reporting.errors import RunError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, beside `path` and with its suffix. It then takes that file's place.

    Nest these for files that belong together: none is replaced until all have been written.
    """
    if path.exists() and not path.is_file():  # a pipe or a device has no old content to keep
        with _explained(path, ""):
            yield path
        return
    target = Path(os.path.realpath(path))  # so that a link stays a link
    draft = target.with_name(f".draft-{secrets.token_hex(4)}{path.suffix}")
    try:
        with _explained(path, "; the old file is unchanged" if target.exists() else ""):
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # some disks report that they are full only now
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def save_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8")


def save_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """A NaN is written as an empty cell."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(["" if cell != cell else cell for cell in row] for row in rows)


@contextlib.contextmanager
def _explained(path: Path, reassurance: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise RunError(f"{path}: cannot be written: {reason}{reassurance}") from None
