"""A Gymnasium environment over `Simulation`. Importing this registers it as `sdr_rbct/Beam-v0`."""

import dataclasses
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.beam_tracker import ProfileLike, as_profile
from sdr_rbct.tracking.interface import Plan
from sdr_rbct_emulator.front_end.fixed_beams import fixed_probes
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.stepping import ScenarioLike, Simulation

try:
    import gymnasium
    from gymnasium.spaces import Box
except ImportError as error:
    raise ImportError(f"BeamEnv needs the extra gym: pip install '.[gym]' ({error})") from None

__all__ = ["BeamEnv"]

Floats: TypeAlias = NDArray[Any]  # float32, which the stubs of Box cannot promise

_ID = "sdr_rbct/Beam-v0"
_DEFAULT_PROBES = 2
_MAX_PROBES = 65536
_POWER_LIMIT_DB = 300.0
_SAMPLE_LIMIT = 1e38  # about the most that a float32 holds


class _RatedSimulation(Simulation):
    """Tells the rate of the newest slots, which `result` would do only by scoring the whole run."""

    def observation_space(self, probes: int) -> Box:
        antenna, front_end = self._channel.antenna, self._channel.scenario.front_end
        if fixed := fixed_probes(antenna, front_end.fixed_beams):
            probes = len(fixed.codes)
        if self._channel.reads_powers:
            return Box(-_POWER_LIMIT_DB, _POWER_LIMIT_DB, (probes,))
        shape = probes, antenna.profile.channels, len(antenna.sequence), 2
        return Box(-_SAMPLE_LIMIT, _SAMPLE_LIMIT, shape)

    def rate_bits_since(self, first_slot: int) -> float:
        """Summed over the slots whose data beam is settled. The last look's awaits its answer."""
        end = self.slot + self.done
        snrs, earlier = self._radio.unflushed(end)["snr"], reversed(self._traces)
        while len(snrs) < end - first_slot:
            snrs = np.concatenate([next(earlier)["snr"], snrs])
        return float(np.log2(1 + snrs[len(snrs) - (end - first_slot) :]).sum())


class BeamEnv(gymnasium.Env[Floats, Floats]):
    """An agent in a tracker's place. An episode is one run of the scenario, and a step is a look.

    The action is a direction for the data beam, and then one for each probe: a number from −1 to 1
    across the array's view, or two in turn if it tracks elevation. The observation is what the
    probes heard. The reward is log₂(1 + SNR) in the data beam, summed over the step's slots.

    Args:
        profile: whatever `BeamTracker` takes.
        scenario: a scenario's name, path or dict.
        probes: pilots in each look. By default 2, if the radio can take that many.

    >>> env = BeamEnv("paper-32", "blockage")
    >>> heard, _ = env.reset(seed=3)
    >>> heard, reward, terminated, truncated, _ = env.step([0.0, -0.03, 0.03])
    >>> heard.shape, truncated
    ((2, 1, 1, 2), False)
    """

    observation_space: Box
    action_space: Box

    def __init__(
        self,
        profile: ProfileLike = "paper-32",
        scenario: ScenarioLike = "paper-moving",
        probes: int | None = None,
    ) -> None:
        self.array = PhasedArray(as_profile(profile))
        if self.array.transmitter:
            name = self.array.profile.name
            raise InputError(f"BeamEnv steers one array, but {name} has a transmitter; drop that")
        self._scenario = load_scenario(scenario)
        most = self.array.profile.pilot.max_probes_per_slot or _MAX_PROBES
        if probes is None:
            probes = min(_DEFAULT_PROBES, most)
        elif not (isinstance(probes, Integral) and 1 <= probes <= most):
            raise InputError(f"probes must be a whole number from 1 to {most}: {probes!r:.60}")
        self._simulation = _RatedSimulation(self.array, self._scenario)
        self.action_space = Box(-1, 1, ((1 + probes) * self.array.axes,))
        self.observation_space = self._simulation.observation_space(probes)
        arguments = {"profile": self.array.profile, "scenario": self._scenario, "probes": probes}
        self.spec = dataclasses.replace(gymnasium.spec(_ID), kwargs=arguments)

    @property
    def simulation(self) -> Simulation:
        """This episode's. Its `result` holds the score, and the truth that the agent never sees."""
        return self._simulation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Draw a channel, or a pass of a sweep log, and take a first look at mid-view."""
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        trial = int(self.np_random.integers(len(self._scenario.passes) or 1))
        self._simulation = _RatedSimulation(self.array, self._scenario, seed, trial=trial)
        return self._look(np.zeros(self.action_space.shape)), {}

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """The scenario's end is a time limit, so it truncates the episode."""
        first_slot = self._simulation.slot
        if first_slot < 0 or self._simulation.done:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset first")
        heard = self._look(action)
        return heard, self._simulation.rate_bits_since(first_slot), False, self._simulation.done, {}

    def _look(self, action: ArrayLike) -> Floats:
        look, space = self._simulation.measure(self._plan(action)), self.observation_space
        if "powers_db" in look:
            heard = np.fmax(look["powers_db"], space.low)  # for a beam that gave no reading
        elif look["samples"] is not None:
            heard = np.stack([look["samples"].real, look["samples"].imag], -1).reshape(space.shape)
        else:  # the run ended on a lost report
            heard = space.low if len(space.shape) == 1 else np.zeros(space.shape)
        return np.asarray(heard.clip(space.low, space.high), np.float32)

    def _plan(self, action: ArrayLike) -> Plan:
        count = self.action_space.shape[0]
        try:
            places = np.asarray(action, float).reshape(count)
        except (TypeError, ValueError):
            places = np.full(count, np.nan)
        if not np.isfinite(places).all():
            raise InputError(f"an action is {count} numbers from -1 to 1, not {action!r:.60}")
        views = self.array.search_range_x, self.array.search_range_y
        by_axis = places.reshape(-1, self.array.axes).T
        sines = [np.interp(one, (-1, 1), view) for one, view in zip(by_axis, views, strict=False)]
        beams = self.array.steer(*sines)
        return Plan("track", beams[1:], beams[0])


gymnasium.register(_ID, f"{__name__}:BeamEnv")
