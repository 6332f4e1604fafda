"""Where a user's driver is found, and how its errors are shown."""

import re
import sys

import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.lab.drivers.interfaces import BeamSetting

DRIVER = """import json
from sdr_rbct import Capture, Steering
{at_import}
class Array(Steering):
    def __init__(self, profile):
        {at_start}
    def load(self, codes, index):
        pass
class Radio(Capture):
    def __init__(self, profile):
        pass
    def power_db(self):
        return {power_db}
"""
PROFILE = """extends: phaser
bench:
  steering: {{kind: custom, driver: "{0}:Array"}}
  capture: {{kind: custom, driver: "{0}:Radio"}}
"""


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)


def write(folder, module="rig", at_import="", at_start="pass", power_db=0):
    folder.mkdir(exist_ok=True)
    source = DRIVER.format(at_import=at_import, at_start=at_start, power_db=power_db)
    (folder / f"{module}.py").write_text(source)
    (folder / "array.yaml").write_text(PROFILE.format(module))
    return folder / "array.yaml"


def power_db(path):
    bench = Bench(load_profile(path), allow_code=True)
    bench.open()
    return bench.look([BeamSetting(None)]).powers_db[0]


@pytest.mark.parametrize("module", ["rig", "wave"])  # the second is also Python's own
def test_each_profile_gets_the_driver_beside_it(tmp_path, module):
    write(tmp_path, module, power_db=1)
    assert power_db(write(tmp_path / "a", module, power_db=2)) == 2
    assert power_db(write(tmp_path / "b", module, power_db=3)) == 3
    (tmp_path / "child.yaml").write_text("extends: a/array.yaml")
    assert power_db("child.yaml") == 2


def test_a_driver_can_import_its_neighbours(tmp_path):
    path = write(tmp_path / "a", at_import="from rig_helper import LEVEL", power_db="LEVEL")
    path.with_name("rig_helper.py").write_text("LEVEL = 7")
    assert power_db(path) == 7


@pytest.mark.parametrize(
    ("fault", "kind", "line", "name"),
    [
        ({"at_import": "def broken(:"}, InputError, 3, "SyntaxError"),
        ({"at_import": "import no_such_library"}, InputError, 3, "ModuleNotFoundError"),
        ({"at_import": "raise SystemExit(3)"}, InputError, 3, "SystemExit"),
        ({"at_start": "json.loads('')"}, DeviceError, 6, "JSONDecodeError"),
        ({"power_db": "1 / 0"}, DeviceError, 13, "ZeroDivisionError"),
    ],
)
def test_an_error_is_shown_with_the_users_file_and_line(tmp_path, fault, kind, line, name):
    with pytest.raises(kind, match=re.escape(f"{tmp_path / 'a/rig.py'}:{line}: {name}")):
        power_db(write(tmp_path / "a", **fault))


def test_a_missing_driver_says_where_it_was_sought(tmp_path):
    path = write(tmp_path / "a", "lost_rig")
    path.with_name("lost_rig.py").unlink()
    with pytest.raises(InputError, match=re.escape(f"looked in {path.parent}")):
        power_db(path)
