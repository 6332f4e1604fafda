"""Outside data, which is not part of the project."""

import os
from pathlib import Path

import pytest

_DEFAULT = Path(__file__).parents[3] / "shared/data"


def outside_data(name):
    path = Path(os.environ.get("SDR_RBCT_DATA", _DEFAULT)) / name
    if not path.exists():
        pytest.skip(f"needs {name}, which is not distributed; set SDR_RBCT_DATA to its folder")
    return path
