"""What a bench does, measured before it is trusted."""

import itertools
import math
import time
from pathlib import Path

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.channel_faults import judge_levels
from sdr_rbct.lab.diagnosis.levels import has_flat_tops, ratio_db, shows_agc
from sdr_rbct.lab.diagnosis.radio_check import RadioCheck
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.detection import Detection, mean_power
from sdr_rbct.lab.lead import LEADS_S, least_lead_s, pilot_size
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.lab.sample_rate import MAX_RATIO, rate_ratio
from sdr_rbct.lab.settling import SettlingTrials, lag_in_beams
from sdr_rbct.lab.trial_beams import FarAim, aim_far_array, trial_beams
from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.plotting import COLOURS, new_figure, tidy

_BEAMS = 24
_REPEATS = 12
_CHANNEL_BEAMS = 4
_DEAD_SHARE = 0.01  # of the greatest power: a change this small counts as none
_FLUSHED_CAPTURES = 4
_LEAST_PATIENCE_S = 1.0
_DEAF_TO_STEERING = (
    "does not change the signal. The steering may not work, the samples may be older than --wait, "
    "an AGC may be on, or this may be a spur or noise while the source is off"
)
_STEADY_PHASE = 0.95  # the mean cosine of the phase's steps
_SMEARING_S = 0.008  # for one probe: hand motion between probes then costs about 0.1 dB


class Check:
    """`findings` are sentences by topic, and `changes` the profile's keys to set."""

    figure_name = "spectrum"

    def __init__(self, bench: Bench, wait_s: float) -> None:
        self._bench, self._wait_s = bench, wait_s
        self.findings: dict[str, str] = {}
        self.changes: dict[str, str] = {}
        self.faults: list[str] = []
        self._radio = RadioCheck(bench, self._note, self.changes)
        self._clipped = False
        self._channel = 0  # the strongest, by which beams are judged
        self._capture: Complexes = np.zeros((1, 1), complex)
        self._shown = self._capture[0]  # in the strongest beam
        self._pilot_cycles: float | None = None
        self._powers: list[Reals] = []  # of each surveyed capture: all, all but DC, and the noise
        self._far: FarAim | None = None

    def survey(self, beams: list[BeamSetting]) -> list[Detection]:
        return [self._patiently(beam) for beam in beams]

    def run(self) -> None:
        beams = self._aimed(trial_beams(self._bench.profile, _BEAMS))
        earlier = self.survey(beams[::-1])  # which lets the finder settle on a carrier
        self._powers.clear()
        by_beam = np.array([one.values for one in self.survey(beams)])
        self._channel = int(mean_power(by_beam).argmax())
        has_agc = shows_agc(np.array(self._powers)[..., self._channel]) and not self._clipped
        magnitudes = np.abs(by_beam[:, self._channel])
        weak, strong = beams[np.argmin(magnitudes)], beams[np.argmax(magnitudes)]
        low = self._magnitude(self._patiently(weak))
        repeats = [self._patiently(strong), *(self._sight(strong) for _ in range(_REPEATS))]
        self._shown = self._capture[self._channel]
        clear = [one for one in repeats if one.is_clear]
        values = [self._magnitude(one) for one in clear or repeats]
        high = float(np.median(values))
        scatter = max(float(np.std(values)), math.sqrt(repeats[-1].noise_power / 2))
        if self._judge_rate() and self._describe_band(repeats, clear, high):
            if has_agc:
                self._note("AGC", False, "", "the gain rises in weak beams; set a fixed gain")
            follows = (
                not has_agc
                and self._judge_order(list(map(self._magnitude, earlier)), magnitudes.tolist())
                and self._judge_steering(low, high, float(np.std(values)))
            )
            if follows:
                self._radio.judge_beam_delay(_most_unlike(beams, by_beam))
            weak = self._weak_at_both_ends(weak)
            if follows:
                self._time_settling(weak, strong, low, high, scatter)
                self._time_lead(weak, strong)
            if follows and self._bench.profile.channels > 1:
                self._judge_channels(beams, by_beam)
            self._judge_coherence(strong)
            self._time_probes(weak, strong)
        self._radio.judge_stream()
        self._note("clipping", not self._clipped, "none", "the converter overloads; lower the gain")

    def _aimed(self, beams: list[BeamSetting]) -> list[BeamSetting]:
        """These beams, each with the far array's loudest if there is one."""
        profile, listener = self._bench.profile, self._bench.listener
        if not profile.transmitter:
            return beams
        self._far = aim_far_array(profile, profile.transmitter, listener, self._settled, self._size)
        return [beam._replace(far=self._far.strong) for beam in beams]

    def _weak_at_both_ends(self, weak: BeamSetting) -> BeamSetting:
        """A change from it to the strong beam shows only once both arrays have made it."""
        return weak._replace(far=self._far.weak) if self._far else weak

    def _settled(self, beam: BeamSetting) -> float:
        """The pilot's magnitude, without trusting the profile's waits."""
        return float(np.linalg.norm(self._patiently(beam).values))

    def _judge_rate(self) -> bool:
        """A tone looks the same at any rate. A sequence at a wrong one still correlates a bit."""
        bench, sequence = self._bench, np.array(self._bench.profile.pilot.sequence, complex)
        if bench.finder.is_tone:
            return True
        captured = bench.capture((MAX_RATIO + 1) * len(sequence))[0]
        rate_hz, window_hz = bench.settings.rate_hz, bench.settings.pilot_window_hz
        centre = sum(window_hz) / 2 / rate_hz if window_hz and rate_hz else 0
        ratio = None if captured is None else rate_ratio(captured[self._channel], sequence, centre)
        if ratio:
            found = f"the radio samples at {ratio:.3g} times the pilot's rate"
            self._note("sample rate", False, "", f"{found}; give it and the source the same one")
        return not ratio

    def _judge_order(
        self, forward: list[float], backward: list[float], topic: str = "settling"
    ) -> bool:
        if lag := lag_in_beams(forward, backward):
            late = f"readings are late by {'one beam' if lag == 1 else f'{lag} beams'}"
            causes = "a beam may take effect only at the next latch, or --wait may be too short"
            self._note(topic, False, "", f"{late}; {causes}")
        return not lag

    def _judge_steering(self, low: float, high: float, scatter: float) -> bool:
        if not (far := self._far):
            return self._judge_end("beam", low, high, scatter)
        far_levels = far.low, float(np.median(far.highs)), float(np.std(far.highs))
        near_follows = self._judge_end("near beam", low, high, scatter)
        is_in_order = self._judge_order(far.forward, far.backward, "far beam")
        return is_in_order and self._judge_end("far beam", *far_levels) and near_follows

    def _judge_end(self, topic: str, low: float, high: float, scatter: float) -> bool:
        follows = high - low > max(0.3 * high, 4 * scatter)
        change = f"changes the signal by {ratio_db(high, low):.0f} dB"
        self._note(topic, follows, change, _DEAF_TO_STEERING)
        return follows

    def _size(self, beam: BeamSetting) -> float:
        """The pilot's magnitude over all channels, or 0 if it was lost."""
        samples, clipped = self._bench.measure(*beam)
        self._clipped |= clipped
        return pilot_size(self._bench.profile, np.nan_to_num(samples))

    def _typical_size(self, beam: BeamSetting) -> float:
        """A median, which one lost capture does not move."""
        return float(np.median([self._size(beam) for _ in range(3)]))

    def _time_lead(self, weak: BeamSetting, strong: BeamSetting) -> None:
        bench = self._bench
        if not isinstance(bench.rig, TimedRig):
            return
        low, high = self._typical_size(weak), self._typical_size(strong)
        lead_s = least_lead_s(bench, bench.rig, weak, strong, (low + 2 * high) / 3)
        found = f"{lead_s * 1e3:.2f} ms is enough, and bench.lead_s"
        if math.isinf(lead_s):
            self._note("lead", False, "", f"beams come late at up to {LEADS_S[0] * 1e3:.0f} ms")
        elif lead_s <= bench.settings.lead_s:
            self.findings["lead"] = f"{found} covers that"
        else:
            self._note("lead", False, "", f"{found} is less")
            self.changes["bench.lead_s"] = f"{1.5e3 * lead_s:.2g} ms"

    def _magnitude(self, detection: Detection) -> float:
        return float(abs(detection.values[self._channel]))

    def _measured(self, beam: BeamSetting) -> complex:
        """The pilot, as the front end would read it."""
        unit = self._bench.finder.samples(Detection(np.ones(1, complex), 0, 0, True))
        samples = self._bench.measure(*beam)[0].reshape(-1, len(unit))[self._channel]
        return complex(np.vdot(unit, samples) / np.vdot(unit, unit))

    def _note(self, topic: str, is_good: bool, good: str, bad: str) -> None:
        self.findings[topic] = good if is_good else bad
        if not is_good:
            self.faults.append(topic)

    def _sight(self, beam: BeamSetting) -> Detection:
        captured, position, clipped = self._bench.capture()
        if captured is None:
            raise RunError("every capture holds NaN or infinite samples; check their type")
        self._capture, self._clipped = captured, self._clipped or clipped
        self._clipped |= any(map(has_flat_tops, captured))
        return self._bench.finder.detect(captured, position, beam.key)

    def _patiently(self, beam: BeamSetting) -> Detection:
        """Without trusting the profile's waits."""
        self._bench.point(*beam)
        time.sleep(self._wait_s)
        self._bench.discard()
        for _ in range(_FLUSHED_CAPTURES):
            self._bench.capture()
        seen = self._sight(beam)
        noise = np.full(len(self._capture), seen.noise_power)
        if seen.unexplained is not None and not self._bench.finder.is_tone:
            noise = mean_power(seen.unexplained.T)  # which is free of the sequence's sidelobes
        self._powers.append(np.array([mean_power(self._capture.T), self._capture.var(1), noise]))
        return seen

    def _read(self, beam: BeamSetting) -> float:
        return self._magnitude(self._sight(beam))

    def _describe_band(
        self, repeats: list[Detection], clear: list[Detection], magnitude: float
    ) -> bool:
        finder = self._bench.finder
        if not clear:
            self._note("pilot", False, "", "none; check that the source is on and in the band")
            return False
        self._pilot_cycles = clear[-1].cycles
        snr_db = ratio_db(magnitude, math.sqrt(clear[-1].noise_power))
        self._note(
            "pilot",
            len(clear) == len(repeats),
            f"at {finder.frequency(clear[-1].cycles)}, with {snr_db:.0f} dB of SNR a capture",
            f"in only {len(clear)} of {len(repeats)} captures; raise its power or bench.samples",
        )
        dc = [one for one in finder.search.carriers if one.is_dc and one is not finder.search.pilot]
        level = (
            f"{ratio_db(dc[0].largest, magnitude):+.0f} dB against the pilot" if dc else "none seen"
        )
        if finder.is_tone and not dc and abs(clear[-1].cycles) * len(self._shown) < 1:
            level = "cannot be told from a pilot at 0 Hz, and would bend the angles; tune off it"
        self.findings["DC"] = level
        self.findings["other carriers"] = (
            finder.listing(finder.others(magnitude), magnitude) or "none"
        )
        return True

    def _time_settling(
        self, weak: BeamSetting, strong: BeamSetting, low: float, high: float, scatter: float
    ) -> None:
        def measure(beam: BeamSetting) -> float:
            magnitude = abs(self._measured(beam))
            # A lost reading is not a late one.
            return self._read(beam) if math.isnan(magnitude) else magnitude

        patience_s = max(2 * self._wait_s, _LEAST_PATIENCE_S)
        verdict = SettlingTrials(
            self._bench, (weak, strong), (low, high), scatter, self._read, patience_s
        ).judge(measure)
        self._note("settling", verdict.is_good, verdict.finding, verdict.finding)
        self.changes |= verdict.changes

    def _judge_channels(self, beams: list[BeamSetting], by_beam: Complexes) -> None:
        """A channel that is late can look dead, so their timing is judged in any case."""
        is_good, finding = judge_levels(self._bench.profile, by_beam, self._capture)
        self._note("channels", is_good, finding, finding)
        evenest = np.argsort(-np.abs(by_beam).prod(axis=1))[:_CHANNEL_BEAMS]
        self._radio.judge_channels([beams[number] for number in evenest], only_timing=not is_good)

    def _judge_coherence(self, beam: BeamSetting) -> None:
        """Uneven pauses keep a steady offset from passing for coherence."""
        profile, values = self._bench.profile, []
        for number in range(_REPEATS):
            time.sleep(number * 1e-4)
            values.append(self._measured(beam))
        holds = np.cos(np.diff(np.angle(values))).mean() > _STEADY_PHASE
        if not holds and profile.pilot.coherence != "none":
            self.changes["pilot.coherence"] = "none"
        good = "captures share a phase, so within_slot holds" if holds else "none"
        is_right = "pilot.coherence" not in self.changes
        self._note("coherence", is_right, good, "none, but the profile claims more")

    def _time_probes(self, *beams: BeamSetting) -> None:
        """The beams alternate, since one that is in force is not loaded again."""
        profile, spent_s = self._bench.profile, []
        for beam in itertools.islice(itertools.cycle(beams), _REPEATS):
            started_s = time.monotonic()
            self._bench.measure(*beam)
            spent_s.append(time.monotonic() - started_s)
        probe_s, limit = float(np.median(spent_s)), profile.pilot.max_probes_per_slot
        probes = 1 if profile.channels > 1 else min(profile.axes + 1, limit or 3)
        finding = f"up to {1 / (probes * probe_s):.0f} a second while tracking"
        if probes > 1 and probe_s > _SMEARING_S:
            finding += f"; a moving hand would smear {probes} probes of {probe_s * 1e3:.0f} ms each"
            self.changes["pilot.max_probes_per_slot"] = "1"
        self.findings["slot rate"] = finding

    def plot(self, path: Path, rate_hz: float | None) -> None:
        """The spectrum in the strongest beam."""
        figure, window = new_figure(9, 4), np.blackman(len(self._shown))
        magnitudes = np.abs(np.fft.fftshift(np.fft.fft(self._shown * window))) / window.sum()
        scale = rate_hz / 1e3 if rate_hz else 1
        offsets = np.fft.fftshift(np.fft.fftfreq(len(magnitudes))) * scale
        axes = figure.subplots()
        axes.plot(offsets, 20 * np.log10(magnitudes + 1e-12), color=COLOURS[0], linewidth=0.8)
        if self._pilot_cycles is not None:
            axes.axvline(self._pilot_cycles * scale, color=COLOURS[1], linestyle=":", label="pilot")
            axes.legend(frameon=False)
        unit = "kHz" if rate_hz else "share of the sample rate"
        axes.set(xlabel=f"Offset ({unit})", ylabel="Level (dB)", title="In the strongest beam")
        tidy(axes)
        figure.savefig(path)


def _most_unlike(beams: list[BeamSetting], by_beam: Complexes) -> list[BeamSetting]:
    """The two beams between which every live channel's power changes the most."""
    powers = np.abs(by_beam) ** 2
    rises = np.maximum(powers[:, None] - powers, 0) + _DEAD_SHARE * powers.max()
    pair = np.unravel_index(np.log(rises).sum(axis=2).argmax(), rises.shape[:2])
    return [beams[number] for number in pair]
