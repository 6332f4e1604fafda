"""Response files as chambers, solvers and scripts export them."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.array.summary import provenance, warnings
from sdr_rbct.files.table import read_cells
from sdr_rbct.profile.pattern_file import read_patterns
from sdr_rbct.profile.response_file import read_measurements
from support.profiles import write_profile

TABLES = Path(__file__).parents[1] / "data/tables"
ANGLES_DEG = np.arange(-60, 61, 5.0)
LINE = np.exp(1j * np.pi * np.outer(np.sin(np.radians(ANGLES_DEG)), np.arange(4)))
PAIRS = "re0,im0,re1,im1,re2,im2,re3,im3"


def load(folder, table, **keys):
    return load_profile(write_profile(folder, {"response_file": str(table), **keys}))


def save(folder, header, *columns):
    np.savetxt(
        folder / "t.csv", np.column_stack(columns), delimiter=",", header=header, comments=""
    )
    return folder / "t.csv"


def relative(profile):
    response = profile.array.measurements.response
    return response * np.exp(-1j * np.angle(response[:, :1]))


@pytest.mark.parametrize(
    "name",
    [
        "theta-only",
        "freq-phi-theta",
        "mixed-mv-and-v",
        "mag-and-angle",
        "db-phase-named",
        "long-element-angle",
        "db-phase-units-row",
        "theta-0-180",
    ],
)
def test_exports_of_one_array_read_alike(tmp_path, name):
    keys = {"broadside_deg": 90} if name == "theta-0-180" else {}
    profile = load(tmp_path, TABLES / f"{name}.csv", **keys)
    angles_rad = np.radians(np.arange(-90, 91, 3))[:, None]
    phases = np.pi * np.sin(angles_rad) * np.arange(8) + [0, 0.9, -1.3, 2, 0.4, -2.2, 1.1, -0.5]
    truth = np.sqrt(np.cos(angles_rad) + 0.01) * np.exp(1j * phases)
    assert relative(profile) == pytest.approx(truth, abs=1e-3)
    assert warnings(profile) == []


@pytest.mark.parametrize(
    ("name", "message"),
    [("db-phase-no-header", "dB and degrees.*header"), ("theta-0-180", "array.broadside_deg: 90")],
)
def test_a_table_that_would_mislead_says_what_to_add(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TABLES / f"{name}.csv")


@pytest.mark.parametrize(("name", "named"), [("extra-columns", "freq_ghz"), ("footer-line", "END")])
def test_extras_make_no_element_and_are_named(tmp_path, name, named):
    profile = load(tmp_path, TABLES / f"{name}.csv")
    assert profile.elements == 4
    assert named in str(provenance(profile))


def test_elements_go_in_the_order_of_their_numbers(tmp_path):
    names = "complex-cells-sorted-as-text", "real-imag-header"
    shuffled, ordered = (relative(load(tmp_path, TABLES / f"{name}.csv")) for name in names)
    assert shuffled.shape == (61, 12)
    assert shuffled == pytest.approx(ordered, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "extra", "warning"),
    [
        ("phase_deg", ANGLES_DEG, "not used: 'phase_deg'"),
        ("temperature,humidity", LINE[:, 1:2].copy().view(float), "not used: 'temperature'"),
        ("sum_re,sum_im", LINE[:, 1:2].copy().view(float), "not used: 'sum_re'"),
        ("spare", ANGLES_DEG * np.nan, "no values under 'spare'"),
        (PAIRS.replace(",", "_cross,") + "_cross", LINE.view(float) / 9, "polarisations"),
    ],
)
def test_other_columns_are_warned_of(tmp_path, header, extra, warning):
    columns = np.arange(25), ANGLES_DEG, extra, LINE.view(float)
    profile = load(tmp_path, save(tmp_path, f",angle,{header},{PAIRS}", *columns))
    assert relative(profile) == pytest.approx(LINE)
    assert warning in " ".join(warnings(profile))


def test_of_several_frequencies_the_carriers_is_taken(tmp_path):
    columns = (
        np.repeat([24e3, 28e3], 25),
        np.tile(ANGLES_DEG, 2),
        np.vstack([LINE**2, LINE]).view(float),
    )
    profile = load(tmp_path, save(tmp_path, f"Freq (MHz),angle,{PAIRS}", *columns))
    assert relative(profile) == pytest.approx(LINE)
    assert "only 28 GHz" in warnings(profile)[0]


@pytest.mark.parametrize(("units", "cell"), [("-,dBm,dBm\n", "{}"), ("", "{} dBm")])
def test_units_may_stand_in_a_row_or_in_the_cells(tmp_path, units, cell):
    rows = "".join(f"{a},{cell.format(a / 5)},{cell.format(-a / 5)}\n" for a in ANGLES_DEG)
    (tmp_path / "t.csv").write_text(f"angle,b0,b1\n{units}{rows}")
    patterns = read_patterns(tmp_path / "t.csv")
    assert patterns.powers_db[0] == pytest.approx(np.outer(ANGLES_DEG, [0.2, -0.2]))
    assert patterns.reading.warnings == ()


@pytest.mark.parametrize(
    "name", ["gain_{part}_{n}_{ghz}GHz", "{part}(rEPhi{n}) [mV] - Freq='{ghz}GHz' Phi='0deg'"]
)
def test_frequencies_may_stand_in_the_names(tmp_path, name):
    cells = itertools.product([27.5, 28], range(4), ["re", "im"])
    header = ",".join(name.format(ghz=ghz, n=n, part=part) for ghz, n, part in cells)
    values = np.hstack([LINE**2, LINE]).view(float) * (1000 if "mV" in name else 1)
    profile = load(tmp_path, save(tmp_path, f"Points,25\nangle,{header}", ANGLES_DEG, values))
    assert relative(profile) == pytest.approx(LINE)
    assert warnings(profile) == ["t.csv has several frequencies, of which only 28 GHz is used"]


def test_a_long_table_may_name_its_elements_in_text(tmp_path):
    rows = [f"E{n + 1},{ANGLES_DEG[row]},{value}" for (row, n), value in np.ndenumerate(LINE)]
    (tmp_path / "t.csv").write_text("\n".join(["element,theta,value", *rows]))
    assert relative(load(tmp_path, tmp_path / "t.csv")) == pytest.approx(LINE)


def test_an_element_without_a_number_is_doubted(tmp_path):
    table = save(tmp_path, f"angle,ref_re,ref_im,{PAIRS[8:]}", ANGLES_DEG, LINE.view(float))
    assert "no number, 'ref_re'" in warnings(load(tmp_path, table))[0]


def test_one_side_is_warned_of(tmp_path):
    table = save(tmp_path, f"angle,{PAIRS}", ANGLES_DEG[12:], LINE[12:].view(float))
    assert "one side" in warnings(load(tmp_path, table))[0]


@pytest.mark.parametrize("name", ["beam_{}_db", "snr{}", "s{}", ""])
def test_beams_powers_are_pointed_to_their_key(tmp_path, name):
    header = name and ",".join(["angle", *map(name.format, range(36))])
    table = save(tmp_path, header, ANGLES_DEG, np.random.default_rng(0).uniform(5, 35, (25, 36)))
    with pytest.raises(InputError, match=r"codebook\.pattern_file"):
        load(tmp_path, table)


def test_a_spreadsheet_error_is_no_comment(tmp_path):
    table = save(tmp_path, f"angle,{PAIRS}", ANGLES_DEG, LINE.view(float))
    text = table.read_text()
    table.write_text(f"{text}#N/A,1,0,1,0,1,0,1,0\n# a comment\n")
    assert len(read_cells(table).values) == 26
    assert "no angle, left out: 1, from line 27" in warnings(load(tmp_path, table))[0]
    table.write_text(f"{text}#DIV/0!,1,0,1,0,1,0,1,0\n")
    with pytest.raises(InputError, match=r"t\.csv:27: '#DIV/0!'"):
        read_cells(table)


def test_a_response_with_elevations_steers_in_two_angles(tmp_path):
    rng = np.random.default_rng(0)
    along, up = np.mgrid[:4, :4].reshape(2, -1)
    errors = rng.uniform(-3, 3, 16)

    def truth(x, y):
        return np.exp(1j * (np.pi * (np.outer(x, along) + np.outer(y, up)) + errors))

    angles_deg, levels_deg = rng.permutation(np.mgrid[-60:61:5, -40:41:5].reshape(2, -1), axis=1)
    angles_rad, levels_rad = np.radians([angles_deg, levels_deg])
    rows = truth(np.sin(angles_rad) * np.cos(levels_rad), np.sin(levels_rad))
    rows *= np.exp(2j * np.pi * rng.random((len(rows), 1)))
    rows[::23] = np.nan
    header = "azimuth,elevation," + ",".join(f"re{n},im{n}" for n in range(16))
    table = save(tmp_path, header, angles_deg, levels_deg, rows.view(float))
    assert load(tmp_path, table).array.elevation_range_deg == (-40, 40)
    array = PhasedArray(load(tmp_path, table, elevation_range_deg=[-30, 30]))
    assert (array.axes, warnings(array.profile)) == (2, [])
    assert array.model.beamwidth == pytest.approx((0.5, 0.5), rel=0.05)
    x, y = rng.uniform(-0.5, 0.5, (2, 50))
    beams = array.steer(x, y)
    assert np.abs(np.sum(truth(x, y) * array.weights(beams), axis=1)) == pytest.approx(4, rel=0.01)
    assert np.abs(array.pattern(beams, x, y).diagonal()) == pytest.approx(4, rel=0.02)


TITLES = ["", "angle", "tilt", "f", "re0", "im0", "re1", "im1", "element", "beam", "b1_db", "b2_mw"]


@pytest.mark.parametrize("reader", [read_measurements, read_patterns])
@given(
    titles=st.lists(st.sampled_from([*TITLES, "mag", "phase", "x"]), max_size=6),
    cells=st.lists(st.sampled_from(["{}", "{}", "{}", "0", "", "1+{}i", "ok", "-9"]), max_size=6),
)
def test_any_columns_are_read_or_refused_clearly(tmp_path_factory, reader, titles, cells):
    path = tmp_path_factory.getbasetemp() / "columns.csv"
    rows = [[cell.format(5 * row) for cell in cells] for row in range(7)]
    path.write_text("\n".join(map(",".join, [titles, *rows])))
    try:
        found = reader(path)
    except InputError as error:
        problem = str(error)
        assert problem.startswith(str(path))
    else:
        assert len(found.angles_deg) >= 5


def named_columns(*parts):
    """A header and columns, from pairs of a name with {} for the element, and its values."""
    names = [name.format(n + 1) for n in range(4) for name, _ in parts]
    return ",".join(["angle", *names]), ANGLES_DEG, *(v[:, n] for n in range(4) for _, v in parts)


DB, DEG, WEAK = 0 * LINE.real - 3, np.angle(LINE, deg=True), 0.1 * LINE.conj()


@pytest.mark.parametrize(
    "parts",
    [
        [("EIm{}", LINE.imag), ("ERe{}", LINE.real)],
        [("magDb_{}", DB), ("phaseDeg_{}", DEG)],
        [("dB20(rETheta{}) []", DB), ("cang_deg(rETheta{}) [deg]", DEG)],
        [("LogMag{}", DB), ("Phase{}", DEG)],
        [("re{} [kV]", LINE.real / 1e3), ("im{} [V]", LINE.imag)],
        *(
            [
                (f"{part}{name}", getattr(values, attribute))
                for name, values in ((unwanted, WEAK), (wanted, LINE))
                for part, attribute in (("re", "real"), ("im", "imag"))
            ]
            for unwanted, wanted in [
                ("(rEX{})", "(rEY{})"),
                ("(rEL3X)_{}", "(rEL3Y)_{}"),
                ("{}_Eaz", "{}_Eel"),
                ("{}_27_GHz", "{}_28_GHz"),
            ]
        ),
    ],
    ids=lambda parts: parts[0][0],
)
def test_more_ways_to_name_the_columns(tmp_path, parts):
    response = read_measurements(save(tmp_path, *named_columns(*parts)), 28e9).response
    assert response / response[:, :1] == pytest.approx(LINE)


def test_a_header_with_merged_cells(tmp_path):
    header = ",Element 1,,Element 2,,Element 3,,Element 4,\nAngle" + ",Mag (dB),Phase (deg)" * 4
    columns = named_columns(("", DB), ("", DEG))[1:]
    response = read_measurements(save(tmp_path, header, *columns)).response
    assert response / response[:, :1] == pytest.approx(LINE)


def long_table(folder, kinds):
    rows = [
        f"{element},{angle},{kind},{value.real},{value.imag}"
        for kind, values in zip(kinds, (WEAK, LINE), strict=True)
        for angle, row in zip(ANGLES_DEG, values, strict=True)
        for element, value in enumerate(row)
    ]
    (folder / "t.csv").write_text("\n".join(["element,angle_deg,kind,re,im", *rows]))
    return folder / "t.csv"


def test_rows_of_several_kinds_are_not_averaged_in_silence(tmp_path):
    with pytest.raises(InputError, match="several polarisations"):
        read_measurements(long_table(tmp_path, ["Ephi", "Etheta"]))
    (warning,) = read_measurements(long_table(tmp_path, ["cold", "hot"])).reading.warnings
    assert "differ under 'kind'" in warning
    response = read_measurements(long_table(tmp_path, ["27500MHz", "28GHz"]), 28e9).response
    assert response / response[:, :1] == pytest.approx(LINE)


def test_powers_of_the_stronger_polarisation_and_a_doubt_about_linear_ones(tmp_path):
    gains = np.abs(LINE + 1) + 1
    columns = named_columns(("dB(GainPhi)_{}", gains - 50), ("dB(GainTheta)_{}", gains))
    assert read_patterns(save(tmp_path, *columns)).powers_db[0] == pytest.approx(gains)
    linear = read_patterns(save(tmp_path, *named_columns(("GainTotal_{} []", gains))))
    assert "if they are linear" in linear.reading.warnings[0]


@pytest.mark.parametrize(("phases", "unit"), [(DEG, "degrees"), (np.angle(LINE), "radians")])
def test_a_guess_at_the_unit_of_phases_is_a_warning(tmp_path, phases, unit):
    table = save(tmp_path, *named_columns(("mag{}_db", DB), ("phase{}", phases)))
    (warning,) = read_measurements(table).reading.warnings
    assert f"taken to be in {unit}" in warning


def test_elevations_that_could_be_radians_are_doubted(tmp_path):
    columns = np.repeat([0, 0.2], 25), np.tile(ANGLES_DEG, 2), np.tile(LINE, (2, 1)).view(float)
    table = save(tmp_path, f"elevation,angle,{PAIRS}", *columns)
    assert "could be in radians" in read_measurements(table).reading.warnings[0]
