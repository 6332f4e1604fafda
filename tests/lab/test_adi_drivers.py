"""The ADI drivers, through the real pyadi-iio classes, over a fake IIO context."""

import importlib
import pickle
import sys
import threading

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, load_profile
from sdr_rbct.array.summary import notes
from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.lab.calibration.adi_pickles import from_adi
from sdr_rbct.lab.calibration.solve import level_with
from sdr_rbct.lab.drivers import adi as drivers
from sdr_rbct.lab.front_end import FrontEnd
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.wire import Wire
from sdr_rbct_emulator.physics.antenna import Antenna
from support import fake_iio

WIRINGS = {"phaser": fake_iio.PHASER_WIRING, "stingray": fake_iio.STINGRAY_WIRING}


@pytest.fixture(autouse=True)
def fake_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", fake_iio)
    monkeypatch.setattr(importlib.import_module("adi.cn0566"), "sleep", lambda seconds: None)


def plug_in(name):
    """A board and its bench. The Stingray borrows the Phaser's converter."""
    changes = {"bench.steering.uri": "fake:", "bench.capture": "{kind: pluto, uri: 'fake:'}"}
    profile = load_profile(
        name,
        {key: text.replace("fake:", "fake") for key, text in changes.items()}
        | {"bench.settle_s": "0"},
    )
    board = fake_iio.Board(WIRINGS[name], Antenna(profile), profile.carrier_hz + 3e6)
    lo = board.pll.find_channel("altvoltage0", True).attrs["frequency"]
    lo.value = str((profile.carrier_hz + 2.2e9) / 4 if name == "stingray" else 0)
    fake_iio.boards["fake"] = board
    bench = Bench(profile)
    bench.open()
    return board, bench


def plug_in_platform(changes=None):
    addresses = {"bench.steering.uri": "fake", "bench.capture.uri": "fake", "bench.settle_s": "0"}
    profile = load_profile("stingray-xud1a", addresses | (changes or {}))
    board = fake_iio.boards["fake"] = fake_iio.XBandPlatform(Antenna(profile), profile.carrier_hz)
    return board, Bench(profile)


def plug_in_kit(name, changes=None):
    """The open bench of a shipped profile that names both of ADI's drivers."""
    addresses = {"bench.steering.uri": "fake", "bench.capture.uri": "fake", "bench.settle_s": "0"}
    profile = load_profile(name, addresses | (changes or {}))
    antenna = Antenna(level_with(profile, 0))
    if profile.elements == 8:
        board = fake_iio.Board(fake_iio.PHASER_WIRING, antenna, profile.carrier_hz)
    else:
        board = fake_iio.XBandPlatform(antenna, profile.carrier_hz)
    fake_iio.boards["fake"], bench = board, Bench(profile)
    bench.open()
    return board, bench


def broadside_level(bench):
    bench.open()
    return abs(bench.measure(np.zeros(32, np.uint16))[0][0])


def worst_error_deg(board, bench):
    """Of a tracker that follows the source from −30° to 30° through this bench."""
    tracker, errors = BeamTracker(bench.profile), []
    for board.angle_deg in np.linspace(-30, 30, 60):
        plan = tracker.step([bench.measure(codes)[0] for codes in tracker.plan.probes])
        errors.append(90 if plan.angle_deg is None else abs(plan.angle_deg - board.angle_deg))
    return max(errors)


@pytest.mark.parametrize("name", WIRINGS)
def test_a_freshly_powered_board_tracks(name):
    assert worst_error_deg(*plug_in(name)) < 2


@pytest.mark.parametrize("name", WIRINGS)
def test_each_code_reaches_its_own_element(name):
    board, bench = plug_in(name)
    codes = np.arange(bench.profile.elements, dtype=np.uint16) * 3 + 1
    bench.point(codes)
    assert board.weights == pytest.approx(board.antenna.weight_by_code[codes])


FAULTS = {
    "wrong map": lambda patch: patch.setitem(
        drivers.STINGRAY_LAYOUT,
        "chip_ids",
        np.roll(drivers.STINGRAY_LAYOUT["chip_ids"], 3).tolist(),
    ),
    "missed latch": lambda patch: patch.setattr(drivers.Stingray, "latch", lambda self: None),
    "no discard": lambda patch: patch.setattr(drivers.Pluto, "discard", lambda self: None),
    "four buffers": lambda patch: patch.setattr(
        fake_iio.Device, "set_kernel_buffers_count", lambda self, count: None
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_fake_exposes_a_faulty_driver(monkeypatch, fault):
    FAULTS[fault](monkeypatch)
    assert worst_error_deg(*plug_in("stingray")) > 5


def test_a_freshly_powered_x_band_platform_tracks():
    board, bench = plug_in_platform()
    bench.open()
    assert worst_error_deg(board, bench) < 2


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({}, 1),
        ({"carrier_hz": "11.8 GHz"}, 1),  # the LO comes from the ADF4371's other output
        ({"bench.capture.if_hz": "5.5 GHz"}, 1),
        ({"bench.capture.gain": "low"}, 0.1),
    ],
)
def test_all_four_subarrays_are_summed(changes, share):
    board, bench = plug_in_platform(changes)
    board.amplitude = 1000
    level = broadside_level(bench)
    samples = bench._devices.drivers["capture"].capture(1024)
    assert level > 0
    expected = share * 1000 * abs(board.outputs().sum())
    assert np.abs(samples).mean() == pytest.approx(expected, rel=0.05)
    assert np.abs(board.weights).min() > 0


@pytest.mark.parametrize("name", ["phaser-2ch", "stingray-xud1a-4ch"])
def test_each_row_is_its_own_group_and_is_not_mirrored(name):
    board, bench = plug_in_kit(name)
    board.amplitude, board.angle_deg, profile = 200, 17, bench.profile
    bench.point(np.random.default_rng(0).integers(128, size=profile.elements, dtype=np.uint16))
    bench.discard()
    rows = bench._devices.drivers["capture"].capture(1024)
    expected = np.array([board.outputs()[np.subtract(g, 1)].sum() for g in profile.array.subarrays])
    products = 200**2 * np.outer(expected, expected.conj())
    noise = 800 * np.eye(profile.channels)
    assert rows @ rows.conj().T / 1024 - noise == pytest.approx(
        products, abs=abs(products).max() / 30
    )


def test_a_wrong_number_of_groups_is_refused():
    with pytest.raises(InputError, match=r"has 2 channels, but array\.subarrays lists 4"):
        plug_in_kit("phaser", {"array.subarrays": "[[1, 2], [3, 4], [5, 6], [7, 8]]"})


def round_trips(action, *arguments):
    before = fake_iio.bus.round_trips
    action(*arguments)
    return fake_iio.bus.round_trips - before


@pytest.mark.parametrize("name", WIRINGS)
def test_only_what_changed_is_written_and_latched(name):
    board, bench = plug_in(name)
    codes = np.zeros(elements := bench.profile.elements, np.uint16)
    steering = bench._devices.drivers["steering"]

    def point():
        steering.load(codes, None)
        steering.latch()

    assert round_trips(point) == elements + elements // 4
    assert round_trips(point) == 0
    codes[[0, 1]] = 9  # these share a chip
    assert round_trips(point) == 3
    assert board.weights == pytest.approx(board.antenna.weight_by_code[codes])
    bench.close()
    bench.open()
    assert round_trips(bench.point, codes) == elements + elements // 4


def serve_slot(bench, probes, data):
    """As the front end does."""
    samples = [bench.measure(codes)[0] for codes in probes]
    bench.point(data)
    return samples


def follow(board, bench, profile):
    """The worst error and each slot's round trips, once locked on a source that keeps moving."""
    tracker, errors_deg, counts = BeamTracker(profile), [], []
    for board.angle_deg in np.linspace(-30, 30, 40):
        plan, before = tracker.plan, fake_iio.bus.round_trips
        estimate_deg = tracker.step(serve_slot(bench, plan.probes, plan.data)).angle_deg
        if counts or plan.state == "track":
            counts.append(fake_iio.bus.round_trips - before)
            errors_deg.append(abs(estimate_deg - board.angle_deg))
    assert len(counts) > 30
    return max(errors_deg), counts


@pytest.mark.parametrize(("name", "limit"), [("phaser-2ch", 14), ("stingray-xud1a-4ch", 45)])
def test_a_tracking_slot_takes_few_round_trips(name, limit):
    board, bench = plug_in_kit(name)
    error_deg, counts = follow(board, bench, bench.profile)
    assert error_deg < 2
    # The first 16 looks test the channels' phases, and so does one in 16 after them.
    assert np.mean(np.greater(counts[17:], limit)) < 0.12
    beam = np.zeros(elements := bench.profile.elements, np.uint16)
    bench.point(beam)
    every_element = round_trips(serve_slot, bench, [beam + 1], beam + 1)
    assert elements < every_element <= limit


def test_adis_pickles_serve_two_channels(tmp_path):
    board, bench = plug_in_kit("phaser-2ch")
    board.channel_gains = np.array([0.7 * np.exp(-2j), 1])  # elements 5 to 8 lead by 2 rad
    files = {"phase.pkl": [0.0] * 4 + [-114.6] * 4, "channel.pkl": [3.1, 0.0]}
    for name, values in files.items():
        (tmp_path / name).write_bytes(pickle.dumps(values))
    found = from_adi(bench.profile, tmp_path / "phase.pkl", None, tmp_path / "channel.pkl")
    (tmp_path / "cal.yaml").write_text(found.as_yaml())
    profile = load_profile("phaser-2ch", {"calibration": str(tmp_path / "cal.yaml")})
    assert follow(board, bench, profile)[0] < 2
    assert "checked neither their groups" in notes(profile)[0]


def test_an_external_lo_is_named_and_the_synthesiser_stays_off(caplog):
    caplog.set_level("INFO", "sdr_rbct")
    internal = broadside_level(plug_in_platform()[1])
    board, bench = plug_in_platform({"bench.capture.lo": "external"})
    board.external_lo_hz = 14.5e9
    assert "internal LO, at 14.5 GHz; a stock board is not wired to it" in caplog.text
    assert broadside_level(bench) == pytest.approx(internal, rel=0.05)
    assert "an LO of 14.5 GHz" in caplog.text
    assert all(output.number("powerdown") for output in board.synthesiser.channels)


def test_a_platform_that_cannot_receive_says_why():
    with pytest.raises(InputError, match=r"odd Nyquist zone .* 4 to 6 GHz"):
        plug_in_platform({"bench.capture.if_hz": "6.2 GHz"})[1].open()
    board, bench = plug_in_platform()
    board.xud.find_channel("voltage6", True)  # an early image, whose lines mean other things
    with pytest.raises(InputError, match="xud_control of 6 lines"):
        bench.open()


@pytest.mark.parametrize("role", ["steering", "capture"])
def test_two_intermediate_frequencies_are_refused(role):
    with pytest.raises(InputError, match=r"2000 MHz.*give both the same value"):
        Bench(load_profile("phaser", {f"bench.{role}.if_hz": "2 GHz"})).open()


def test_a_one_channel_pluto_is_explained():
    board, bench = plug_in("phaser")
    bench.close()
    fake_iio.Context("fake").find_device("cf-ad9361-lpc").absent_channels = {"voltage2", "voltage3"}
    with pytest.raises(InputError, match=r"one receive channel.*2r2t"):
        Bench(bench.profile).open()
    board.phy.absent_channels = {"voltage1"}
    with pytest.raises(InputError, match=r"one receive channel.*2r2t"):
        Bench(bench.profile).open()
    with pytest.raises(DeviceError, match="one receive channel"):  # it had two, so it may again
        bench.open()


@pytest.mark.parametrize("failure", [OSError(110, "Connection timed out"), SystemExit(2)])
def test_a_failure_at_any_step_of_opening_is_a_device_error(monkeypatch, failure):
    _, bench = plug_in("phaser")
    bench.close()
    steps, value = round_trips(bench.open), fake_iio.Attribute.value

    def failing(access):
        def step(*arguments):
            if fake_iio.bus.round_trips >= last:
                raise failure
            return access(*arguments)

        return step

    monkeypatch.setattr(
        fake_iio.Attribute, "value", property(failing(value.fget), failing(value.fset))
    )
    for step in range(steps):
        last = fake_iio.bus.round_trips + step
        with pytest.raises(DeviceError):
            Bench(bench.profile).open()


def test_a_silent_ad9081_points_at_the_tdd_engine():
    board, bench = plug_in_kit("stingray-xud1a")
    board.unplugged = True
    with pytest.raises(DeviceError, match=r"timed out.*TDD engine"):
        bench.capture()


def test_clipping_is_flagged():
    board, bench = plug_in("phaser")
    broadside = np.zeros(8, np.uint16)
    assert not bench.measure(broadside)[1]
    board.amplitude = 2000
    assert bench.measure(broadside)[1]


def test_the_uri_must_be_explicit_and_reachable():
    with pytest.raises(InputError, match=r"--set bench\.steering\.uri="):
        Bench(load_profile("phaser")).open()
    with pytest.raises(DeviceError, match="steering driver phaser at absent could not start"):
        Bench(load_profile("phaser", {"bench.steering.uri": "absent"})).open()


def test_the_front_end_survives_a_device_error(start, addresses, endpoints, caplog):
    board, bench = plug_in("phaser")
    board.angle_deg, shutdown = 20, Shutdown()
    receiver = start("sdr-rbct", "run", "--profile", "phaser", *endpoints)
    with Wire(
        Endpoint(True, addresses[0]), Endpoint(False, addresses[1])
    ).open_front_end() as sockets:
        thread = threading.Thread(target=FrontEnd(bench, sockets, 0, None).run, args=[shutdown])
        thread.start()
        try:
            receiver.wait_for_log("-> track at +")
            board.unplugged = True
            receiver.wait_for_log("-> coast")
            board.unplugged = False
            receiver.wait_for_log("-> track at +", times=2)
        finally:
            shutdown.request()
            thread.join()
    assert "the capture driver pluto at fake failed: TimeoutError" in caplog.text


def test_a_far_stingray_transmits_until_it_is_closed_and_keeps_its_biases():
    profile = load_profile("stingray", {"bench.steering.uri": "far"})
    board = fake_iio.boards["far"] = fake_iio.Board(WIRINGS["stingray"], Antenna(profile), 1e10)
    chips = [device for device in board.devices if device.name == "adar1000"]
    array = drivers.TransmittingStingray(profile, profile.bench.steering)
    array.load(np.arange(32, dtype=np.uint16), None)
    array.latch()
    for chip in chips:
        switches = [chip.attrs[key].value for key in ("tx_en", "tr_spi", "tx_load_spi", "rx_en")]
        assert switches == ["1", "1", "1", "0"]
        for number, element in enumerate(board.wiring[chip.label]):
            channel = chip.find_channel(f"voltage{number}", True)
            assert channel.number("phase") == (element - 1) * 360 / 128
            assert (channel.number("powerdown"), channel.number("hardwaregain")) == (0, 127)
            assert not [key for key in channel.attrs if "bias" in key]
    array.close()
    assert {chip.attrs[key].value for chip in chips for key in ("tx_en", "tr_spi")} == {"0"}
