"""A bench with a steering driver at each end, on a made-up clock and physics of its own."""

from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from sdr_rbct import BeamTracker, Capture, InputError, Steering, load_profile
from sdr_rbct.cli.calibrate import calibrate
from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.lab.commanded_beams import data_beams, probe_beams
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.diagnosis.power_check import PowerCheck
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.wire.session import CommandedPlan

RATE_HZ = 1e6
ANGLES_DEG = {"near": -20, "far": 33}
ELEMENTS = {"near": 16, "far": 12}
world = SimpleNamespace()


class Loaded(Steering):
    def __init__(self, profile, end):
        assert profile.elements == ELEMENTS[end]
        self.end, self.held = end, None

    def gain(self, codes):
        turns = codes / 64 + np.arange(len(codes)) * np.sin(np.radians(ANGLES_DEG[self.end])) / 2
        return np.exp(2j * np.pi * turns).mean()

    def load(self, codes, index):
        if world.faults.get(self.end) == "late":
            codes, self.held = codes if self.held is None else self.held, codes
        self.switch(world.now, codes)

    def switch(self, position, codes):
        if world.faults.get(self.end) == "unplugged":
            raise OSError("no answer")
        if world.faults.get(self.end) != "stuck":
            world.gains[self.end].append((max(position, world.now), self.gain(codes)))


class Queued(Loaded):
    def queue(self, position, codes, index):
        self.switch(position, codes)


def heard(position, count):
    numbers = position + np.arange(count)
    world.now = max(world.now, position + count)
    signal = world.signal(numbers)
    for changes in world.gains.values():
        starts, gains = map(np.array, zip(*changes[-400:], strict=True))
        signal = signal * gains[np.searchsorted(starts, numbers, "right") - 1]
    return signal + world.rng.normal(0, world.noise_std, (count, 2)) @ [1, 1j]


class Radio(Capture):
    def __init__(self, profile):
        pass

    def capture(self, count):
        self.position = world.now
        return self.capture_at(world.now, count)

    def now(self):
        return world.now

    def capture_at(self, position, count):
        return heard(position, count) + 2  # with DC


class Meter(Capture):
    def __init__(self, profile):
        pass

    def power_db(self):
        return 10 * np.log10(np.mean(abs(heard(world.now, 256)) ** 2))


def driver(name, **options):
    return {"kind": "custom", "driver": f"{__name__}:{name}", "options": options}


def open_pair(near="Loaded", far="Loaded", radio="Radio", noise_std=0.01, pilot=None, **faults):
    def end(name, steering):
        return {
            "array": {"elements": ELEMENTS[name], "spacing_wavelengths": 0.5},
            "phase_shifter": {"bits": 6},
            "bench": {"steering": driver(steering, end=name)},
        }

    keys = end("near", near) | {"carrier_hz": 6e10, "transmitter": end("far", far)}
    keys["pilot"] = {"coherence": "none"} | (pilot or {})
    keys["bench"] |= {"capture": driver(radio), "settle_s": 0, "sample_rate_hz": RATE_HZ}
    keys["bench"]["samples"] = 256
    profile = load_profile(keys)
    world.now, world.rng, world.noise_std = 10**6, np.random.default_rng(0), noise_std
    world.gains = {name: [(0, 0.3)] for name in ANGLES_DEG}
    world.faults = {key.removesuffix("_is"): fault for key, fault in faults.items()}
    world.signal = lambda numbers: np.exp(0.4j * numbers)
    if period_s := profile.pilot.period_s:
        burst = np.zeros(round(period_s * RATE_HZ), complex)
        burst[: len(profile.pilot.sequence)] = profile.pilot.sequence
        world.signal = lambda numbers: burst.take(numbers % len(burst))
    bench = Bench(profile, allow_code=True)
    bench.open()
    return bench


BURSTS = {"name": "zadoff-chu-63-25", "period_s": 0.0005}


@pytest.mark.parametrize(
    ("near", "far", "radio", "noise_std", "pilot"),
    [
        ("Queued", "Loaded", "Radio", 0.7, None),
        ("Loaded", "Queued", "Meter", 0.1, None),
        ("Queued", "Queued", "Radio", 0.7, None),
        ("Queued", "Queued", "Radio", 0.2, BURSTS),
    ],
)
def test_a_tracker_finds_both_ends_though_most_pairs_hear_nothing(
    near, far, radio, noise_std, pilot
):
    bench = open_pair(near, far, radio, noise_std, pilot)
    assert bench.is_timed == (near == far == "Queued")
    tracker, tracked = BeamTracker(bench.profile), 0
    for _ in range(400):
        look = bench.look(probe_beams(tracker.plan))
        if look.powers_db:
            plan = tracker.step(powers_db=look.powers_db)
        else:
            plan = tracker.step(look.samples)
        if (tracked := tracked + (plan.state == "track")) == 20:
            break
    assert (plan.angle_deg, plan.transmit_angle_deg) == pytest.approx((-20, 33), abs=1.5)


@pytest.mark.parametrize("steering", ["Loaded", "Queued"])
def test_both_data_beams_come_back_and_a_still_end_is_left_alone(steering):
    bench = open_pair(steering, steering)
    nears, fars = (np.arange(3, dtype=np.uint16)[:, None].repeat(m, 1) for m in ELEMENTS.values())
    bench.point(nears[0], None, BeamSetting(fars[0]))
    bench.look([BeamSetting(nears[n], None, BeamSetting(fars[f])) for n, f in ((1, 0), (1, 2))])
    bench.rig.play()
    for end, codes in (("near", [0, 1, 0]), ("far", [0, 2, 0])):
        gains = np.array([gain for _, gain in world.gains[end][1:]])
        assert gains / gains[0] == pytest.approx(np.exp(2j * np.pi * np.array(codes) / 64))


def test_the_two_schedules_are_merged():
    plan = CommandedPlan(
        "track",
        [],
        "a",
        None,
        None,
        None,
        transmit_data="x",
        schedule=[(2, "b"), (9, "c")],
        schedule_indices=[None, None],
        transmit_schedule=[(5, "y"), (9, "z")],
        transmit_schedule_indices=[7, 8],
    )
    assert [(ahead, beam.codes, *beam.far[:2]) for ahead, beam in data_beams(plan)] == [
        (0, "a", "x", None),
        (2, "b", "x", None),
        (5, "b", "y", 7),
        (9, "c", "z", 8),
    ]


@pytest.mark.parametrize(
    ("keys", "faults"),
    [
        ({}, []),
        ({"noise_std": 0.7}, []),
        ({"near": "Queued", "far": "Queued"}, []),
        ({"radio": "Meter"}, []),
        ({"radio": "Meter", "noise_std": 0.1}, []),
        ({"far_is": "stuck"}, ["far beam"]),
        ({"far_is": "late"}, ["far beam"]),
        ({"near_is": "stuck"}, ["near beam"]),
        ({"radio": "Meter", "far_is": "stuck"}, ["far beam"]),
        ({"radio": "Meter", "near_is": "stuck"}, ["near beam"]),
    ],
    ids=str,
)
def test_the_check_finds_the_source_and_names_a_faulty_end(keys, faults):
    bench = open_pair(**keys)
    check = (PowerCheck if bench.reads_powers else Check)(bench, 0)
    check.run()
    assert check.faults == faults, check.findings


def test_a_failure_names_the_far_driver():
    bench = open_pair(far_is="unplugged")
    with pytest.raises(DeviceError, match=r"transmitter's steering driver .* no answer"):
        bench.point(np.zeros(16, np.uint16), None, BeamSetting(np.zeros(12, np.uint16)))


KIT = "{kind: sivers, uri: '%s'}"
PINS = "{kind: gpio, bank: FP0, pins: [%s]}"


@pytest.mark.parametrize(
    ("near", "far", "message"),
    [
        (KIT % "http://LOCALHOST:8000/", KIT % "127.0.0.1", "both name 127.0.0.1:8000"),
        (PINS % "0, 1", PINS % "1, 2", "both name pin 1 of FP0"),
        ("{kind: bbox, serial: A, address: a}", "{kind: bbox, serial: A, address: b}", "both name"),
        (KIT % "a", "{kind: phaser}", "can only receive"),
        (KIT % "a", "{kind: custom, driver: 'a:B'}", "far array: .* --allow-code"),
    ],
)
def test_a_wrong_pair_of_drivers_is_refused_before_any_is_opened(near, far, message):
    changes = {"bench.steering": near, "transmitter.bench.steering": far}
    with pytest.raises(InputError, match=message):
        Bench(load_profile("sivers-pair", changes))


def test_calibrate_sends_the_user_to_each_arrays_own_profile():
    result = CliRunner().invoke(calibrate, ["--profile", "paper-32-pair", "--angle", "0"])
    assert "each with its own profile" in str(result.exception)
