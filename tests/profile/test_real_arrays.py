"""Planar and measured arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct import BeamTracker, InputError, load_profile
from sdr_rbct.files.table import read_cells
from sdr_rbct.tracking.registry import TRACKERS
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario
from support.data import outside_data
from support.physics import Line, follow, sine
from support.profiles import make_array, write_profile

ANGLES_DEG = np.arange(-80, 81, 2.0)
NAMES = ["angle", *(f"{part}{element}" for element in range(8) for part in ("re", "im"))]


def measured_line(seed=0):
    """Eight elements half a wavelength apart, at an odd scale and a new phase in each row."""
    response = np.exp(1j * np.pi * np.outer(sine(ANGLES_DEG), np.arange(8)))
    response *= 300 * np.exp(2j * np.pi * np.random.default_rng(seed).random((len(response), 1)))
    return np.column_stack([ANGLES_DEG, response.view(float)])


def as_text(rows, separator=",", header=NAMES):
    lines = [header] * bool(header) + [[f"{value:.6f}" for value in row] for row in rows]
    return "".join(separator.join(line) + "\n" for line in lines)


def as_complex_text(rows):
    cells = [[f"{z.real:f}{z.imag:+f}i" for z in row[1:].view(complex)] for row in rows]
    return "\n".join(",".join([f"{row[0]}", *z]) for row, z in zip(rows, cells, strict=True))


GROUPED = [0, *range(1, 17, 2), *range(2, 17, 2)]
SPELLINGS = {
    "plain": lambda rows: as_text(rows).encode(),
    "german excel": lambda rows: ("sep=;\n" + as_text(rows, ";").replace(".", ",")).encode(
        "cp1252"
    ),
    "unicode text": lambda rows: as_text(rows, "\t").replace("\n", "\t\r\n").encode("utf-16"),
    "title and notes": lambda rows: ("Run 4\n" + as_text(rows).replace("\n", ",ok\n")).encode(),
    "reversed": lambda rows: as_text(rows[:, ::-1], header=NAMES[::-1]).encode(),
    "writematrix": lambda rows: as_text(rows, header=[]).encode(),
    "complex writematrix": lambda rows: as_complex_text(rows).encode(),
    "savetxt": lambda rows: ("# " + as_text(rows, "  ")).encode(),
    "re then im": lambda rows: as_text(
        rows[:, GROUPED], header=[NAMES[i] for i in GROUPED]
    ).encode(),
    "falling, repeated": lambda rows: as_text([*rows[::-1], *measured_line(1)[::7]]).encode(),
    "gaps": lambda rows: (
        as_text(rows * np.where(np.eye(81, 17, -20) * np.arange(17), np.nan, 1))
        .replace("nan", "")
        .encode()
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_gives_the_beams_of_the_array_it_measured(tmp_path, spelling):
    (tmp_path / "table.csv").write_bytes(SPELLINGS[spelling](measured_line()))
    array = make_array(tmp_path, array={"response_file": "table.csv"})
    assert array.beamwidth_x == pytest.approx(0.25, rel=0.03)
    assert array.search_range_x == pytest.approx((sine(-80), sine(80)))
    for x in np.linspace(-0.95, 0.95, 39):
        assert abs(Line(8).pattern(array.steer(x), x)[0]) ** 2 == pytest.approx(8, rel=0.01)
        assert abs(array.pattern(array.steer(x), x)[0, 0]) ** 2 == pytest.approx(8, rel=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (as_text(measured_line()[:, :-1], header=[]), "has 16 columns"),
        (as_text(measured_line()).replace("-78.000000", "-78x"), "table.csv:3: '-78x'"),
        (as_text(measured_line() * [np.pi / 180, *[1] * 16]), "in degrees"),
        (as_text(measured_line()).replace("im", "phase"), "give re and im"),
    ],
    ids=range(5),
)
def test_a_wrong_table_names_the_cause(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        make_array(tmp_path, array={"response_file": "table.csv"})


@given(text=st.text('0123456789,;\t\n .-+eij"#%nan', max_size=80))
def test_any_text_is_a_table_or_a_clear_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        table = read_cells(path)
    except InputError as error:
        problem = str(error)
        assert problem.startswith(str(path))
    else:
        assert len(table.values) == len(table.lines) > 0


def test_planar_phases_worked_out_by_hand(tmp_path):
    geometry = {"element_map": [[0, 2], [1, 3]], "spacing_wavelengths": 0.5, "elevation_deg": 30}
    response = make_array(tmp_path, array=geometry).response(0.4)[0]
    along, up = 0.5 * 0.4 * np.cos(np.pi / 6), 0.5 * 0.5
    assert np.angle(response) / (2 * np.pi) == pytest.approx([0, along + up, along])


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"rows": 4, "columns": 8, "elements": 30}, "disagrees with the 32"),
        ({"element_map": [[1, 2], [2, 3]]}, "each of 1 to 4 once"),
        ({"element_map": [[1, 2], [3]]}, "unequal length"),
        ({"rows": 4, "columns": 1}, "0 wavelengths wide"),
        ({"rows": 2000, "columns": 2000}, "describes 4000000 elements"),
    ],
)
def test_wrong_planar_arrays(tmp_path, geometry, message):
    with pytest.raises(InputError, match=message):
        make_array(tmp_path, array={"spacing_wavelengths": 0.5, **geometry})


@pytest.mark.parametrize("name", TRACKERS)
@pytest.mark.parametrize("states", [4, 72])
def test_trackers_follow_a_planar_array_with_coarse_shifters(tmp_path, name, states):
    geometry = {"rows": 4, "columns": 8, "spacing_wavelengths": 0.5}
    array = make_array(tmp_path, array=geometry, phase_shifter={"states": states})
    line = Line(states=states)
    line.positions = np.tile(np.arange(8) * 0.5, 4)
    tracker = BeamTracker(array, name)
    for x in np.linspace(-0.5, 0.5, 100):
        plan = follow(tracker, line, 1, x)[0]
    assert sine(plan.angle_deg) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("name", "share"), [("predictive", 0.96), ("rbct", 0.94)])
def test_the_talon_array(tmp_path, name, share):
    table = outside_data("talon/array_factor_planar.csv")
    geometry = {"response_file": str(table), "field_of_view_deg": [-60, 60]}
    profile = load_profile(write_profile(tmp_path, geometry, {"bits": 2}))
    slow = {"paths.0.motion": "{kind: bounce, speed_rad_per_slot: 0.005, limits_deg: [-55, 55]}"}
    trials = Scored(profile, load_scenario("paper-moving", slow), Contender.parse(name), 0, 1)
    assert trials.run(0).score.figures()["capacity_share"] > share
