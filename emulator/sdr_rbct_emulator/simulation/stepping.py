"""One link's emulated front end, stepped a look at a time. Every in-process run is this loop."""

import dataclasses
import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np

from sdr_rbct.files.plugins import load_class
from sdr_rbct.receiver.own_tracker import parse_tracker
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.beam_tracker import BeamTracker, ProfileLike, as_profile
from sdr_rbct.tracking.interface import Plan, Tracker
from sdr_rbct.tracking.plan_check import checked_plan
from sdr_rbct.tracking.registry import DEFAULT_TRACKER
from sdr_rbct_emulator.front_end.logged_channel import open_channel
from sdr_rbct_emulator.front_end.radio import EmulatedRadio, SlotPilots
from sdr_rbct_emulator.front_end.trace import Trace
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import Scenario, load_scenario
from sdr_rbct_emulator.simulation.result import Result

ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario
MAX_TRACED_SLOTS = 10_000_000  # a trace takes about 230 bytes a slot


class Simulation:
    """One link's channel and front end. It never shows a tracker the truth.

    Args:
        profile: whatever `BeamTracker` takes.
        scenario: a scenario's name or path, or a dict of its keys.
        seed: fixes every draw.
        trial: which of `evaluate`'s trials to draw. Of a sweep log, it is the pass to play.

    >>> tracker, simulation = BeamTracker("paper-32"), Simulation("paper-32", "blockage", seed=3)
    >>> while not simulation.done:
    ...     plan = tracker.step(**simulation.measure(tracker.plan))
    >>> simulation.slot, simulation.result().score["capacity_share"] > 0.95
    (999, True)
    """

    def __init__(
        self, profile: ProfileLike, scenario: ScenarioLike, seed: int = 0, *, trial: int = 0
    ) -> None:
        for name, number in {"seed": seed, "trial": trial}.items():
            if not (isinstance(number, Integral) and number >= 0):
                raise InputError(f"{name} must be a whole number from 0, not {number!r:.60}")
        scenario = load_scenario(scenario)
        if scenario.slots > MAX_TRACED_SLOTS:
            raise InputError(f"a simulation has at most {MAX_TRACED_SLOTS} slots; give fewer slots")
        if 0 < len(scenario.passes) <= trial:
            raise InputError(f"trial must be below {len(scenario.passes)}, the sweep log's passes")
        antenna = Antenna(as_profile(profile), scenario.array)
        self._begin(open_channel(antenna, scenario, int(seed), int(trial), one_pass=True))

    @classmethod
    def _on(cls, channel: Channel) -> Self:
        simulation = cls.__new__(cls)
        simulation._begin(channel)
        return simulation

    def _begin(self, channel: Channel) -> None:
        self._channel, self._traces = channel, list[Trace]()
        self._radio: EmulatedRadio[Plan] = EmulatedRadio(channel, self._traces.append)
        self._slot, self._done = -1, False

    @property
    def slot(self) -> int:
        """The last slot played, counted from 0. It is −1 before the first."""
        return self._slot

    @property
    def done(self) -> bool:
        """Whether the scenario has ended."""
        return self._done

    def measure(self, plan: Plan) -> dict[str, Any]:
        """Play a plan through its next look. Returns the keyword arguments of `BeamTracker.step`.

        The last call plays the answer to the last look. What it returns is from just past the end.
        """
        if self._done:
            raise InputError("this simulation is done; make a new one to run again")
        channel, radio, last_slot = self._channel, self._radio, self._slot
        checked_plan(channel.antenna.profile, plan, "the tracker")
        if last_slot < 0:
            radio.start(plan)
        else:
            radio.finish_slot(plan)
        heard = None
        while radio.skip(channel.slots) < channel.slots and not (heard := radio.measure()):
            radio.finish_slot(None)  # its report was lost, or some probes have yet to be taken
        self._slot, self._done = min(radio.slot, channel.slots - 1), heard is None
        elapsed_slots = 1 if last_slot < 0 else radio.slot - last_slot
        readings = self._readings(heard or radio.listen())
        return readings | {"used": radio.in_force, "elapsed_slots": elapsed_slots}

    def _readings(self, heard: SlotPilots) -> dict[str, Any]:
        named = {} if heard.probe_indices is None else {"probe_indices": heard.probe_indices}
        if heard.powers_db is not None:
            return {"powers_db": heard.powers_db, **named}
        samples, antenna = heard.samples, self._channel.antenna
        if not samples.size:  # a lost report, or a plan with no probes
            return {"samples": None}
        if (channels := len(antenna.channel_shares)) > 1:
            samples = samples.reshape(len(samples), channels, len(antenna.sequence))
        return {"samples": samples, **named}

    def result(self) -> Result:
        """The score and the trace of the slots played so far."""
        return Result.of(self._channel, self._trace())

    def _trace(self) -> Trace:
        return np.concatenate([*self._traces, self._radio.unflushed(self._slot + 1)])


class _QuietTracker(BeamTracker):
    """Keeps its warnings, in place of logging them."""

    warnings: tuple[str, ...] = ()

    def _warn(self, notice: str) -> None:
        self.warnings += (notice,)

    def follow(self, simulation: Simulation) -> None:
        look = simulation.measure(self.plan)
        while not simulation.done:
            look = simulation.measure(self.step(**look))


def simulate(
    profile: ProfileLike,
    scenario: ScenarioLike,
    tracker: str | type[Tracker] = DEFAULT_TRACKER,
    seed: int = 0,
    **settings: Any,
) -> Result:
    """Run one tracker through a whole `Simulation`. Further settings go to the tracker.

    >>> result = simulate("paper-32", "blockage", "rbct", seed=3, alpha=0.8)
    >>> len(result.trace["loss_db"]), result.score["seed"]
    (1000, 3)
    """
    if isinstance(tracker, str):
        name, named_settings = parse_tracker(tracker)
        tracker = load_class(name, Tracker) if ":" in name else name
        settings = named_settings | settings
    follower = _QuietTracker(profile, tracker, **settings)
    simulation = Simulation(follower.array, scenario, seed)
    follower.follow(simulation)
    return dataclasses.replace(simulation.result(), warnings=follower.warnings)


def trace_of(tracker: Tracker, channel: Channel, slots: int | None = None) -> Trace:
    """The same loop, for a tracker and a channel that are already made."""
    channel.slots = slots or channel.slots
    simulation = Simulation._on(channel)
    _QuietTracker(tracker.array, lambda _: tracker).follow(simulation)  # type: ignore[arg-type]
    return simulation._trace()
