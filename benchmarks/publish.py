"""Measure the tables and pictures that the docs show, and write them there.

    python benchmarks/publish.py --data FOLDER [--workers N] [NAME ...]

`--list` gives the names. With no NAME it does them all, which takes over half an hour on two cores.
The tables that `speed.py` lists run in real time, so they need a quiet machine.
"""

import argparse
import csv
import functools
import logging
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import calibration
import cell_hearing
import speed
from pages import ROOT, Rows, write_table
from tracking_tables import TrackingTables

IMAGES = ROOT / "docs/images"
_EMULATOR = "-m", "sdr_rbct_emulator"
PICTURES = {
    "demo": (*_EMULATOR, "showcase", "--plot", IMAGES / "demo.png"),
    "loss-against-pilots": (ROOT / "benchmarks/budget.py", "figure"),
}


def run_python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def paper_claims(folder: Path) -> Rows:
    """The same run draws the picture that stands below the table."""
    run_python(*_EMULATOR, "reproduce", "--out", folder)
    shutil.copy(folder / "moving-rate.png", IMAGES)
    yield ["The paper", "Measured", "Verdict"]
    with (folder / "claims.csv").open(newline="", encoding="utf-8") as file:
        for claim in csv.DictReader(file):
            yield [claim["paper"], claim["measured"], claim["verdict"].capitalize()]


def all_tables(data: Path, scratch: Path, workers: int | None) -> dict[str, Callable[[], Rows]]:
    tracking = TrackingTables(data, scratch, workers)
    names = [name for name in vars(TrackingTables) if not name.startswith("_")]
    return {
        **{name: getattr(tracking, name) for name in names},
        "calibration": calibration.rows,
        "pbch": cell_hearing.pbch_rows,
        "neighbour-cell": cell_hearing.neighbour_rows,
        "paper": functools.partial(paper_claims, scratch / "paper"),
        **speed.tables(data),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--data", type=Path, help="the outside data that docs/results.md lists")
    task.add_argument("--list", action="store_true", help="print the names, and measure nothing")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        tables = all_tables(options.data, Path(scratch), options.workers)
        if options.list:
            print("Tables:", *tables)
            print("Pictures:", *PICTURES)
            return
        names = [*tables, *PICTURES]
        if unknown := set(options.names) - set(names):
            parser.error(f"{', '.join(unknown)}: choose from {', '.join(names)}")
        for name in options.names or names:
            if name in tables:
                write_table(name, tables[name]())
            else:
                run_python(*PICTURES[name])


if __name__ == "__main__":
    main()
