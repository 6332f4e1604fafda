import numpy as np
import pytest

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.array.summary import warnings
from sdr_rbct.lab.calibration.procedure import calibrate
from sdr_rbct.lab.calibration.solve import check_angles, random_beams
from support.plane import PLANAR, Plane, direction
from support.profiles import write_profile


class Board(Plane):
    """A planar array with a phase error on each element, and a source that can be moved."""

    def __init__(self, upside_down=False, sign=1):
        super().__init__(sign=sign, sequence=[1], snr_db=15)
        self.positions[1] *= -1 if upside_down else 1
        self.errors = np.exp(2j * np.pi * self.rng.random(32))

    def pattern(self, codes, x):
        return self.weights[codes] @ (self.errors * np.exp(2j * np.pi * x @ self.positions))

    def calibrate(self, path, angles_deg, elevations_deg=()):
        places = [(angles_deg[0], elevations_deg[0] if elevations_deg else 0)]

        def measure(_, beams):
            source = direction(places[-1][0], places[-1][1] or 0)
            return self.measure(beams, source)[:, 0].astype(complex)

        array = PhasedArray(load_profile(path))
        check_angles(array, angles_deg, elevations_deg)
        beams = random_beams(array.profile, 512)
        found, _ = calibrate(array, beams, angles_deg, measure, places.append, elevations_deg)
        path.with_name("cal.yaml").write_text(found.as_yaml())
        return found


@pytest.fixture
def forms(tmp_path):
    """A board's one-angle profile, and its two-angle one under an unrelated name."""
    flat = write_profile(tmp_path, PLANAR | {"elevation_range_deg": None}, name="flat.yaml")
    both = tmp_path / "both.yaml"
    both.write_text("extends: flat.yaml\narray: {elevation_range_deg: [-45, 45]}")
    return flat, both


def calibrated(path, **changes):
    return load_profile(path, {"calibration": "cal.yaml"} | changes)


@pytest.mark.parametrize("form", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("upside_down", [False, True])
def test_it_settles_which_way_is_up_for_both_forms(forms, form, sign, upside_down):
    board, source = Board(upside_down, sign), direction(-30, -25)
    found = board.calibrate(forms[form], [0, 25], [-5, 15])
    assert (found.sign, found.upside_down) == (sign, upside_down)
    flat, both = calibrated(forms[0], **{"array.elevation_deg": "-25"}), calibrated(forms[1])
    for beam in (PhasedArray(flat).steer(-0.5), PhasedArray(both).steer(*source)):
        assert abs(board.pattern(beam, source)) ** 2 > 0.98 * 32
    assert warnings(flat) == warnings(both) == []


def test_without_elevations_up_is_taken_on_trust_and_another_board_is_noticed(forms):
    assert Board().calibrate(forms[1], [0, 25]).upside_down is None
    sibling = forms[0].with_name("sibling.yaml")
    sibling.write_text("extends: flat.yaml")
    assert "made for 'both'" in warnings(calibrated(sibling))[0]


@pytest.mark.parametrize(
    ("name", "angles_deg", "elevations_deg", "message"),
    [
        ("stingray-2d", [0, 25], [0, 2], "look the same either way up"),
        ("stingray-2d", [0, 0], [0, 20], "look the same with either sign"),
        ("stingray-2d", [0, 25], [10], "one --elevation for each"),
        ("paper-32", [0], [10], "needs a planar array"),
    ],
)
def test_places_that_settle_nothing_are_refused(name, angles_deg, elevations_deg, message):
    with pytest.raises(InputError, match=message):
        check_angles(PhasedArray(load_profile(name)), angles_deg, elevations_deg)
