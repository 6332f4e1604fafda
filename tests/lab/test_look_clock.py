"""`track` in real time: uneven rows and pauses become slots."""

import numpy as np
import pytest

from sdr_rbct.lab.offline.look_clock import LookClock
from sdr_rbct.lab.offline.look_tracking import PastLook, track_looks
from sdr_rbct.lab.offline.tracked_table import as_csv
from support.profiles import make_array


@pytest.mark.parametrize(
    ("times_s", "expected"),
    [
        ([None] * 3, [1, 1, 1]),
        ([0, 0.011, 0.02, 0.031, 0.04], [1, 1, 1, 1, 1]),
        ([0, 0.01, 0.04, 0.05, 0.08, 4.08], [1, 1, 3, 1, 3, 400]),
        ([1.79e9 + one for one in (0, 0.01, 0.02, 0.12)], [1, 1, 1, 10]),
        ([0, 0, 1, 1, 2, 2, 9], [1, 1, 1, 1, 1, 1, 13]),
        ([5, 6, None, 8, 0, 1], [1, 1, 1, 1, 1, 1]),
    ],
)
def test_steps_in_time_become_slots(times_s, expected):
    clock = LookClock(times_s)
    assert [clock.elapsed_slots(one) for one in times_s] == expected


@pytest.fixture
def array(tmp_path):
    return make_array(
        tmp_path,
        array={"elements": 16, "spacing_wavelengths": 0.5},
        pilot={"coherence": "none"},
        codebook={"angles_deg": np.linspace(-45, 45, 16).tolist()},
    )


def looks_of(array, times_s, angles_deg):
    """Each of every fourth beam."""
    beams, rng = array.model.stored_beams, np.random.default_rng(0)
    gains = np.abs(array.pattern(beams, np.sin(np.radians(angles_deg)))) ** 2
    powers_db = 10 * np.log10(gains + 0.05) + rng.normal(-60, 0.3, gains.shape)
    return [
        PastLook(time_s, beams[n % 4 :: 4].copy(), powers_db=powers_db[n, n % 4 :: 4])
        for n, time_s in enumerate(times_s)
    ]


def test_a_jump_during_a_pause_is_not_denied(array):
    times_s = np.r_[0:60, 500:510] / 100
    angles_deg = np.r_[np.linspace(-10, 0, 60), np.linspace(6, 5, 10)]
    rows = track_looks(looks_of(array, times_s.tolist(), angles_deg), array)[60:]
    errors_deg = np.abs([row.angle_deg for row in rows] - angles_deg[60:])
    assert errors_deg[0] < 3 * rows[0].std_deg
    assert errors_deg[2:].max() < 1


def test_only_a_run_with_a_clock_has_the_column_of_times(array):
    for times_s, last in ([None] * 3, "strongest_logged_beam"), ([0.0, 1e-5, 2e-5], "time_s"):
        lines = as_csv(track_looks(looks_of(array, times_s, np.zeros(3)), array)).splitlines()
        assert lines[0].endswith(last)
    assert lines[2].endswith(",0.00001")
