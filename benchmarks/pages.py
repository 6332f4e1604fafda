"""Writes a table into the docs, between the comments `<!-- NAME -->` and `<!-- end -->`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
Rows = Iterator[list[str]]  # the header comes first


def as_markdown(rows: Rows) -> str:
    header, *body = rows
    lines = [f"| {' | '.join(row)} |" for row in (header, *body)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines) + "\n"


def write_table(name: str, rows: Rows) -> None:
    table = as_markdown(rows)
    print(table, flush=True)
    place = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in PAGES:
        text, places = place.subn(
            lambda marks: marks[1] + table + marks[2], page.read_text("utf-8")
        )
        if places:
            page.write_text(text, "utf-8")
            return
    sys.exit(f"no page has a place for the table {name}")
