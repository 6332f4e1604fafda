import dataclasses
from pathlib import Path

import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.array.summary import notes
from sdr_rbct.profile.loading import standalone_bytes
from sdr_rbct.recording.layout import Setup, meta_text, read_setup

KEPT = Path(__file__).parents[1] / "data/version-1/profile.yaml"
RANGE = "elevation_range_deg: [-20, 20]"


@pytest.fixture
def write(tmp_path):
    def write(text, name="mine.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    return write


def test_only_the_given_keys_change(write):
    mine = load_profile(write("extends: stingray-2d\npilot:\nbench: {steering: {uri: 'ip:a'}}"))
    parent = load_profile("stingray")
    assert (mine.name, mine.description) == ("mine", "")
    assert mine.extends == ("stingray-2d", "stingray")
    assert mine.array == dataclasses.replace(parent.array, elevation_range_deg=(-55, 55))
    assert (mine.pilot, mine.bench.capture) == (parent.pilot, parent.bench.capture)
    assert (mine.bench.steering.kind, mine.bench.steering.uri) == ("stingray", "ip:a")


@pytest.mark.parametrize(
    ("parent", "change", "holds"),
    [
        ("stingray", "phase_shifter: {bits: 3}", lambda p: p.states == 8),
        ("stingray", "bench: null", lambda p: p.bench is None),
        ("stingray", "bench: {capture: {kind: pluto}}", lambda p: p.bench.capture.gain_db == 10),
        ("stingray", "array: {spacing_wavelengths: 0.4}", lambda p: p.array.spacing_m is None),
        ("stingray", "array: {positions_m: [0, 0.02, 0.03]}", lambda p: p.elements == 3),
        ("paper-32", "array: {rows: 16, columns: 16}", lambda p: p.elements == 256),
        ("bbox-one", "array: {element_map: [[2, 1]]}", lambda p: p.elements == 2),
        ("bbox-one-2d", "array: {elevation_deg: 9}", lambda p: not p.array.elevation_range_deg),
        ("bbox-one-2d", "array: {elevation_range_deg: ~}", lambda p: notes(p) != []),
    ],
)
def test_a_key_displaces_its_rivals_and_null_drops_one(write, parent, change, holds):
    assert holds(load_profile(write(f"extends: {parent}\n{change}")))


def test_files_lie_beside_the_profile_that_names_them_also_in_copies(write):
    write(f"extends: {KEPT}", "base/middle.yaml")
    mine = write("extends: base\\middle.yaml\nname: 'null'\ndescription: 'a: b, #1'")
    copy = write("", "elsewhere/copy.yaml")
    copy.write_bytes(standalone_bytes(mine, copy.parent))
    meta = write(meta_text(Setup(load_profile(mine), "rbct", {}, 1, 1)), "run.sigmf-meta")
    mine.unlink()
    for profile in (load_profile(copy), read_setup(meta).profile):
        assert (profile.name, profile.description, profile.extends) == ("null", "a: b, #1", ())
        assert profile.corrections == load_profile(KEPT).corrections


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("extends: paper-32\n\ncarrier_hz: 3", r"base.yaml:3: carrier_hz: .*mine.yaml extends"),
        ("extends: paper-32\narray:\n  spacing_m: 5", r"base.yaml:3: array.spacing_m"),
        ("\nextends: stingry", r"base.yaml:2: extends: .*did you mean 'stingray'"),
        ("extends: mine.yaml", "circle: mine.yaml -> base.yaml -> mine.yaml"),
        ("extends: [a, b]", "base.yaml:1: extends: needs a single"),
        ("extend: paper-32", "base.yaml:1: .*did you mean 'extends'"),
        ("version: 2", "base.yaml:1: version: .*upgrade"),
        ("", "mine.yaml:2: extends: .*is not a profile"),
    ],
)
def test_a_mistake_is_blamed_on_its_own_file(write, base, message):
    write(base, "base.yaml")
    with pytest.raises(InputError, match=message):
        load_profile(write("version: 1\nextends: base.yaml\narray: {elements: 8}"))


def test_a_long_chain_is_refused(write):
    paths = [write(f"extends: {number + 1}.yaml", f"{number}.yaml") for number in range(10)]
    with pytest.raises(InputError, match="more than 8 files"):
        load_profile(paths[0])


@pytest.mark.parametrize(
    ("parent", "array", "message"),
    [
        ("paper-32", "", "one line"),
        ("paper-32", "rows: 8, columns: 1,", "one line"),
        ("paper-32", "element_map: [[1, 0, 0], [0, 2, 0], [0, 0, 3]],", "one line"),
        ("bbox-one", "elevation_deg: 5,", "conflicts with the fixed elevation_deg"),
        (KEPT, "", "response_file"),
    ],
)
def test_an_array_that_cannot_track_elevation_says_why(write, parent, array, message):
    with pytest.raises(InputError, match=f"mine.yaml:2: array.elevation_range_deg: .*{message}"):
        load_profile(write(f"extends: {parent}\narray: {{{array} {RANGE}}}"))


def test_check_tells_only_a_planar_profiles_owner_of_elevation(start):
    check = start("sdr-rbct", "profile", "check", "stingray", "stingray-2d", "paper-32")
    assert check.finish() == "stingray: ok\nstingray-2d: ok\npaper-32: ok\n"
    assert check.log.count("elevation_range_deg") == check.log.count("note: stingray:") == 1
