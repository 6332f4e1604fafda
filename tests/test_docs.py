"""The examples in the reference pages run as they are printed, and every link leads somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from sdr_rbct import load_profile
from sdr_rbct_emulator.scenario import load_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def example(page, language, folder, name):
    path = folder / name
    path.write_text(re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)[1])
    return path


@pytest.mark.parametrize("budget", [(), ("--loss-budget-db", 0.2)], ids=["every slot", "budget"])
def test_minimal_front_end(start, tmp_path, addresses, endpoints, budget):
    start("sdr-rbct", "run", "--profile", "paper-32", *budget, *endpoints)
    front_end = example("docs/protocol.md", "python", tmp_path, "front_end.py")
    process = start(front_end, *addresses)
    state, angle_deg = process.finish().split()
    slot = process.log.split()[-1]
    assert (state, float(angle_deg)) == ("track", pytest.approx(20, abs=0.5))
    assert int(slot) > 2000 if budget else int(slot) == 199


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


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_each_marked_table_has_a_job_that_writes_it_and_each_job_has_one_place():
    command = [sys.executable, ROOT / "benchmarks/publish.py", "--list"]
    jobs = re.search("Tables: (.*)", subprocess.check_output(command, text=True))[1].split()
    marks = [name for page in PAGES for name in re.findall(r"<!-- (\S+) -->", page.read_text())]
    assert sorted(marks[::2]) == sorted(jobs)
    assert marks[1::2] == ["end"] * len(jobs)
