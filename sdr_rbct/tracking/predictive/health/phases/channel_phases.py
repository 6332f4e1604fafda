"""Watching the receive channels' phases, which may jump at a radio's restart, or drift.

To phase-comparison monopulse such a change looks like an angle. Amplitude-comparison monopulse does
not depend on it. So now and then a *test probe* squints the subarrays to different sides of the
path. Only ratios between the channels of one probe are used, so fading and the source's phase drop
out. An echo also makes the two kinds of monopulse disagree, so the phases are corrected only if
that explains the test probes better than an echo does.
"""

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Flags, Pair, Reals
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import LinkState, noise_power
from sdr_rbct.tracking.predictive.health.phases.phase_alarms import JumpAlarm, ScoreAlarm
from sdr_rbct.tracking.predictive.health.phases.phase_evidence import PhaseEvidence, spread_rad

_PATTERNS = 16  # in a round: even two channels then give several data for each parameter
_FORGOTTEN_SHARE = 0.25  # of the evidence, at each round between tests
_MOST_AWAITED = 64  # test probes whose reports have not come
_MOST_LEAP = 1.25  # in a subarray's beamwidths; the lobes of a split beam lie one apart
_LEAST_SIZE = 1e-6  # of a shape over a subarray: less is rounding


class ChannelPhases:
    """Needs two or more live channels, and phase shifters that take any codes: see `can_watch`.

    While a path is in use, call `add_test_probe` for each plan whose first probe is aimed at it,
    and `take` for the look that such a plan gives.
    """

    _unsent: list[int]  # patterns, in this round
    _leaps: Reals
    _last_aim: Reals | None

    def __init__(self, array: PhasedArray) -> None:
        self.array = array  # with the phases found so far
        subarrays, model = array.subarrays, array.model
        self._live = np.flatnonzero(subarrays.is_live)
        self._phases_rad = self._announced_rad = np.zeros(subarrays.count)
        self._random = np.random.default_rng(0)
        members, positions = subarrays.element_channels == self._live[:, None], model.positions
        turns = _pattern_turns(members, positions[: array.axes], self._random)
        self._steps = np.rint(model.sign * turns * array.profile.states).astype(int)
        terms = model.gain.mean(axis=(0, 1)) * np.exp(2j * np.pi * turns)
        self._score_alarm = ScoreAlarm(terms[:, None] * members, positions[: array.axes])
        self._jump_alarm, self._evidence = JumpAlarm(), PhaseEvidence(array, members)
        self._awaited: dict[bytes, tuple[int, Pair]] = {}  # each test probe's pattern and aim
        self._plans_since_test_probe = 0
        self._begin_test()

    @staticmethod
    def can_watch(array: PhasedArray) -> bool:
        is_steered = not len(array.model.stored_beams) and array.transmitter is None
        return bool(array.subarrays.is_live.sum() > 1 and is_steered)

    @property
    def is_testing(self) -> bool:
        """Whether every plan wants a test probe: at the start, and after an alarm or a change."""
        return self._rounds_left > 0

    def keep_to_the_path(self, link: LinkState) -> None:
        """During a test, probe only the path in use: a phase fault may look like a second path."""
        if self.is_testing and self._taken:
            link.scenes["due"] = link.scenes["best"]

    def add_test_probe(self, link: LinkState, probes: Codes, lead_slots: float) -> None:
        """Replace the first probe with a test probe, if one is due and the SNR is high enough."""
        self._plans_since_test_probe += 1
        if not (self.is_testing or self._plans_since_test_probe >= tuning.PHASE_WATCH_LOOKS):
            return
        scene = link.scenes[0]
        best = scene["paths"][scene["best"]]
        if best["amplitude"] ** 2 * best["beam_power"] > tuning.PHASE_LEAST_SNR * noise_power(link):
            axes = best["lead"][0]["axes"][:2]
            places = axes["place"] + axes["rate"] * lead_slots
            x, y = np.clip(places * self.array.model.beamwidth, -1, 1)
            probes[0] = self._test_probe((x, y))

    def _test_probe(self, direction: Pair) -> Codes:
        self._plans_since_test_probe = 0
        if not self._unsent:  # shuffle, or the filter's response to one would bias the next
            self._unsent = self._random.permutation(_PATTERNS).tolist()
        pattern, steered = self._unsent.pop(), self.array.steer(*direction)[0]
        codes = np.asarray((steered + self._steps[pattern]) % self.array.profile.states, np.uint16)
        if len(self._awaited) >= _MOST_AWAITED:
            del self._awaited[next(iter(self._awaited))]
        self._awaited[codes.tobytes()] = pattern, direction
        return codes

    def take(self, look: Measurement) -> tuple[str, ...]:
        """Take in a look, and return any warning. After a correction, `array` is a new one."""
        probe, subarrays = look.probes[0], self.array.subarrays
        beams = look.values[: subarrays.count]
        if (sent := self._awaited.pop(probe.tobytes(), None)) is None:
            if self._jump_alarm.is_raised_by(beams) and not self.is_testing:
                self._begin_test()
            return ()
        pattern, direction = sent
        values = subarrays.separate(beams)[self._live]
        if not values.any():
            return ()
        values /= np.linalg.norm(values)  # so that one loud look cannot outweigh the others
        if self._score_alarm.is_raised_by(pattern, values, is_learning=self.is_testing):
            self._begin_test()
        self._count_leap(aim := np.array(direction))
        terms = self.array.weights(probe) * self.array.response(*(aim - self._leaps))[0]
        lobe = np.rint(self._leaps / self.array.model.beamwidth)
        self._evidence.add((pattern, *lobe), values, terms)
        self._taken += 1
        return () if self._taken % _PATTERNS else self._end_round()

    def _count_leap(self, aim: Reals) -> None:
        """A change near 180° splits the beam, and the aim may then leap between its lobes. The aim
        less its leaps is a reference direction, from which the path keeps one offset."""
        beamwidths = np.array(self.array.model.beamwidth)
        if not self.is_testing:  # test probes are then too far apart to tell a leap from motion
            self._leaps = np.zeros(2)
        elif self._last_aim is not None:
            move = aim - self._last_aim
            self._leaps = self._leaps + move * (np.abs(move) > beamwidths)
        if np.any(np.abs(self._leaps) > _MOST_LEAP * self.array.subarrays.widths * beamwidths):
            self._begin_test()  # it is another path
        self._last_aim = aim

    def _begin_test(self) -> None:
        self._leaps, self._last_aim = np.zeros(2), None
        self._evidence.clear()
        self._score_alarm.restart()
        self._unsent = []
        self._taken, self._rounds_left, self._is_suspect = 0, tuning.PHASE_TEST_ROUNDS, False

    def _end_round(self) -> tuple[str, ...]:
        verdict = self._evidence.verdict(self._phases_rad[self._live])
        if verdict.change_rad is not None:
            return self._correct(verdict.change_rad)
        was_suspect, self._is_suspect = self._is_suspect, verdict.is_suspect
        if self.is_testing:
            self._rounds_left = self._rounds_left - 1 if verdict.is_suspect else 0
        elif verdict.is_suspect and not was_suspect:
            self._begin_test()
        else:
            self._evidence.forget(_FORGOTTEN_SHARE)
        return ()

    def _correct(self, change_rad: Reals) -> tuple[str, ...]:
        phases_rad = self._phases_rad.copy()
        phases_rad[self._live] += change_rad - change_rad[0]
        self._phases_rad = np.angle(np.exp(1j * phases_rad))
        self.array = self.array.with_channel_phases(self._phases_rad)
        self._awaited.clear()
        self._begin_test()  # a correction is itself tested
        return (notice,) if (notice := self._announce()) else ()

    def _announce(self) -> str | None:
        unannounced_rad = (self._phases_rad - self._announced_rad)[self._live]
        if spread_rad(unannounced_rad) < tuning.LEAST_PHASE_CHANGE_RAD:
            return None
        self._announced_rad = self._phases_rad
        if spread_rad(self._phases_rad[self._live]) < tuning.LEAST_PHASE_CHANGE_RAD:
            return "the channels' phases agree with the profile again"
        phases = ", ".join(f"{phase:+.0f}" for phase in np.degrees(self._phases_rad))
        return (
            f"the channels' phases are off by about {phases} deg, as after a drift or a restart "
            "of the radio; this is allowed for until you run sdr-rbct calibrate again"
        )


def _pattern_turns(members: Flags, positions: Reals, random: np.random.Generator) -> Reals:
    """What each test probe adds to each element's phase: a squint, a defocus and a dither.

    The squint shows where the path is, the defocus shows an echo beside the subarray's beam, and
    the dither one that is farther off. All average to zero over a subarray, so phase-comparison
    monopulse still works.
    """
    averaging = members.T @ (members / members.sum(axis=1, keepdims=True))
    ramps = positions - positions @ averaging
    bowls = ramps**2 - ramps**2 @ averaging
    squint_turns, defocus_turns, dither_turns = tuning.PHASE_PATTERN_TURNS
    turns = random.normal(0, dither_turns, (_PATTERNS, positions.shape[1]))
    for shapes, rms_turns in ((ramps, squint_turns), (bowls, defocus_turns)):
        sizes = shapes.std(axis=1)
        is_possible = sizes > _LEAST_SIZE
        for shape in shapes[is_possible] / sizes[is_possible, None]:
            # Half of the channels go each way, since only their differences are measured.
            sides = np.tile((-1.0) ** np.arange(len(members)), (_PATTERNS, 1))
            signs = random.permuted(sides, axis=1) @ members
            turns += rms_turns / np.sqrt(is_possible.sum()) * signs * shape
    return np.asarray(turns - turns @ averaging)
