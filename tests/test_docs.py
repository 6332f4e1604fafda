"""The examples in the docs run as they are printed."""

import json
import re
from pathlib import Path

import pytest

from sdr_rbct import load_profile
from sdr_rbct_emulator.scenario import load_scenario

ROOT = Path(__file__).parents[1]


def example(page, language, folder, name):
    path = folder / name
    path.write_text(re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)[1])
    return path


def test_readme_api_example(start, tmp_path):
    state, angle_deg = start(example("README.md", "python", tmp_path, "api.py")).finish().split()
    assert (state, float(angle_deg)) == ("track", pytest.approx(19.9, abs=0.5))


@pytest.mark.parametrize("budget", [(), ("--loss-budget-db", 0.2)], ids=["every slot", "budget"])
def test_minimal_front_end(start, tmp_path, addresses, endpoints, budget):
    start("sdr-rbct", "run", "--profile", "paper-32", *budget, *endpoints)
    front_end = example("docs/protocol.md", "python", tmp_path, "front_end.py")
    process = start(front_end, *addresses)
    state, angle_deg = process.finish().split()
    slot = process.log.split()[-1]
    assert (state, float(angle_deg)) == ("track", pytest.approx(20, abs=0.5))
    assert int(slot) > 2000 if budget else int(slot) == 199


def test_a_users_own_tracker(start, tmp_path):
    example("docs/guides/own-tracker.md", "python", tmp_path, "climber.py")
    flags = "--tracker", "climber:Climber,stride=0.4", "--trials", 2, "--json"
    (row,) = json.loads(start("sdr-rbct-emulator", "evaluate", *flags).finish())["rows"]
    assert row["capacity_share"]["value"] > 0.9


def test_a_users_own_driver(start, tmp_path, endpoints):
    example("docs/drivers.md", "python", tmp_path, "my_bench.py")
    start("sdr-rbct", "profile", "copy", "template", "mine.yaml").finish()
    with (tmp_path / "mine.yaml").open("a") as profile:
        profile.write(example("docs/drivers.md", "yaml", tmp_path, "bench.yaml").read_text())
    flags = "--profile", "mine.yaml", *endpoints
    front_end = start("sdr-rbct", "frontend", *flags, "--allow-code", "--slot-rate", 100)
    log = start("sdr-rbct", "run", *flags).wait_for_log("-> track").log
    assert float(re.search(r"track at (\S+)", log)[1]) == pytest.approx(20, abs=0.5)
    front_end.stop()


def test_example_files_load(tmp_path):
    assert load_profile(example("docs/profiles.md", "yaml", tmp_path, "p.yaml")).elements == 16
    assert load_scenario(example("docs/emulator.md", "yaml", tmp_path, "s.yaml")).slots == 2000


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
