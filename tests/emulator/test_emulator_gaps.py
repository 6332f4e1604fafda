"""The emulator's side of pilots on demand: gaps, schedules, and the baselines that use them."""

import itertools

import numpy as np
import pytest

from sdr_rbct import Plan, Tracker
from sdr_rbct.tracking.baselines.beam_search import sweep_beams
from sdr_rbct.wire.messages import Command
from sdr_rbct.wire.session import CommandReader
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.front_end.radio import EmulatedRadio
from sdr_rbct_emulator.front_end.served_link import ServedLink
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.motion import Turns
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.score import Score
from sdr_rbct_emulator.simulation.stepping import trace_of

AHEAD = {"paths.0.motion": "{kind: still, angle_deg: 0}", "slots": "1000"}


def channel(array, changes=AHEAD, scenario="paper-static"):
    return Channel(Antenna(array.profile), load_scenario(scenario, changes), seed=0)


class Blinker(Tracker):
    """Asks for pilots every 300 slots. It looks ahead only from 100 slots after each, to 400."""

    def __init__(self, array):
        super().__init__(array)
        ahead, aside = array.steer([0, 0.5])
        self.elapsed = []
        self.plan = Plan("sweep", array.steer([0, 0.1]), aside)
        schedule = [(100, ahead), (400, aside)]
        self.later = Plan(
            "track", self.plan.probes, aside, 0.0, 1.0, gap_slots=300, schedule=schedule
        )

    def update(self, pilots, used, elapsed_slots):
        self.elapsed.append(elapsed_slots)
        return self.later


def on_target(trace):
    return np.flatnonzero(trace["snr"] > trace["best_snr"] / 2).tolist()


def spans(*pairs):
    return [slot for pair in pairs for slot in range(*pair)]


def test_gaps_and_schedules_are_honoured_and_estimates_judged_once(paper):
    tracker, score = Blinker(paper), Score()
    trace = trace_of(tracker, channel(paper))
    score.add(trace)
    assert np.flatnonzero(trace["pilots"]).tolist() == [0, 300, 600, 900]
    assert tracker.elapsed == [1, 300, 300, 300]
    assert on_target(trace) == spans((100, 300), (400, 600), (700, 900))
    assert (score.slots, score.claimed_slots, score.pilots) == (1000, 4, 8)


def test_the_old_schedule_runs_until_a_late_answer_arrives(paper):
    trace = trace_of(Blinker(paper), channel(paper, AHEAD | {"front_end.command_delay_slots": "2"}))
    assert np.flatnonzero(trace["pilots"]).tolist() == [0, 1, 2, 302, 602, 902]
    assert on_target(trace) == spans((102, 304), (402, 604), (702, 904))


def test_a_lost_report_is_measured_again(paper):
    tracker = Blinker(paper)
    changes = AHEAD | {"front_end.lost_report_chance": "0.5", "slots": "6000"}
    trace = trace_of(tracker, channel(paper, changes))
    assert set(np.diff(np.flatnonzero(trace["pilots"]))) == {1, 300}
    assert min(tracker.elapsed[1:]) == 300 < max(tracker.elapsed)


def test_the_settling_share_is_left_out_of_the_power_loss(paper):
    score = Score()
    score.add(trace_of(Blinker(paper), channel(paper, AHEAD | {"settling_share": "0.1"})))
    assert score.figures()["power_loss_db"] == pytest.approx(10 * np.log10(900 / 600), abs=0.01)


def test_long_blocks_hold_the_same_draws(paper):
    made = channel(paper, {"paths.0.rician_k_db": "10"}, "blocker-room")
    long, short = next(made.blocks(lambda: True)), [*itertools.islice(made.blocks(), 6)]
    for name in ("elements", "noise"):
        assert np.array_equal(getattr(long, name), np.vstack([getattr(b, name) for b in short]))


def test_turns_reach_their_peak_speed_between_rests():
    motion = Turns(peak_speed_rad_per_slot=0.002, elevation_limits_deg=(-30, 30))
    angles = np.hstack([*itertools.islice(motion.directions(np.random.default_rng(0)), 300)])
    speeds = np.hypot(*np.diff(angles))
    rests = [len([*run]) for still, run in itertools.groupby(speeds < 1e-13) if still][:-1]
    assert speeds.max() == pytest.approx(0.002, rel=1e-3)
    assert len(rests) > 8
    assert 498 <= min(rests) < max(rests) <= 3000


def command_of(array, number, slot, next_slot, schedule=()):
    ahead, aside = (beam.tobytes() for beam in array.steer([0, 0.5]))
    command = Command(1, "command", 1, 0, number, "track", ahead, aside, slot, 0.0, 1.0)
    command.next_slot, command.schedule = next_slot, [(first, ahead) for first in schedule]
    return command


def test_on_a_clock_a_command_takes_over_in_the_slot_of_its_arrival(paper):
    parts, reported = [], []
    link = ServedLink(
        CommandReader(paper.profile), 0, EmulatedRadio(channel(paper), parts.append), 1000
    )
    link.receive(command_of(paper, 1, None, None))
    arrivals = {
        0: command_of(paper, 2, 0, 200, [50]),
        230: command_of(paper, 3, 200, 500, [210]),
        600: command_of(paper, 4, 500, 550, [900]),
    }
    for now in range(1001):
        if link.wake_slot <= now and (report := link.step(now)):
            reported.append((now, report.slot))
        if now in arrivals:
            link.receive(arrivals[now], now)
    link.radio.flush()
    trace = np.concatenate(parts)
    assert reported == [(slot, slot) for slot in (0, 200, 500, 601)]
    assert on_target(trace) == spans((50, 600), (900, 1000))
    assert np.flatnonzero(np.isfinite(trace["angle_deg"])).tolist() == [0, 200, 500]


def test_lockstep_jumps_but_not_on_a_command_for_an_earlier_stream(paper):
    link = ServedLink(
        CommandReader(paper.profile), 0, EmulatedRadio(channel(paper), lambda trace: None), 1000
    )
    link.receive(command_of(paper, 1, 700, 900))
    assert link.step().slot == 0
    link.receive(command_of(paper, 2, 0, 900))
    assert link.step().slot == 900


def figures(array, tracker):
    changes = {"paths.0.motion.speed_rad_per_slot": "0.0004", "slots": "2500"}
    scenario = load_scenario("free-running", changes)
    return Scored(array.profile, scenario, Contender.parse(tracker), 0, 1).run(0).score.figures()


def test_a_fixed_gap_saves_pilots_and_extrapolation_saves_power(paper):
    held = figures(paper, "fixed-gap,gap=50")
    moved = figures(paper, "fixed-gap,gap=50,extrapolate=true")
    assert held["pilots_per_slot"] == moved["pilots_per_slot"] < 0.1
    assert moved["power_loss_db"] < held["power_loss_db"] - 0.1


def test_the_periodic_sweep_is_silent_between_sweeps(paper):
    trace = trace_of(
        Contender.parse("periodic-sweep").tracker_class()(paper, period=300), channel(paper)
    )
    pilots = trace["pilots"][:900].reshape(3, 300)
    assert pilots[:, :2].sum(axis=1).tolist() == [len(sweep_beams(paper).place_by_codes)] * 3
    assert not pilots[:, 2:].any()


@pytest.mark.parametrize("clock", [(), ("--slot-rate", 2000)], ids=["lockstep", "clocked"])
def test_serve_follows_a_receiver_with_a_budget(start, endpoints, clock):
    start("sdr-rbct", "run", "--profile", "paper-32", "--loss-budget-db", 0.2, *endpoints)
    serve = "sdr-rbct-emulator", "serve", "--profile", "paper-32", "--scenario", "paper-static"
    gates = "--set", "settling_share=0.5", "--max-power-loss-db", 1, "--max-pilots", 1
    output = start(*serve, "--slots", 3000, *gates, *clock, *endpoints).finish()
    assert "loss of mean power" in output
