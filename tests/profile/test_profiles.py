import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sdr_rbct import InputError, load_profile
from sdr_rbct.array.summary import warnings
from sdr_rbct.files.numbers import parse_complex, parse_real
from sdr_rbct.profile.loading import PROFILES
from support.profiles import write_profile

CLEAN = """\
name: Größe ±60°
carrier_hz: 28e9
array:
  elements: 32
  spacing_wavelengths: 0.5
phase_shifter:
  bits: 6
pilot:
  sequence: ["0.5+0.5j"]
"""


def load(folder, content):
    path = folder / "mine.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_profile(path)


@pytest.mark.parametrize("name", PROFILES.names())
def test_shipped_profiles_load_without_warnings(name):
    profile = load_profile(name)
    assert profile.name == name
    assert warnings(profile) == []


def test_values_and_defaults(tmp_path):
    profile = load(tmp_path, CLEAN)
    assert (profile.name, profile.carrier_hz, profile.states) == ("Größe ±60°", 28e9, 64)
    assert (profile.pilot.coherence, profile.phase_shifter.sign) == ("within_slot", 1)
    assert profile.pilot.sequence == (0.5 + 0.5j,)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_encoding_reads_like_a_clean_file(tmp_path, encoding, line_end):
    assert load(tmp_path, CLEAN.replace("\n", line_end).encode(encoding)) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("28e9", "28 GHz"),
        ("28e9", "28000MHz"),
        ("28e9", "2.8E+10"),
        ("28e9", "28,000,000,000"),
        ("28e9", "28_000_000_000"),
        ("28e9", "28\u00a0GHz"),
        ("0.5\n", "0,5\n"),
        ("0.5\n", ".5 λ\n"),
        ("32", "032"),
        ("32", "32.0"),
        ('"0.5+0.5j"', "0.5 + 0.5i"),
        ('"0.5+0.5j"', "0.5+j0.5"),
        ('"0.5+0.5j"', "“(0.5+0.5j)”"),
        ("  ", "\t"),
    ],
)
def test_any_spelling_reads_like_a_clean_file(tmp_path, clean, typed):
    assert load(tmp_path, CLEAN.replace(clean, typed)) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("clean", "mistake", "message"),
    [
        ("elements", "elemnts", r":4: array: unknown key 'elemnts'; did you mean 'elements'"),
        ("  bits: 6", "bits: 6", "belongs at phase_shifter.bits"),
        ("  bits: 6", "  bits: 6\n  bits: 5", r":8: .*'bits' is a duplicate of line 7"),
        ("  bits: 6", "  bits: 6\n  states: 64", "states: conflicts with bits"),
        ("  bits: 6", "  bits: 6\n  sign: 2", "phase_shifter.sign: .*choose from 1, -1"),
        ("28e9", ".nan", "carrier_hz: .*not a finite number"),
        ("28e9", "1e999", "carrier_hz: .*not a finite number"),
        ("28e9", "28", "carrier_hz: .*out of range"),
        ("28e9", "28 mm", "carrier_hz: .*unknown unit"),
        ("carrier_hz: 28e9", "", "carrier_hz: is missing"),
        ("32", "1e12", "array.elements: .*give 2 to 2048"),
        ("32", "1,024", "ambiguous; write 1024 or 1.024"),
        ("32", "3.5", "whole number"),
        ("spacing_wavelengths: 0.5", "spacing_m: 5", "array.spacing_m: .*check its unit"),
        ("0.5+0.5j", "0", "pilot.sequence"),
        ("0.5+0.5j", "nan", "pilot.sequence.0"),
        ("name:", "version: 2\nnovelty: 1\nname:", "version: .*upgrade"),
        ("array:", "array: [", "not valid YAML"),
        ("32", "[" * 100_000, "nest"),
        ("32", "&a [*a]", "too many values"),
        ("32", "x" * (1 << 20), "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_file_key_and_fix(tmp_path, clean, mistake, message):
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        load(tmp_path, CLEAN.replace(clean, mistake))


def test_an_unknown_name_suggests_a_shipped_one():
    with pytest.raises(InputError, match="did you mean 'paper-32'"):
        load_profile("paper32")


@pytest.mark.parametrize(("view", "warned"), [([-90, 90], True), ([-40, 40], False)])
def test_grating_lobes_are_warned_of_only_in_view(tmp_path, view, warned):
    array = {"elements": 8, "spacing_wavelengths": 0.7, "field_of_view_deg": view}
    found = warnings(load_profile(write_profile(tmp_path, array)))
    assert ["[-45, 45]" in warning for warning in found] == [True] * warned


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_real_reads_back(value):
    assert parse_real(repr(value)) == value


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_any_complex_reads_back(value):
    assert parse_complex(repr(value).replace("j", "i")) == value


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text(max_size=8) | st.binary(max_size=4))
@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_file_loads_sanely_or_is_refused(tmp_path, place, cut, junk):
    raw, junk = CLEAN.encode(), junk if isinstance(junk, bytes) else junk.encode()
    with contextlib.suppress(InputError):
        assert 2 <= load(tmp_path, raw[:place] + junk + raw[place + cut :]).elements <= 2048


@pytest.mark.parametrize(
    ("array", "advice"),
    [
        ({"rows": 4, "columns": 4}, None),
        ({"rows": 4, "columns": 4, "row_spacing_m": 0.0107}, "elevation_range_deg to [-30, 30]"),
        ({"element_map": [[1, 0, 2, 0], [0, 3, 0, 4], [5, 0, 6, 0]]}, "both azimuth and elevation"),
    ],
)
def test_grating_lobes_are_warned_of_in_elevation_too(tmp_path, array, advice):
    array = array | {"spacing_wavelengths": 0.5, "elevation_range_deg": [-60, 60]}
    found = warnings(load_profile(write_profile(tmp_path, array)))
    assert [advice in warning for warning in found] == [True] * bool(advice)
