"""Each guide's commands run as they are printed, on free ports and for a short time."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver.support.wait import WebDriverWait

from sdr_rbct import load_profile
from sdr_rbct_emulator.front_end.local_run import free_addresses
from support.processes import PATIENCE_S

ROOT = Path(__file__).parents[1]
VIRTUAL = "--allow-code"  # which the guides say to add in a rehearsal


class Guide:
    def __init__(self, name, start, folder):
        self._text = (ROOT / f"docs/guides/{name}.md").read_text()
        self._start, self._folder = start, folder
        self.unrun = "".join(self.blocks("sh")).replace("\\\n", "").splitlines()
        pilots, commands, page, *self._stack_ports = free_addresses(5)
        self.page = page.removeprefix("tcp://")
        both = "--pilots", pilots, "--commands", commands
        self._flags = dict.fromkeys(("run", "serve", "frontend", "calibrate"), both)
        self._flags |= {"bench": both[2:], "monitor": (*both[2:], "--listen", self.page)}

    def blocks(self, language):
        return re.findall(f"```{language}\n(.*?)```", self._text, re.S)

    def save(self, name, language, number=0):
        (self._folder / name).write_text(self.blocks(language)[number])
        return self._folder / name

    def run(self, word, *more, **options):
        """Start the first command that has this word and has not yet run. Later flags win."""
        self.unrun.remove(line := next(one for one in self.unrun if word in one.split()))
        if word == "echo":
            return subprocess.run(line, shell=True, cwd=self._folder, check=True)
        for port, address in zip((2000, 2001), self._stack_ports, strict=True):
            line = line.replace(f"tcp://127.0.0.1:{port} ", f"{address} ")
            line = re.sub(f"tcp://127.0.0.1:{port}$", address, line)
        program, first, *rest = shlex.split(line)
        head = [ROOT / first] if program == "python" else [program, first]
        return self._start(*head, *rest, *self._flags.get(first, ()), *more, **options)

    def open_monitor(self):
        self.run("monitor").wait_for_log(self.page)
        assert "html" in self.fetch("")[0]

    def fetch(self, route):
        """The type and the body of one of the monitor's answers."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.page}/{route}") as page:
            return page.headers["Content-Type"], page.read()


@pytest.fixture
def guide(request, start, tmp_path):
    """The page that the test is named after, all of whose commands it must run."""
    guide = Guide(request.node.name.removeprefix("test_").replace("_", "-"), start, tmp_path)
    yield guide
    assert guide.unrun == []


def tell(bench, line, answer):
    print(line, file=bench.popen.stdin, flush=True)
    bench.wait_for_log(answer)


def next_score(bench):
    """In percent, over a whole interval that starts from now."""
    bench.wait_for_log("of capacity", bench.log.count("of capacity") + 2)
    return float(re.findall(r"kept (\S+)%", bench.log)[-1])


def test_every_guide_has_a_test():
    pages = {f"test_{page.stem.replace('-', '_')}" for page in ROOT.glob("docs/guides/*.md")}
    assert pages <= set(globals())


def test_no_hardware(guide, start):
    receiver = guide.run("run").wait_for_log("ready")
    guide.open_monitor()
    guide.run("serve", "--slots", 50).finish()
    receiver.wait_for_log("sweep -> track")
    state, angle_deg = start(guide.save("api.py", "python")).finish().split()
    assert (state, float(angle_deg)) == ("track", pytest.approx(19.9, abs=0.5))


def test_phaser_or_stingray(guide):
    for number, kind in enumerate(("pluto", "ad9081")):
        path = guide.save("my-array.yaml", "yaml", number)
        assert load_profile(path).bench.capture.kind == kind
    guide.run("show").finish()
    path.unlink()  # from here on, only the virtual bench's drivers are named
    bench = guide.run("bench", stdin=subprocess.PIPE).wait_for_log("ready")
    said = guide.run("check", VIRTUAL, "--wait", 0.01).finish()
    assert "-310.0 kHz" in said
    assert re.search(r"channels +4, at", said)
    guide.run("frontend", VIRTUAL)
    calibration = guide.run("calibrate", "--beams", 256, stdin=subprocess.PIPE)
    calibration.wait_for_log("Move the source")
    tell(bench, "25 20", "the source is at 25")
    print(file=calibration.popen.stdin, flush=True)
    calibration.finish()
    guide.run("echo")
    tell(bench, "handheld", "playing handheld")
    guide.run("run").wait_for_log("-> track")
    assert next_score(bench) > 98
    guide.open_monitor()
    bench.stop()


def test_usrp(guide, tmp_path):
    (tmp_path / "tlk/files").mkdir(parents=True)
    for number, kinds in enumerate((("bbox", "soapy"), ("sivers", "soapy"))):
        drivers = load_profile(path := guide.save("my-kit.yaml", "yaml", number)).bench
        assert (drivers.steering.kind, drivers.capture.kind) == kinds
    path.unlink()
    bench = guide.run("bench", stdin=subprocess.PIPE).wait_for_log("ready")
    tell(bench, "-20 0", "the source is at -20")
    guide.run("check", VIRTUAL, "--wait", 0.01).finish()
    guide.run("frontend", VIRTUAL)
    guide.run("run").wait_for_log("sweep -> track")
    assert next_score(bench) > 98


def test_turntable(guide, tmp_path):
    bench = guide.run("bench", "--turn-speed", 25, stdin=subprocess.PIPE).wait_for_log("ready")
    tell(bench, "20", "the source is at 20")
    found = json.loads(guide.run("scan", "--json").finish())
    assert (found["peak_deg"], found["beamwidth_deg"]) == pytest.approx((20, 6.7), abs=0.3)
    holding = guide.run("point").wait_for_log("holding")
    tell(bench, "turn -20", "stopped at -20")
    holding.stop(signal.SIGINT)
    powers, angles = (
        np.genfromtxt(tmp_path / name, delimiter=",", names=True)
        for name in ("power.csv", "turntable.csv")
    )
    peak_s = powers["unix_time_s"][np.nanargmax(powers["power_db"])]
    assert np.interp(peak_s, angles["unix_time_s"], angles["angle_deg"]) == pytest.approx(0, abs=3)
    guide.run("frontend")
    receiver = guide.run("run").wait_for_log("-> track")
    tell(bench, "turn 20 -10 10", "stopped at 10")
    receiver.stop()
    errors = json.loads(guide.run("replay", "--json").finish())
    assert errors["p90_error_deg"] < 1.5
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_both_ends(guide):
    far = load_profile(guide.save("my-pair.yaml", "yaml")).transmitter
    assert far.bench.steering.uri.endswith("21:8000")
    bench = guide.run("bench", stdin=subprocess.PIPE)
    receiver = guide.run("run").wait_for_log("ready")
    guide.open_monitor()
    guide.run("serve", "--slots", 60).finish()
    receiver.wait_for_log("sweep -> track")
    tell(bench.wait_for_log("ready"), "-20 0 30 0", "the source is at -20")
    assert re.search("far beam +changes", guide.run("check", "--wait", 0).finish())
    guide.run("frontend")

    def shows_both_angles(_):
        now = json.loads(guide.fetch("state?link=0")[1])
        angles_deg = now["angle_deg"], (now["transmitter"] or now)["angle_deg"]
        return angles_deg == pytest.approx((-20, 30), abs=1)

    WebDriverWait(None, PATIENCE_S, 0.05).until(shows_both_angles)


def test_5g_cell(guide):
    guide.run("bench").wait_for_log("ready")
    check = guide.run("check")
    # Whether beams are queued in time depends on this machine's load. Nothing else may be amiss.
    is_busy = check.popen.wait(PATIENCE_S) and check.wait_for_log("see to: lead\n")
    assert "317" in check.finish(1 if is_busy else 0)
    receiver = guide.run("run")
    guide.run("frontend").wait_for_log("found cell 317")
    receiver.wait_for_log("-> track")


def test_5g_stack(guide):
    guide.save("lte.yaml", "yaml", 0)
    guide.save("turning.yaml", "yaml", 1)
    guide.run("bench").wait_for_log("ready")
    receiver = guide.run("run").wait_for_log("ready")
    guide.run("frontend")
    guide.run("python")
    receiver.wait_for_log("-> track")


def test_rssi_or_rsrp(guide, tmp_path):
    rng, centres = np.random.default_rng(0), np.linspace(-0.7, 0.7, 16)
    for name, sweeps in (("sweeps.csv", 400), ("other-sweeps.csv", 200)):
        x = 0.75 * np.sin(np.arange(sweeps) / 40)
        powers = np.sinc(5 * (x[:, None] - centres)) ** 2 + 0.01
        powers_db = 10 * np.log10(powers) - 50 + rng.normal(0, 0.2, powers.shape)
        np.savetxt(tmp_path / name, powers_db, "%.2f", ",")
    guide.run("learn").finish()
    guide.run("track").finish()
    rows = np.genfromtxt(tmp_path / "directions.csv", delimiter=",", names=True)
    assert np.mean(abs(rows["best_beam"] - powers.argmax(axis=1)) <= 1) > 0.95
    guide.run("echo")
    ours, _ = json.loads(guide.run("evaluate", "--workers", 1, "--json").finish())["rows"]
    assert ours["mean_loss_db"]["value"] < 1
    receiver = guide.run("run")
    guide.run("serve", "--slots", 100, "--max-loss-db", 1).finish()
    receiver.wait_for_log("-> track")


def test_ray_tracer(guide, start, tmp_path):
    shutil.copy(ROOT / "tests/data/rays/walk.npz", tmp_path)
    printed = start(guide.save("compare.py", "python", 1)).finish()
    medians_deg = [float(one) for one in re.findall(r"median error (\S+)", printed)]
    assert medians_deg == pytest.approx([1.1, 0.05], rel=0.5)  # as the page's figure shows
    assert (tmp_path / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_own_tracker(guide):
    guide.save("climber.py", "python")
    compared = json.loads(guide.run("evaluate", "--trials", 2, "--workers", 1, "--json").finish())
    assert len(compared["rows"]) == 2
    guide.run("--min-capacity", "--workers", 1).finish()
    receiver = guide.run("run")
    guide.run("serve", "--slots", 300, "--min-capacity", 0.9).finish()
    receiver.wait_for_log("-> track at").stop()
    replay = guide.run("replay")
    replay.finish()
    assert "warning" not in replay.log
