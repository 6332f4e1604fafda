"""The emulator and the receiver as two real processes."""

import json

import pytest

RUN = ("sdr-rbct", "run", "--profile", "paper-32")
SERVE = ("sdr-rbct-emulator", "serve", "--profile", "paper-32", "--json")


def test_lockstep_is_reproducible_and_thresholds_set_the_status(start, endpoints):
    serve = (*SERVE, "--scenario", "blockage", "--seed", 3, "--links", 2, *endpoints)
    scores = []
    for threshold, status in (("95%", 0), ("1", 1)):
        emulator = start(*serve, "--min-capacity", threshold)
        receiver = start(*RUN, "--links", 2, *endpoints)
        scores.append(json.loads(emulator.finish(status)))
        receiver.stop()
    assert [score.pop("passed") for score in scores] == [True, False]
    assert scores[0] == scores[1]
    assert scores[0]["slots"] == 2000
    assert "misses --min-capacity 1" in emulator.log


@pytest.mark.parametrize("clock", [(), ("--slot-rate", "500")], ids=["lockstep", "clocked"])
def test_either_process_can_be_killed_and_restarted(start, endpoints, clock):
    serve = (*SERVE, "--scenario", "paper-static", "--slots", 10**9, *clock, *endpoints)
    emulator = start(*serve)
    start(*RUN, *endpoints).wait_for_log("-> track").kill()
    receiver = start(*RUN, *endpoints).wait_for_log("-> track")
    emulator.kill()
    score = json.loads(start(*serve, "--slots", 300).finish())
    assert score["lock_share"] > 0.7
    assert "acquired again" in receiver.log
    emulator = start(*serve, "--slots", 300)
    receiver.kill()
    start(*RUN, *endpoints)
    assert json.loads(emulator.finish())["lock_share"] > 0.7


def test_emulator_can_give_up_waiting(start, endpoints):
    emulator = start(*SERVE, "--scenario", "paper-static", "--timeout", "0.2", *endpoints)
    emulator.finish(status=1)
    assert "no receiver is connected" in emulator.log


def test_emulator_names_a_mismatched_profile(start, endpoints):
    start(*RUN, *endpoints)
    emulator = start(*SERVE, "--scenario", "paper-static", "--profile", "line-32-6bit", *endpoints)
    emulator.wait_for_log("check that both sides use one profile").stop()


def test_demo_scores_and_plots_and_runs_no_module_from_the_current_folder(start, tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('a script of the user was run')")
    output = start("sdr-rbct-emulator", "demo", "--min-capacity", "0.95").finish()
    assert "share of capacity" in output
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
