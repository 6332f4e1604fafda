"""The SoapySDR drivers, through the real library, over the module in support/soapy_module.cpp."""

import ctypes
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.lab.drivers import soapy, soapy_library
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from support.tools import required_tool

READ, SILENT_GAP, THROW, STALL, ABRUPT = range(5)
TIMEOUT, STREAM_ERROR, OVERFLOW = -1, -2, -4
CODES = np.zeros(16, np.uint16)
HALVES = {"array.subarrays": str([[*range(1, 9)], [*range(9, 17)]])}


class State(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("radios", "streams", "agc", "gain")),
        *((name, ctypes.c_int) for name in ("levels", "outputs", "next")),
        ("script", ctypes.c_int * 16),
    )


@pytest.fixture(scope="session")
def module(tmp_path_factory):
    compiler = required_tool("g++")
    if not any(
        Path(root, "include/SoapySDR/Device.hpp").exists() for root in ("/usr", "/usr/local")
    ):
        assert not os.environ.get("SDR_RBCT_REQUIRE_TOOLS"), "libsoapysdr-dev is missing"
        pytest.skip("SoapySDR and its headers (libsoapysdr-dev) are not installed")
    source = Path(__file__).parents[1] / "support/soapy_module.cpp"
    built = tmp_path_factory.mktemp("soapy") / "pretend.so"
    subprocess.run([compiler, "-shared", "-fPIC", source, "-o", built, "-lSoapySDR"], check=True)
    soapy_library.library().SoapySDR_loadModule(bytes(built))  # and so it loads no others
    return ctypes.CDLL(built)


@pytest.fixture
def state(module):
    found = State.in_dll(module, "state")
    ctypes.memset(ctypes.byref(found), 0, ctypes.sizeof(found))
    found.agc = True
    yield found
    assert (found.radios, found.streams) == (0, 0)


@pytest.fixture
def plug_in(state):
    benches = []

    def opened(serial="timed", changes=None):
        keys = {
            "bench.steering": "{kind: gpio, bank: FP0, pins: [2, 3, 4, 5, 6, 7]}",
            "bench.capture.device": f"driver=pretend,serial={serial}",
            "bench.capture.frequency_hz": "3 GHz",
            "bench.capture.latency_s": "0",
            "bench.settle_s": "0",
        }
        benches.append(bench := Bench(load_profile("sivers", keys | (changes or {}))))
        bench.open()
        return bench, bench._devices.drivers["capture"]

    yield opened
    for bench in benches:
        bench.close()


def numbers(samples):
    return np.rint(samples.imag * 2**20).astype(int)


def test_one_radio_steers_and_captures_at_a_fixed_gain(state, plug_in):
    state.levels = state.outputs = 0b1_000000_01
    bench, _ = plug_in(changes={"bench.capture.gain_db": "31"})
    assert (state.radios, state.agc, state.gain) == (1, 0, 31)
    assert not bench.measure(CODES, 0b101100)[1]
    assert (state.levels, state.outputs) == (0b1_101100_01, 0b1_111111_01)


@pytest.mark.parametrize("serial", ["timed", "clockless", "pitaya"])
def test_no_sample_comes_from_an_earlier_beam(plug_in, serial):
    bench, radio = plug_in(serial)
    for index in (5, 63, 1):
        bench.point(CODES, index)
        radio.discard()
        assert set(radio.capture(1000).real * 1024) == {index << 2}


@pytest.mark.parametrize(
    ("serial", "event"),
    [
        *(
            (serial, event)
            for serial in ("timed", "clockless")
            for event in (TIMEOUT, OVERFLOW, ABRUPT)
        ),
        ("timed", SILENT_GAP),
    ],
)
def test_short_reads_make_one_unbroken_capture(state, plug_in, serial, event):
    _, radio = plug_in(serial)
    state.script[:6] = READ, READ, event, READ, event, READ
    taken = numbers(radio.capture(1000))
    assert taken.tolist() == [*range(taken[0], taken[0] + 1000)]
    assert (taken[0] == 0) == (event == TIMEOUT)
    assert radio.position == (taken[0] if serial == "timed" else None)


@pytest.mark.parametrize(
    ("event", "message"),
    [(STALL, "got 0 of 1024 samples"), (THROW, "the cable is out"), (STREAM_ERROR, "STREAM_ERROR")],
)
def test_a_dead_stream_is_a_device_error_and_can_be_reopened(
    monkeypatch, state, plug_in, event, message
):
    bench, _ = plug_in()
    state.script[0] = event
    with monkeypatch.context() as patch:
        patch.setattr(soapy, "_PATIENCE_S", 0.3)
        with pytest.raises(DeviceError, match=f"soapy at driver=pretend.*{message}"):
            bench.measure(CODES, 1)
    state.script[0] = READ
    bench.open()
    assert np.isfinite(bench.measure(CODES, 1)[0]).all()


@pytest.mark.parametrize("serial", ["timed", "clockless", "b210"])
def test_several_channels_come_in_step(state, plug_in, serial):
    bench, radio = plug_in(serial, HALVES | {"bench.capture.channel": "1"})
    bench.point(CODES, 5)
    radio.discard()
    state.script[:6] = READ, READ, READ, READ, OVERFLOW, READ
    rows = radio.capture(1000)
    first = numbers(rows[0] / 2)[0]
    expected = (5 << 2) / 1024 + 1j * (first + np.arange(1000)) / 2**20
    assert rows.tolist() == np.outer([2, 3], expected).tolist()


SLOW = {"bench.capture.sample_rate_hz": "10 kHz", "bench.lead_s": "1"}  # far ahead of any hiccup


@pytest.mark.parametrize(
    ("serial", "allowed", "is_timed"),
    [("commanded", "true", True), ("commanded", "false", False), ("timed", "true", False)],
)
def test_only_a_radio_that_times_its_pins_is_timed(plug_in, serial, allowed, is_timed):
    assert plug_in(serial, {"bench.steering.timed": allowed})[0].is_timed == is_timed


def test_queued_beams_change_at_their_samples(plug_in):
    bench, _ = plug_in("commanded", SLOW | {"bench.samples": "64"})
    bench.point(CODES, 9)
    seen = bench.rig.observe(bench.listener, [BeamSetting(CODES, n) for n in (5, 63, 1)], 0)
    for index, (position, (samples,)) in zip((5, 63, 1), seen.captures, strict=True):
        assert set(samples.real * 1024) == {index << 2}
        assert numbers(samples).tolist() == [*range(position, position + 64)]
    assert set(bench.capture()[0][0].real * 1024) == {9 << 2}


@pytest.mark.parametrize("event", [OVERFLOW, SILENT_GAP])
def test_lost_samples_are_nan_and_the_rest_keep_their_places(state, plug_in, event):
    _, radio = plug_in("commanded")
    state.script[:3] = READ, READ, event
    samples = radio.capture_at(50, 6000)
    kept = np.flatnonzero(np.isfinite(samples))
    assert (len(kept), numbers(samples[kept]).tolist()) == (1000, (50 + kept).tolist())


def test_too_few_channels_are_refused(plug_in):
    with pytest.raises(InputError, match=r"subarrays needs channels 2 to 3; .* this radio has 3"):
        plug_in(changes=HALVES | {"bench.capture.channel": "2"})


def test_clipping_is_flagged(state, plug_in):
    bench, _ = plug_in()
    state.levels = 1024
    assert bench.measure(CODES, 1)[1]


def test_an_absent_radio_is_worth_trying_again(plug_in):
    with pytest.raises(DeviceError, match="no such radio"):
        plug_in("absent")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("capture.frequency_hz", "28 GHz", "tuned to 6000 MHz, not 28000"),
        ("capture.sample_rate_hz", "50 MHz", "samples at 20000000 Hz"),
        ("capture.channel", "3", "this radio has 3"),
        ("capture.device", "''", "device is missing"),
        ("steering.bank", "FP1", "no GPIO bank 'FP1'; it has FP0"),
        ("steering.pins", "[0, 1, 2]", "beams 0 to 7, but the codebook goes up to 63"),
        ("steering.pins", "[8, 9, 10, 11, 12, 13]", "no output at 12, 13"),
        ("steering.pins", "[0, 1, 1]", "names a pin twice"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(plug_in, key, value, message):
    with pytest.raises(InputError, match=message):
        plug_in(changes={f"bench.{key}": value})


def test_a_frequency_is_judged_by_the_radios_range(plug_in):
    with pytest.raises(InputError, match="covers 0 to 7250 MHz, not 28000"):
        plug_in("hackrf", {"bench.capture.frequency_hz": "28 GHz"})
    with pytest.raises(DeviceError, match="tuned to 6000 MHz, not 7000"):
        plug_in("unlocked", {"bench.capture.frequency_hz": "7 GHz"})


def test_a_gain_or_rate_that_was_not_taken_is_a_warning(plug_in, caplog):
    plug_in("pitaya", {"bench.capture.sample_rate_hz": "1.25 MHz"})[0].close()
    assert not caplog.text
    plug_in("pitaya", {"bench.capture.gain_db": "90"})
    assert "gain is 76 dB, but bench.capture.gain_db is 90" in caplog.text
    assert "sample rates of 0.5, 1.25 MHz" in caplog.text


def test_an_x310_takes_fp0_and_an_x410_is_refused(state, plug_in):
    plug_in("x310")[0].point(CODES, 5)
    assert state.levels == 5 << 2
    with pytest.raises(InputError, match="x410 routes its pins by set_gpio_src"):
        plug_in("x410")


def test_only_arguments_that_name_one_radio_pass():
    for vague in ("serial=1", "driver=hackrf", "driver=lime,serial=", "driver=uhd,serial=1"):
        with pytest.raises(InputError, match="does not name one radio"):
            soapy_library.check_explicit(vague)
    for exact in ("driver=lime, serial=1", "driver=uhd,addr=HOST", "driver=uhd,type=b200,serial=1"):
        soapy_library.check_explicit(exact)
