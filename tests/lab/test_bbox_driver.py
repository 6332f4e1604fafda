"""The BBox driver, over a stand-in for the proprietary `tlkcore` that cannot scan."""

import enum
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.drivers.bbox import BBox, TransmittingBBox

RetCode = enum.Enum("RetCode", {"OK": 0, "WARNING": 1, "ERROR": 2})
RFMode = enum.Enum("RFMode", {"TX": 0, "RX": 1})


class Service:
    running = True

    def __init__(self):
        self.calls, self.codes = [], {}
        self.data = {"getFrequencyList": [27.0, 28.0], "getDR": [-5.0, 9.5]}

    def __getattr__(self, name):
        def call(serial, *arguments):
            assert serial == "D123"
            self.calls.append((name, *arguments))
            code = self.codes.get(name, RetCode.OK)
            return SimpleNamespace(RetCode=code, RetMsg="too hot", RetData=self.data.get(name))

        return call


@pytest.fixture
def service(monkeypatch, tmp_path):
    found = Service()
    (tmp_path / "files").mkdir()
    monkeypatch.chdir(tmp_path)
    library = SimpleNamespace(
        RetCode=RetCode, RFMode=RFMode, TLKCoreService=lambda *, working_root: found
    )
    monkeypatch.setitem(sys.modules, "tlkcore", library)
    return found


def connect(driver=BBox, **changes):
    steering = {"address": "127.0.0.1", "serial": "D123", "folder": "."} | changes
    profile = load_profile({"extends": "bbox-one", "bench": {"steering": steering}})
    return driver(profile, profile.bench.steering)


def test_a_beam_is_one_call_after_the_vendors_set_up(service):
    box = connect()
    box.load(np.arange(56, 72, dtype=np.uint16), None)
    box.close()
    assert service.calls == [
        ("initDev", "127.0.0.1", 9),
        ("setRFMode", RFMode.RX),
        ("getFrequencyList",),
        ("setOperatingFreq", 28.0),
        ("getDR", RFMode.RX),
        ("setChannelGainPhase", 0, [9.5] * 16, [*range(280, 360, 5)]),
        ("DeInitDev",),
    ]


@pytest.mark.parametrize(
    "name", ["initDev", "setRFMode", "setOperatingFreq", "setChannelGainPhase"]
)
def test_returned_errors_are_raised_and_warnings_logged(service, caplog, name):
    service.codes[name] = RetCode.WARNING
    connect().load(np.zeros(16, np.uint16), None)
    assert f"{name}: too hot" in caplog.text
    service.codes[name] = RetCode.ERROR
    with pytest.raises(RuntimeError, match=f"{name} returned .*ERROR: too hot"):
        connect().load(np.zeros(16, np.uint16), None)


@pytest.mark.parametrize(("tables", "message"), [([], "it has none"), ([27.0], "it has 27 GHz")])
def test_a_missing_table_is_named_and_the_unit_released(service, tables, message):
    service.data["getFrequencyList"] = tables
    with pytest.raises(InputError, match=message):
        connect()
    assert service.calls[-1] == ("DeInitDev",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"address": ""}, "address is missing"),
        ({"serial": ""}, "serial is missing"),
        ({"folder": "elsewhere"}, "no such folder"),
        ({"gain_db": 12}, "-5.0 to 9.5 dB"),
    ],
)
def test_a_wrong_profile_is_refused(service, changes, message):
    with pytest.raises(InputError, match=message):
        connect(**changes)


def test_a_far_unit_transmits_until_it_is_closed(service):
    connect(TransmittingBBox).close()
    assert [call for call in service.calls if call[-1] in list(RFMode)] == [
        ("setRFMode", RFMode.TX),
        ("getDR", RFMode.TX),
        ("setRFMode", RFMode.RX),
    ]
    assert service.calls[-1] == ("DeInitDev",)
