"""Channels whose phases change, echoes that look like it, and dead channels."""

import numpy as np
import pytest
import yaml

from sdr_rbct import BeamTracker, load_profile

NOTICE = "the channels' phases are off"


class Radio:
    """A panel at half a wavelength, cut into equal subarrays, with its own physics."""

    def __init__(self, shape, cuts, seed=0, snr_db=25, **keys):
        rows, columns = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
        self.channels = rows * cuts[0] // shape[0] * cuts[1] + columns * cuts[1] // shape[1]
        self.rows, self.columns = rows - rows.mean(), columns - columns.mean()
        self.members = np.eye(cuts[0] * cuts[1])[self.channels]
        array = {"elements": shape[1]}
        if shape[0] > 1:
            array = {"rows": shape[0], "columns": shape[1], "elevation_range_deg": [-40, 40]}
        array["spacing_wavelengths"] = 0.5
        array["subarrays"] = [(np.flatnonzero(one) + 1).tolist() for one in self.members.T]
        keys |= {"name": "radio", "carrier_hz": 10e9, "array": array, "phase_shifter": {"bits": 7}}
        self.tracker = BeamTracker(load_profile(keys | {"pilot": {"coherence": "none"}}))
        self.rng = np.random.default_rng(seed)
        self.noise = len(rows) * 10 ** (-snr_db / 20) / np.sqrt(2 * self.members.shape[1])

    def wave(self, azimuth_deg, elevation_deg=0):
        azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
        along = self.columns * np.sin(azimuth) * np.cos(elevation)
        return np.exp(1j * np.pi * (along - self.rows * np.sin(elevation)))

    def look(self, field, phases_deg=0):
        weights = np.exp(2j * np.pi * self.tracker.plan.probes / 128)
        heard = (weights * field) @ self.members * np.exp(1j * np.radians(phases_deg))
        heard *= np.exp(2j * np.pi * self.rng.random((len(heard), 1)))
        return self.tracker.step(
            heard + self.rng.normal(0, self.noise, (*heard.shape, 2)) @ [1, 1j]
        )


HALVES, QUARTERS, SIXTEEN = ((1, 8), (1, 2)), ((4, 8), (2, 2)), ((8, 8), (4, 4))


@pytest.mark.parametrize("layout", [HALVES, QUARTERS], ids=["halves", "quarters"])
@pytest.mark.parametrize("is_steady", [True, False], ids=["steady", "random"])
def test_an_echo_is_not_taken_for_a_fault(layout, is_steady, caplog):
    for seed, echo_deg in enumerate([-45, -20, -10, 0, 8, 35, 45, 60]):
        radio = Radio(*layout, seed)
        turns = radio.rng.random(1 if is_steady else 60)
        for turn in np.resize(turns, 60):
            radio.look(radio.wave(20) + 0.5 * np.exp(2j * np.pi * turn) * radio.wave(echo_deg))
    assert NOTICE not in caplog.text


@pytest.mark.parametrize(
    ("layout", "phases_deg"),
    [
        (HALVES, [0, 90]),
        (HALVES, [0, 180]),
        (QUARTERS, [0, -90, 0, -90]),
        (QUARTERS, [0, 0, 90, 90]),
        (SIXTEEN, [0, 0, 90, 90] * 4),
    ],
)
def test_a_later_jump_is_announced_and_corrected(layout, phases_deg, caplog):
    radio = Radio(*layout)
    for _ in range(100):
        radio.look(radio.wave(20))
    assert NOTICE not in caplog.text
    plans = [radio.look(radio.wave(20), phases_deg) for _ in range(250)][-30:]
    assert NOTICE in caplog.text
    # Uncorrected, 90 degrees looks like 7 in azimuth, or 13 in elevation.
    assert np.median([plan.angle_deg for plan in plans]) == pytest.approx(20, abs=1.5)
    assert np.median([plan.elevation_deg or 0 for plan in plans]) == pytest.approx(0, abs=2.5)


def test_a_drift_is_followed_there_and_back_while_the_source_moves(caplog):
    radio, errors_deg = Radio(*HALVES), []
    for look, phase_deg in enumerate(np.interp(range(1200), [0, 400, 600, 1000], [0, 120, 120, 0])):
        azimuth_deg = 25 * np.sin(look / 40)
        plan = radio.look(radio.wave(azimuth_deg), [0, phase_deg])
        errors_deg.append(abs((plan.angle_deg or 0) - azimuth_deg))
    # 120 degrees looks like 10. The 20 that may go uncorrected look like 1.7.
    assert np.median(errors_deg[550:600]) < 1.8
    assert np.median(errors_deg[-50:]) < 1.8
    assert NOTICE in caplog.text


def test_sixteen_channels_follow_a_source_near_endfire(caplog):
    radio = Radio((1, 16), (1, 16))
    plans = [radio.look(radio.wave(70)) for _ in range(60)]
    assert plans[-1].angle_deg == pytest.approx(70, abs=1)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("layout", "dead"), [(HALVES, [0]), (QUARTERS, [1]), (QUARTERS, [0, 2]), (QUARTERS, [0, 3])]
)
def test_a_dead_channel_is_not_used_for_monopulse(layout, dead, tmp_path, caplog):
    is_dead = np.isin(Radio(*layout).channels, dead)
    found = {"profile": "radio", "carrier_hz": 10e9, "sign": 1}
    found["elements"] = [{"dead": bool(one)} for one in is_dead]
    (path := tmp_path / "calibration.yaml").write_text(yaml.safe_dump(found))
    radio, errors_deg = Radio(*layout, snr_db=30, calibration=str(path)), []
    for look in range(200):
        azimuth_deg = 20 * np.sin(look / 40)
        plan = radio.look(radio.wave(azimuth_deg) * ~is_dead)
        errors_deg.append(abs((plan.angle_deg or 0) - azimuth_deg))
    assert np.median(errors_deg[100:]) < 1.5
    assert NOTICE not in caplog.text
