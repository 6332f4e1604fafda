import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, PhasedArray, best_offset, cramer_rao_bound
from sdr_rbct.array.steering import beam_gains, confine, steer
from support.physics import Line
from support.profiles import make_array


@pytest.mark.parametrize(("sign", "codes"), [(1, [0, 48, 32, 16]), (-1, [0, 16, 32, 48])])
def test_codes_worked_out_on_paper(tmp_path, sign, codes):
    # From +30°, each element of a λ/2 line leads the last by a quarter turn: 16 of 64 states.
    array = make_array(
        tmp_path,
        array={"elements": 4, "spacing_wavelengths": 0.5},
        phase_shifter={"bits": 6, "sign": sign},
    )
    assert array.steer(0.5).tolist() == [codes]


@pytest.mark.parametrize("states", [4, 72, 4096])
def test_kernels_match_the_conventions(tmp_path, states):
    array = make_array(tmp_path, phase_shifter={"states": states, "sign": -1})
    line, codes = Line(states=states, sign=-1), np.empty(32, np.uint16)
    for x in np.linspace(-0.99, 0.99, 23):
        beam_power = steer(array.model, x, 0.0, codes)
        assert beam_power == pytest.approx(abs(line.pattern(codes, x)[0]) ** 2, rel=2e-3)
        gains, slopes, _ = beam_gains(array.model, codes[None], x + 0.01, 0.0)
        step = line.pattern(codes, x + 0.010001) - line.pattern(codes, x + 0.009999)
        assert gains == pytest.approx(line.pattern(codes, x + 0.01))
        assert slopes == pytest.approx(step / 2e-6, rel=1e-5)


def test_coarse_shifters_beat_plain_rounding(tmp_path):
    array = make_array(
        tmp_path, array={"elements": 8, "spacing_wavelengths": 0.5}, phase_shifter={"bits": 2}
    )
    line, advantage = Line(elements=8, states=4), []
    for x in np.linspace(-1, 1, 97):
        rounded = np.round(-line.positions * x * 4).astype(int) % 4
        advantage.append(abs(line.pattern(array.steer(x), x) / line.pattern(rounded, x))[0])
    assert min(advantage) > 0.999
    assert np.mean(advantage) > 1.01


def test_x_wraps_on_an_even_line_and_clips_on_an_uneven_one(paper, tmp_path):
    assert confine(paper.model, 1.01, 0) == pytest.approx(-0.99)
    uneven = make_array(tmp_path, array={"positions_m": [0, 0.00417, 0.01103, 0.01571]})
    assert confine(uneven.model, 1.01, 0) == 1


@pytest.mark.parametrize(
    "mistake",
    [
        lambda array: PhasedArray("paper-32"),
        lambda array: best_offset("paper-32"),
        lambda array: cramer_rao_bound(array, np.array([0, 5])),
        lambda array: array.steer(30),
        lambda array: array.weights(np.array([5000])),
        lambda array: BeamTracker(array).step([[1], [1, 2]]),
    ],
)
def test_mistakes_with_the_api_are_input_errors(paper, mistake):
    with pytest.raises(InputError):
        mistake(paper)


def test_two_angles_match_the_conventions(tmp_path):
    panel = {"rows": 4, "columns": 8, "spacing_wavelengths": 0.5, "elevation_range_deg": [-40, 40]}
    array, (row, column) = make_array(tmp_path, array=panel), np.divmod(np.arange(32), 8)

    def gain(codes, x, y):  # rows count from the top
        return array.weights(codes) @ np.exp(1j * np.pi * (column * x - row * y))

    codes = array.steer(0.4, -0.3)
    assert abs(gain(codes, 0.4, -0.3)) ** 2 == pytest.approx(32, rel=1e-4)
    here = gain(codes, 0.45, -0.2)
    slopes = (
        np.array([gain(codes, 0.45 + 1e-7, -0.2), gain(codes, 0.45, -0.2 + 1e-7)]) - here
    ) / 1e-7
    assert beam_gains(array.model, codes, 0.45, -0.2) == pytest.approx(
        np.vstack([here, slopes]), rel=1e-4
    )
