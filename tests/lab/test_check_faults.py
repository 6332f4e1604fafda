"""`check` names each fault of a bench, and none in a sound one. The clock is simulated."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from sdr_rbct import Capture, Steering, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.diagnosis.power_check import PowerCheck
from sdr_rbct.lab.sample_rate import rate_ratio
from sdr_rbct.profile.pilot_sequences import named_sequence
from test_finding import noise, tone

world = SimpleNamespace()


@pytest.fixture(autouse=True)
def _simulated_clock(monkeypatch):
    def sleep(seconds):
        world.now_s += seconds

    monkeypatch.setattr(time, "monotonic", lambda: world.now_s)
    monkeypatch.setattr(time, "sleep", sleep)


class Array(Steering):
    def __init__(self, profile):
        pass

    def load(self, codes, index):
        due_s = world.now_s + world.delay_s(len(world.latches))
        world.latches.append((due_s, np.exp(2j * np.pi * codes / 128).mean()))


def gain():
    time.sleep(2e-4)
    latches = world.latches[: len(world.latches) - world.lag] or world.latches
    return next(one for due_s, one in reversed(latches) if due_s <= world.now_s)


def delivered(reading):
    world.buffer.append(world.distort(reading))
    return world.buffer[max(len(world.buffer) - 1 - world.stale, 0)]


class Radio(Capture):
    def __init__(self, profile):
        pass

    def capture(self, count):
        sent = np.resize(world.sent, count) * tone(world.rng, 0.01, count)
        return delivered(gain() * sent + 0.03 * noise(world.rng, count))


class Meter(Capture):
    def __init__(self, profile):
        pass

    def power_db(self):
        return delivered(10 * np.log10(abs(gain()) ** 2 + 1e-3) + world.rng.normal(0, 0.1))


def checked(radio, pilot=None, settle_s=0, **faults):
    sound = {"delay_s": lambda n: 0, "distort": lambda x: x, "lag": 0, "stale": 0, "sent": [1]}
    start = {"now_s": 0.0, "latches": [(0, 0)], "buffer": [], "rng": np.random.default_rng(0)}
    vars(world).update(sound | start | faults)
    section = {
        "steering": {"kind": "custom", "driver": f"{__name__}:Array"},
        "capture": {"kind": "custom", "driver": f"{__name__}:{radio}"},
        "settle_s": settle_s,
        "samples": 256,
    }
    keys = {"extends": "phaser", "bench": section} | ({"pilot": {"name": pilot}} if pilot else {})
    bench = Bench(load_profile(keys), allow_code=True)
    bench.open()
    (check := (PowerCheck if bench.reads_powers else Check)(bench, 0.1)).run()
    return check


def at_rate(name, up, down):
    return signal.resample_poly(np.tile(named_sequence(name), 40), up, down)


@pytest.mark.parametrize("name", ["zadoff-chu-63-25", "golay-64", "wifi-ltf"])
@pytest.mark.parametrize(("up", "down"), [(1, 1), (5, 4), (2, 1), (4, 5), (11, 10)])
def test_the_ratio_of_sample_rates_is_found(name, up, down):
    rng = np.random.default_rng(0)
    capture = at_rate(name, up, down)[100:612] * tone(rng, 0.02, 512) + 0.3 * noise(rng, 512) + 2
    ratio = rate_ratio(capture, named_sequence(name), 0)
    assert ratio == (None if up == down else pytest.approx(up / down, rel=0.01))


def test_a_wrong_sample_rate_is_named_and_no_offset():
    check = checked("Radio", "zadoff-chu-63-25", sent=at_rate("zadoff-chu-63-25", 5, 4))
    assert check.faults == ["sample rate"]
    assert "1.25 times" in check.findings["sample rate"]
    assert "pilot" not in check.findings


@pytest.mark.parametrize("radio", ["Radio", "Meter"])
def test_the_wait_that_is_advised_covers_the_worst_latch(radio):
    def delay_s(number):
        return 0.03 * (number % 4 == 0)

    check = checked(radio, delay_s=delay_s)
    assert check.faults == ["settling"]
    advised = check.changes["bench.settle_s"]
    assert 30 < float(advised.removesuffix(" ms")) < 50
    assert checked(radio, settle_s=advised, delay_s=delay_s).faults == []


@pytest.mark.parametrize("radio", ["Radio", "Meter"])
@pytest.mark.parametrize("fault", ["stale", "lag"])
def test_no_wait_is_advised_for_readings_that_are_late_by_one_beam(radio, fault):
    check = checked(radio, **{fault: 1})
    assert (check.faults, check.changes) == (["settling"], {})
    assert "late by one beam" in check.findings["settling"]


@pytest.mark.parametrize("pilot", [None, "zadoff-chu-63-25"])
@pytest.mark.parametrize("strength", [0, 0.6, 1])
def test_an_agc_is_named(pilot, strength):
    sent = named_sequence(pilot) if pilot else [1]
    check = checked("Radio", pilot, sent=sent, distort=lambda x: x / np.std(x) ** strength)
    assert check.faults == (["AGC"] if strength else [])


@pytest.mark.parametrize(
    ("distort", "finding"),
    [
        (lambda db: db, "from"),
        (round, "from"),
        (lambda db: None if db < -12 else db, "from"),
        (lambda db: -60, "frozen"),
        (lambda db: min(db, -12), "saturated"),
        (lambda db: min(round(db), -4), "saturated"),
        (lambda db: None, "none"),
    ],
)
def test_powers_are_judged(distort, finding):
    check = checked("Meter", distort=distort)
    assert check.findings["readings"].startswith(finding)
    assert check.faults == ([] if finding == "from" else ["readings"])
