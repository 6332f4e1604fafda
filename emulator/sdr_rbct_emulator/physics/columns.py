"""Picking a table's columns by name."""

from collections.abc import Sequence
from pathlib import Path

from sdr_rbct.dtypes import Reals
from sdr_rbct.errors import InputError
from sdr_rbct.files.table import Table


def named_columns(table: Table, wanted: Sequence[str], path: Path) -> Reals:
    """The wanted columns, in order. A table without a header is taken to start with them."""
    names = table.names or list(wanted[: table.values.shape[1]])
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"{path}: has no column {missing[0]}; it needs {', '.join(wanted)}")
    return table.values[:, [names.index(name) for name in wanted]]
