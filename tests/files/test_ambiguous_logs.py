"""Logs that could be read in several ways are read rightly, or refused with the flag to give."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.files.sweep_log import read_sweep_log
from sdr_rbct.profile.pattern_file import read_patterns
from sdr_rbct.reporting.errors import InputError

POWERS_DB = (-60 - 4 * np.abs(np.arange(8) - np.linspace(0.1, 6.8, 40)[:, None])).round(2)
OTHER_DB = POWERS_DB[:, ::-1] - 3
TIMES_S = np.arange(40) / 10
READINGS = [(n / 10, beam, POWERS_DB[n, beam], OTHER_DB[n, beam]) for n, beam in np.ndindex(40, 8)]
BEAMS = ",".join(f"beam_{n}_db" for n in range(8))


def read(folder, header, rows, **choices):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (folder / "log.csv").write_text("\n".join(lines))
    return read_sweep_log(folder / "log.csv", choices=LogChoices(**choices))


def assert_whole(found):
    np.testing.assert_allclose(found.powers_db, POWERS_DB)
    np.testing.assert_allclose(found.times_s - found.times_s[0], TIMES_S, atol=1e-5)
    assert not found.passes.any()


@pytest.mark.parametrize(("name", "ours", "theirs"), [("PCI", 317, 41), ("site", "roof", "mast")])
@pytest.mark.parametrize("layout", ["long", "long, by source", "wide"])
def test_two_sources_need_a_choice(tmp_path, name, ours, theirs, layout):
    header = f"time_s,{name},beam,rsrp"
    rows = [row for t, b, p, q in READINGS for row in ((t, ours, b, p), (t, theirs, b, q))]
    if layout == "wide":
        header, both = f"time_s,{name},{BEAMS}", zip(TIMES_S, POWERS_DB, OTHER_DB, strict=True)
        rows = [row for t, p, q in both for row in ((t, ours, *p), (t, theirs, *q))]
    if layout == "long, by source":
        rows.sort(key=lambda row: row[1])
    with pytest.raises(InputError, match=f"--where '{name}="):
        read(tmp_path, header, rows)
    assert_whole(read(tmp_path, header, rows, where=(f"{name.lower()}={ours}",)))
    with pytest.raises(InputError, match=f"no row.*{theirs}"):
        read(tmp_path, header, rows, where=(f"{name}=7",))


@pytest.mark.parametrize("pair", ["beam_idx_{n},rsrp_{n}", "SSB{n},RSRP{n} (dBm)", "beam,rsrp"])
def test_pairs_of_an_index_and_a_power(tmp_path, pair):
    best = np.argsort(-POWERS_DB)[:, :3]
    pairs = np.dstack([best, np.take_along_axis(POWERS_DB, best, 1)]).reshape(40, -1)
    found = read(tmp_path, ",".join(pair.format(n=n) for n in (1, 2, 3)), pairs)
    is_best = (best[..., None] == np.arange(8)).any(axis=1)
    np.testing.assert_array_equal(found.powers_db, np.where(is_best, POWERS_DB, np.nan))
    with pytest.raises(InputError, match="--beam-column"):
        read(tmp_path, "", pairs)


def test_beams_at_both_ends_need_two_choices(tmp_path):
    header = "time_s,tx_beam,rx_beam,rsrp"
    rows = [row for t, b, p, q in READINGS for row in ((t, 4, b, p), (t, 5, b, q))]
    with pytest.raises(InputError, match="--beam-column"):
        read(tmp_path, header, rows)
    with pytest.raises(InputError, match="--where 'tx_beam=4'"):
        read(tmp_path, header, rows, beam_column="rx_beam")
    assert_whole(read(tmp_path, header, rows, beam_column="rx_beam", where=("tx_beam=4",)))


def test_the_received_power_is_found_or_asked_for(tmp_path):
    rows = [(t, b, q, p) for t, b, p, q in READINGS]
    assert_whole(read(tmp_path, "time_s,beam,tx_power_dbm,rsrp_dbm", rows))
    for header in ("time_s,beam,rssi,rsrp_1", "time_s,beam,rsrp_0,rsrp_1"):
        with pytest.raises(InputError, match="--power-column"):
            read(tmp_path, header, rows)
        assert_whole(read(tmp_path, header, rows, power_column="rsrp_1"))


@pytest.mark.parametrize("key", [1, 2])
def test_a_long_log_may_be_sorted_by_beam_or_by_power(tmp_path, key):
    rows = sorted((row[:3] for row in READINGS), key=lambda row: row[key])
    assert_whole(read(tmp_path, "time,beam,rsrp", rows))
    with pytest.raises(InputError, match=":2: has no time"):
        read(tmp_path, "time,beam,rsrp", [("", 0, -70), *rows])


def test_a_log_sorted_by_beam_needs_a_clock(tmp_path):
    with pytest.raises(InputError, match="--time-column"):
        read(tmp_path, "beam,rsrp", sorted(row[1:3] for row in READINGS))


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("t_ms", lambda n: 100 * n),
        ("timestamp", lambda n: 1_700_000_000_000_000_000 + n * 10**8),
        ("timestamp", lambda n: (1_700_000_000_000 + 100 * n) / (1000 if n % 2 else 1)),
        ("when", lambda n: f"2024-05-01{'T '[n % 2]}12:00:{n / 10:04.1f}{'Z' * (n % 2)}"),
        ("time", lambda n: f"23:59:{58 + n / 10}" if n < 20 else f"00:00:0{(n - 20) / 10}"),
        ("time", lambda n: f"{100 * n} ms" if n % 2 else n / 10),
    ],
)
def test_times_are_seconds_however_spelled(tmp_path, name, spell):
    rows = [(spell(n), *powers) for n, powers in enumerate(POWERS_DB)]
    assert_whole(read(tmp_path, f"{name},{BEAMS}", rows))


@pytest.mark.parametrize(
    "spell", [lambda n: 100 * n + 5000 * (n > 9), lambda n: f"12:00:{n:02}" if n > 9 else n]
)
def test_a_clock_in_doubt_is_refused(tmp_path, spell):
    rows = [(spell(n), *powers) for n, powers in enumerate(POWERS_DB)]
    with pytest.raises(InputError, match="--time-column"):
        read(tmp_path, f"time,{BEAMS}", rows)
    assert read(tmp_path, f"time,{BEAMS}", rows, time_column="none").times_s is None


def test_a_clock_may_be_given_its_unit(tmp_path):
    assert_whole(read(tmp_path, f"k,{BEAMS}", np.c_[TIMES_S * 1e3, POWERS_DB], time_column="k:ms"))


def test_a_counter_of_rows_or_sweeps_starts_no_pass(tmp_path):
    assert_whole(read(tmp_path, f"seq,time_s,{BEAMS}", np.c_[np.arange(40), TIMES_S, POWERS_DB]))
    for rows_per_count in (1, 8):
        rows = [(n // rows_per_count, *row[:3]) for n, row in enumerate(READINGS)]
        assert_whole(read(tmp_path, "seq,time_s,beam,rsrp", rows))


def test_a_log_of_the_serving_beam_is_read_only_when_asked(tmp_path):
    rows = np.c_[TIMES_S, POWERS_DB.argmax(axis=1), POWERS_DB.max(axis=1)]
    with pytest.raises(InputError, match=r"only the serving beam.*--beam-column"):
        read(tmp_path, "time_s,beam,rsrp", rows)
    found = read(tmp_path, "time_s,beam,rsrp", rows, beam_column="beam")
    np.testing.assert_array_equal(np.nanargmax(found.powers_db, axis=1), rows[:, 1])


@pytest.mark.parametrize(
    ("lowest", "first_index", "expected"), [(1, None, 1), (2, 1, 2), (1, 0, 0), (0, 1, 1)]
)
def test_beams_are_renumbered_only_when_asked(tmp_path, lowest, first_index, expected):
    header = ",".join(f"b{lowest + n}" for n in range(8))
    found = read(tmp_path, header, POWERS_DB, first_index=first_index)
    np.testing.assert_array_equal(found.powers_db[:, expected:], POWERS_DB)


@pytest.mark.parametrize("powers_db", [POWERS_DB, POWERS_DB.T])
def test_a_mat_file_gives_its_times_whatever_objects_it_holds(tmp_path, powers_db):
    savemat(path := tmp_path / "log.mat", {"powers": powers_db, "time": TIMES_S})
    string = struct.pack("<6I", 14, 40, 6, 8, 17, 0) + b"\1\0\4\0note\1\0\4\0MCOS\1\0\3\0str\0"
    path.write_bytes(path.read_bytes() + string)
    assert_whole(read_sweep_log(path))


@pytest.mark.parametrize(
    ("corner", "angle", "beam"),
    [("beam", "{}", "{}"), ("", "{}°", "B{}"), ("Sector", "az_{}", "{}")],
)
def test_a_pattern_table_may_have_a_row_for_each_beam(tmp_path, corner, angle, beam):
    rows = [[corner, *map(angle.format, range(-40, 40, 2))]]
    rows += [[beam.format(n + 1), *map(str, row)] for n, row in enumerate(POWERS_DB.T)]
    (tmp_path / "beams.csv").write_text("\n".join(map(";".join, rows)), encoding="utf-8")
    found = read_patterns(tmp_path / "beams.csv")
    assert found.numbers.tolist() == [*range(1, 9)]
    assert found.angles_deg.tolist() == [*range(-40, 40, 2)]
    np.testing.assert_allclose(found.powers_db[0], POWERS_DB)
