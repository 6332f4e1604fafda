"""Imports run one way, and the public API is what the docs list."""

import ast
import doctest
import re
from collections import Counter
from pathlib import Path

import pytest

import sdr_rbct
import sdr_rbct_emulator

ROOT = Path(__file__).parents[1]
# A package may import those before it.
LAYERS = [
    "reporting",
    "numerics",
    "running",
    "files",
    "profile",
    "array",
    "tracking",
    "wire",
    "receiver",
    "recording",
    "monitor",
    "lab",
    "cli",
]
EMULATOR_LAYERS = ["physics", "front_end", "simulation", "evaluation", "reproduction", "cli"]
PUBLIC = {name: getattr(one, name) for one in (sdr_rbct, sdr_rbct_emulator) for name in one.__all__}


def sources(layer):
    return [*ROOT.glob(f"sdr_rbct/{layer}.py"), *ROOT.glob(f"sdr_rbct/{layer}/**/*.py")]


def imported_packages(paths, top="sdr_rbct"):
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text())))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    return {module.split(".")[1] for module in modules if module.startswith(f"{top}.")}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    assert (paths := sources(layer))
    assert imported_packages(paths) & set(LAYERS[LAYERS.index(layer) + 1 :]) == set()
    assert not any("sdr_rbct_emulator" in path.read_text() for path in paths)


@pytest.mark.parametrize("layer", EMULATOR_LAYERS)
def test_the_emulators_imports_run_one_way(layer):
    assert (paths := list(ROOT.glob(f"emulator/*/{layer}/*.py")))
    later = EMULATOR_LAYERS[EMULATOR_LAYERS.index(layer) + 1 :]
    assert imported_packages(paths, "sdr_rbct_emulator") & set(later) == set()


def test_the_emulators_physics_borrows_no_steering_maths():
    text = "".join(path.read_text() for path in ROOT.glob("emulator/*/physics/*.py"))
    assert not re.search(r"sdr_rbct\.(tracking|array\.(steering|response|phased_array))", text)


def test_the_public_names_are_the_documented_ones():
    table = (
        (ROOT / "docs/architecture.md").read_text().partition("## Python API")[2].partition("##")[0]
    )
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    documented = [name for cell in cells for name in re.findall(r"`(\w+)[(`]", cell)]
    assert sorted(documented) == sorted(PUBLIC)
    assert all(named.__doc__ for named in PUBLIC.values())


def test_help_and_profile_check_do_not_import_the_heavy_libraries(start):
    for arguments in (["--help"], ["profile", "check", "paper-32"]):
        process = start("-X", "importtime", "-m", "sdr_rbct", *arguments)
        process.finish()
        assert "click" in process.log
        assert not re.search(r"\| +(numba|scipy|matplotlib|zmq)$", process.log, re.MULTILINE)


@pytest.mark.parametrize(
    "name", [name for name, named in PUBLIC.items() if name[0].isupper() or ">>>" in named.__doc__]
)
def test_each_public_class_has_an_example_that_runs(name):
    public = dict(PUBLIC)
    example = doctest.DocTestParser().get_doctest(public[name].__doc__, public, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_one_name_means_one_thing():
    paths = [*ROOT.glob("sdr_rbct/**/*.py"), *ROOT.glob("emulator/**/*.py")]
    names = [path.name for path in paths if path.stem not in ("__init__", "__main__", "main")]
    names += [name for one in paths for name in re.findall(r"(?m)^class (\w+)", one.read_text())]
    assert [name for name, count in Counter(names).items() if count > 1] == []
