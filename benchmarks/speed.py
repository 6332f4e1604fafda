"""Print the tables that depend on the machine's speed. Give it a quiet machine.

    python benchmarks/speed.py [--data FOLDER] [NAME ...]

`make bench` runs it. `publish.py` writes the same tables into the docs, except for the extra ones.
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path

import budget
import free_running
import many_links
import raw_iq
import round_trip
import start_up
import step
import timed
from pages import Rows, as_markdown

EXTRA_TABLES = {
    "round-trip-ipc": functools.partial(round_trip.rows, transport="ipc"),
    "array-sizes": round_trip.size_rows,
    "thousand-links": many_links.rows,
    "free-running": free_running.rows,
}


def tables(data: Path | None) -> dict[str, Callable[[], Rows]]:
    return {
        "round-trip": round_trip.rows,
        "step-cost": step.rows,
        "slot-clock": functools.partial(budget.clock_rows, data),
        "timed": timed.rows,
        "soak": timed.soak_rows,
        "raw-iq": raw_iq.rows,
        "start-up": start_up.rows,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path, help="the outside data that docs/results.md lists")
    options = parser.parse_args()
    known = tables(options.data) | EXTRA_TABLES
    if unknown := set(options.names) - set(known):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(known)}")
    for name in options.names or known:
        print(name, as_markdown(known[name]()), sep="\n", flush=True)


if __name__ == "__main__":
    main()
