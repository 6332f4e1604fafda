"""Logs of sweeps as people keep them."""

import logging

import numpy as np
import pytest

from sdr_rbct.files.sweep_log import read_sweep_log
from sdr_rbct.reporting.errors import InputError

POWERS_DB = np.random.default_rng(0).uniform(-30, 10, (12, 4)).round(2)
BEAMS = "beam_0_db,beam_1_db,beam_2_db,beam_3_db"


def read(folder, text):
    (folder / "log.csv").write_text(text)
    return read_sweep_log(folder / "log.csv")


@pytest.mark.parametrize(
    ("header", "row", "named", "passes"),
    [
        ("", "{beams}", "", 1),
        (BEAMS, "{beams}", "", 1),
        ("0,1,2,3", "{beams}", "", 1),
        (",0,1,2,3", "{n},{beams}", "column 1", 1),
        ("pass,0,1,2,3", "{lap},{beams}", "'pass'", 3),
        (f"# Pass,{BEAMS},gps1", "car {lap},{beams},-3.5", "'Pass': the pass, 'gps1'", 3),
        (f"My log\ntime,{BEAMS}", "12:00:{n:02},{beams}", "'time'", 1),
        ("time (s),a,b,c,d", "{n}.5,{beams}", "'time (s)'", 1),
        ("", "2024-05-01T12:00:{n:02},{n},{beams}", "column 1, column 2", 1),
        ("", "{lap},{beams},17000000{n:02}.5", "column 1, column 6", 3),
        (f"{BEAMS},{BEAMS.replace('db', 'deg')}", "{beams},{n},1,2,3", "not used: 'beam_0_deg'", 1),
        ("Freq (GHz),speed,A (dB),B (dB),C (dB),D (dB)", "60,-{n},{beams}", "not used: 'speed'", 1),
        ("", "0,0.{n:02},{beams}", "column 1, column 2", 1),
    ],
)
def test_only_beams_are_taken_for_beams(tmp_path, caplog, header, row, named, passes):
    caplog.set_level(logging.INFO, "sdr_rbct")
    rows = [
        row.format(n=n, lap=n // 4, beams=",".join(map(str, powers)))
        for n, powers in enumerate(POWERS_DB)
    ]
    found = read(tmp_path, "\n".join([header, *rows]))
    np.testing.assert_array_equal(found.powers_db, POWERS_DB)
    np.testing.assert_array_equal(found.passes, np.arange(12) * passes // 12)
    assert all(name in caplog.text for name in named.split(", "))


def test_beams_sit_at_their_numbers_and_gaps_are_nan(tmp_path):
    found = read(tmp_path, "b3;b0;b1\n-1,5;;-3 dBm\n-4;-5\nEND\n")
    expected = [[np.nan, -3, np.nan, -1.5], [-5, np.nan, np.nan, -4]]
    np.testing.assert_array_equal(found.powers_db, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("b0,b1\n-1,-2\n-1,oops\n", ":3: 'oops' is not a finite number"),
        ("b0,b1\n-1,-2\n-1,-2,-3\n", ":3: has 3 values"),
        ("time,power\n1,-2\n", "2 to 4096 beams"),
        ("b0,b99999\n-1,-2\n", "up to number 99999"),
    ],
)
def test_bad_logs_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_linear_powers_are_converted_if_named_and_else_doubted(tmp_path, caplog):
    found = read(tmp_path, "Beam 0 (mW),Beam 1 (mW)\n0.1,100\n0,1\n")
    np.testing.assert_allclose(found.powers_db, [[-40, -10], [np.nan, -30]])
    read(tmp_path, "b0,b1\n0.1,0.5\n0.7,0.2\n")
    assert "read as dB" in caplog.text


def test_a_long_log_is_read_at_the_carrier(tmp_path):
    rows = [
        f"{n},{ghz},{beam},{power + 60 - ghz}"
        for (n, beam), power in np.ndenumerate(POWERS_DB)
        for ghz in (58, 60)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,freq_ghz,beam,rssi_dbm", *rows]))
    np.testing.assert_allclose(read_sweep_log(tmp_path / "log.csv", 60e9).powers_db, POWERS_DB)
    with pytest.raises(InputError, match="several frequencies"):
        read_sweep_log(tmp_path / "log.csv")


def test_a_row_of_units_counts_and_a_footer_is_named(tmp_path, caplog):
    caplog.set_level(logging.INFO, "sdr_rbct")
    found = read(tmp_path, "b0,b1\nmW,W\n10,1\nb0,b1\n100,-inf\nMean,55\n")
    np.testing.assert_allclose(found.powers_db, [[-20, 0], [-10, np.nan]])
    assert "'Mean 55': a footer" in caplog.text


@pytest.mark.parametrize("form", ["wide", "bare", "long", "long with a clock", "long with a date"])
@pytest.mark.parametrize("stride", [1, 2])
def test_a_log_may_hold_only_the_strongest_of_all_beams_or_of_a_subset(tmp_path, form, stride):
    beams = np.arange(0, 25, stride)
    full_db = -50 - np.abs(beams - np.linspace(24, 0, 90)[:, None] - 0.01).round(3)
    full_db[45:] = full_db[45:][::-1]  # a jump, so that a sweep opens with a beam not yet seen
    expected, readings = np.full((90, 25), np.nan), []
    for sweep, row in enumerate(full_db):
        best = np.argsort(-row)[: 3 + sweep % 2 * ("with" in form)]
        expected[sweep, beams[best]] = row[best]
        readings += [(sweep, beams[n], row[n]) for n in best]
    wide = [",".join(map(str, row)).replace("nan", "") for row in expected]
    lines = {
        "wide": [",".join(f"beam_{n}_db" for n in range(25)), *wide],
        "bare": wide,
        "long": ["beam,rsrp_dbm", *(f"{b},{p}" for _, b, p in readings)],
        "long with a clock": ["time_s,ssb,rsrp", *(f"{s / 50},{b},{p}" for s, b, p in readings)],
        "long with a date": [
            "time,ssb,rsrp",
            *(f"12:00:00.{s:02},{b},{p}" for s, b, p in readings),
        ],
    }
    found = read(tmp_path, "\n".join(lines[form]))
    np.testing.assert_allclose(found.powers_db, expected)
    assert found.holds_strongest_only
    lost = np.random.default_rng(0).random(full_db.shape) < 0.3
    assert not found._replace(powers_db=np.where(lost, np.nan, full_db)).holds_strongest_only
