"""A write that fails leaves the old file whole. A size limit stands in for a full disk."""

import contextlib
import os
import re
import resource
import signal
from pathlib import Path

import pytest

from sdr_rbct.reporting.drafts import replacing, save_text
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.plotting import new_figure


@contextlib.contextmanager
def full_after(size_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def save_two(path):
    with replacing(path) as first, replacing(path.with_name("other")) as second:
        first.write_text("new")
        second.write_text("new" * 100)


@pytest.mark.parametrize(
    "save", [lambda path: save_text(path, "new" * 100), save_two, new_figure(2, 2).savefig]
)
def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, save):
    (path := tmp_path / "old.png").write_text("old")
    with pytest.raises(RunError, match="cannot be written: File too large"), full_after(100):
        save(path)
    assert (os.listdir(tmp_path), path.read_text()) == (["old.png"], "old")


def test_a_link_and_its_files_mode_are_kept(tmp_path):
    (target := tmp_path / "target").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    save_text(link, "new")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_no_command_overwrites_a_file_in_place():
    root = Path(__file__).parents[2]
    in_place = re.compile(r'(?<!draft)\.(write_text|write_bytes|open(?=\("w))\(')
    sources = [*root.glob("sdr_rbct/**/*.py"), *root.glob("emulator/**/*.py")]
    writers = {path.name for path in sources if in_place.search(path.read_text("utf-8"))}
    assert writers == {"dask_executor.py"}  # which fills a temporary folder
