"""`evaluate` from Python, and the command that shares its code."""

import csv
import json
import logging
import multiprocessing
import os
import threading
import time

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sdr_rbct import InputError, Plan, Tracker
from sdr_rbct.reporting.logs import log
from sdr_rbct.reporting.plotting import new_figure
from sdr_rbct_emulator import evaluate, simulate
from sdr_rbct_emulator.cli.evaluate import evaluate as command
from sdr_rbct_emulator.evaluation.display import draw_curve
from sdr_rbct_emulator.evaluation.rows import write_trials
from sdr_rbct_emulator.evaluation.statistics import Estimate

STILL = {"slots": 40, "paths": [{"motion": {"kind": "still", "angle_deg": 0}}]}


def tracker_from_a_cell(fails=False, holds=None):
    class Staring(Tracker):
        held = holds

        def __init__(self, array, xs=(0.0,)):
            super().__init__(array)
            beams = array.steer(xs)
            self.plan = Plan("track", beams, beams[0], angle_deg=0.0)

        def update(self, *heard):
            if fails:
                raise ZeroDivisionError
            return self.plan

    return Staring


def test_every_combination_runs_and_keeps_its_values_as_given():
    elements = np.linspace(8, 16, 2)
    sweep = {"profile.array.elements": elements, "tracker.alpha": [np.float32(0.5)]}
    rows = evaluate("paper-32", STILL, ["rbct"], sweep | {"snr_db": range(0, 20, 10)}, trials=2)
    assert list(rows[0])[:5] == ["tracker", *sweep, "snr_db", "trial"]
    assert [(row["profile.array.elements"], row["snr_db"], row["trial"]) for row in rows] == [
        (count, snr_db, trial) for count in (8, 16) for snr_db in (0, 10) for trial in (0, 1)
    ]
    assert {row["tracker"] for row in rows} == {"rbct"}
    assert rows[0]["tracker.alpha"] is sweep["tracker.alpha"][0]
    for row in rows:
        snr = row["profile.array.elements"] * 10 ** (row["snr_db"] / 10)
        assert row["capacity_bits"] == pytest.approx(np.log2(1 + snr))


def test_lists_and_dicts_can_be_swept():
    sweep = {"paths.0.motion": [{"kind": "still", "angle_deg": np.int64(7)}]}
    sweep["tracker.xs"] = [[0.0], np.zeros(3)]
    rows = evaluate({"extends": "paper-32"}, STILL, [tracker_from_a_cell()], sweep, trials=1)
    assert [row["pilots_per_slot"] for row in rows] == [1, 3]
    assert rows[0]["rms_error_deg"] == pytest.approx(7)


def test_the_same_seed_gives_the_same_score_everywhere(paper, tmp_path):
    sweep = {"snr_db": [-5, 10], "slots": [50, 60]}
    rows = evaluate(paper, "blockage", ["predictive"], sweep, trials=2, seed=3)
    alone = simulate("paper-32", STILL, seed=3).score
    assert evaluate(paper.profile, STILL, ["predictive"], trials=1, seed=3) == [
        {"tracker": "predictive", "trial": 0, **alone}
    ]

    flags = "--scenario blockage --tracker predictive --trials 2 --seed 3 --workers 1"
    sweeps = "--sweep snr_db=-5,10 --sweep slots=50,60"
    run = CliRunner().invoke(command, [*flags.split(), *sweeps.split(), "--out", str(tmp_path)])
    assert run.stdout.split()[:3] == ["snr_db", "slots", "Tracker"]
    with (tmp_path / "trials.csv").open() as file:
        assert list(csv.DictReader(file)) == [
            {key: "" if value is None else str(value) for key, value in row.items()} for row in rows
        ]
    saved = json.loads((tmp_path / "evaluation.json").read_text())
    assert (saved["parameter"], saved["parameters"]) == (None, ["snr_db", "slots"])
    assert saved["rows"][1]["values"] == {"snr_db": -5, "slots": 60}


def test_by_default_it_prints_nothing_and_starts_no_process(monkeypatch, capfd):
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.delattr(multiprocessing.process.BaseProcess, "start")
    fixed = STILL | {"front_end": {"fixed_beams": {"every": 2}}}
    trackers = {row["tracker"] for row in evaluate("codebook-16", fixed, trials=1)}
    assert "predictive" in trackers
    assert "rbct" not in trackers  # which the command warns of
    assert capfd.readouterr() == ("", "")


def test_workers_take_a_class_from_a_cell_and_leave_the_caller_alone(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    environment = dict(os.environ)
    child = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(100,))
    child.start()
    try:
        with pytest.raises(ZeroDivisionError):
            evaluate("paper-32", STILL, [tracker_from_a_cell(fails=True)], trials=1, workers=1)
        assert child.is_alive()
    finally:
        child.kill()
        child.join()
    assert dict(os.environ) == environment


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trackers": "rbct"}, r"trackers must be a list.*\['rbct'\]"),
        ({"trackers": []}, "trackers is empty"),
        ({"trackers": [3]}, "subclass of"),
        ({"trackers": [dict]}, "subclass of"),
        ({"trackers": [tracker_from_a_cell(), tracker_from_a_cell()]}, "two trackers are called"),
        ({"trackers": [tracker_from_a_cell(holds=threading.Lock())], "workers": 1}, "be sent"),
        ({"sweep": "snr_db=0,1"}, "must map keys to lists"),
        ({"sweep": {"snr_db": "10"}}, "must be a list"),
        ({"sweep": {"snr_db": np.array(10)}}, "must be a list"),
        ({"sweep": {"snr_db": []}}, "is empty"),
        ({"sweep": {"snr_db": range(10**12)}}, "is too long"),
        ({"sweep": {"snr_db": [object()]}}, "takes numbers"),
        ({"sweep": {"snr": [1]}}, "snr_db"),
        ({"sweep": dict.fromkeys("abc", range(100))}, "1000000 combinations"),
        ({"sweep": {"profile.array.elements": [8]}}, "name, path or dict"),
        ({"trials": 0}, "trials must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"workers": -1}, "workers must be a whole number"),
    ],
)
def test_mistakes_are_named(paper, arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(paper, STILL, **{"trackers": ["rbct"], **arguments})


def test_text_in_the_csv_is_never_a_formula(tmp_path):
    write_trials([{"name": "=1+1", "other": "-2+3", "snr_db": "-5"}], tmp_path / "trials.csv")
    assert (tmp_path / "trials.csv").read_text().splitlines()[1] == "'=1+1,'-2+3,-5"


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_an_interval_that_reaches_zero_keeps_its_lower_half(scale):
    canvas = FigureCanvasAgg(new_figure(3, 3))
    axes = canvas.figure.add_subplot()
    draw_curve(axes, [0, 1, 2], [Estimate(1, 0, 3), Estimate(1, 0, 3), Estimate(1, 0.2, 3)], "", 0)
    axes.set_yscale(scale)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    below, above, outside = (
        pixels[int(y), int(x)].tolist()
        for x, y in axes.transData.transform([(0.5, 0.5), (0.5, 2), (-0.05, 2)])
    )
    assert below == above != outside
    assert axes.get_ylim()[0] > (0.1 if scale == "log" else -1)
