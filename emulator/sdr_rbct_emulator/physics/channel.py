"""One link's channel: codes go in, samples come out."""

import enum
import functools
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Flags, Reals, Samples
from sdr_rbct.numerics.jit import entry_kernel
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.paths import arrivals, complex_normal
from sdr_rbct_emulator.physics.power_meter import PowerReadings
from sdr_rbct_emulator.physics.ray_ends import RayEnds
from sdr_rbct_emulator.physics.rays import Arrival, Directions, Rays
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS
from sdr_rbct_emulator.scenario import Scenario

_LONG_BLOCK_DRAWS = 6  # longer blocks cost less in all, but commands wait while one is computed


class Draw(enum.IntEnum):
    """One random generator for each purpose.

    So trackers that probe differently still get the same channel, and the same noise on a slot's
    first pilots.
    """

    NOISE = 0
    EXTRA_NOISE = 1
    PATH = 2
    OSCILLATOR = 3
    PILOT_PHASE = 4
    LOSS = 5
    READING = 6


class Block(NamedTuple):
    """The truth for a run of slots."""

    elements: Complexes  # h, what each element receives: (slots, M). Or each measured beam's output
    angle_rad: Reals  # of the strongest path
    elevation_rad: Reals  # NaN on a line, or if neither scenario nor profile has elevation
    blocked: Flags  # whether a blockage is on any path
    noise: Complexes  # of unit power: (slots, probes, K·L)
    lost: Flags  # whether the slot's report goes missing
    multipath: bool
    interferers: tuple[Complexes, ...] = ()  # like `elements`, for each source of noise
    rayless: Flags | None = None  # whether nothing at all arrives, so that no angle is true
    ends: RayEnds | None = None  # with a transmitter. `elements` is then from one ideal element
    rays: Rays | None = None  # those that carry the pilot

    def sources(
        self, row: int, earlier: Sequence[Complexes] = (), transmit_probes: Codes | None = None
    ) -> list[Complexes]:
        """What the elements receive of the pilot, and then of each interferer, in this slot.

        It goes below the `earlier` rows, so that probes taken in turn have a row each. With a
        transmitter, the pilot has a row for each of `transmit_probes` that is not among those.
        """
        now = [one[row : row + 1] for one in (self.elements, *self.interferers)]
        if self.ends:
            assert transmit_probes is not None
            now[0] = self.ends.through(row, transmit_probes[len(earlier[0]) if earlier else 0 :])
        return [np.vstack(pair) for pair in zip(earlier, now, strict=True)] if earlier else now


class Snrs(NamedTuple):
    """For each slot. Where only measured beams exist, the last two are the best one's."""

    data: Reals
    best: Reals  # with ideal phases on every element
    steered: Reals  # with ideal phases toward the best single direction


class Channel:
    finds_lobe_tops = True  # for a trace's lobe errors, which are costly and which few figures use

    def __init__(self, antenna: Antenna, scenario: Scenario, seed: int, link: int = 0) -> None:
        self.antenna, self.scenario = antenna, scenario
        if antenna.transmitter:
            scenario.check_for_both_ends()
        self.slots = scenario.slots
        tracks_elevation = antenna.profile.array.elevation_range_deg is not None
        self._predrawn_probes = 3 if tracks_elevation else 2
        self._steers_in_elevation = antenna.planar and scenario.has_elevation
        self._scores_elevation = tracks_elevation or self._steers_in_elevation
        self.seed, self._key = seed, (seed, link)
        self._extra_noise = self._generator(Draw.EXTRA_NOISE)
        self.snr = 10 ** (scenario.snr_db / 10)
        self._noise_std = float(np.sqrt(np.mean(np.abs(antenna.sequence) ** 2) / self.snr))
        self._noise_sizes = np.sqrt(antenna.channel_shares)
        self._samples_per_probe = len(antenna.channel_shares) * len(antenna.sequence)
        self._front_end = front_end = scenario.front_end
        self._turns_in_slot = bool(
            front_end.carrier_offset_rad_per_pilot or front_end.phase_noise_rad_per_pilot
        )
        self.reads_powers = bool(front_end.power_readings or scenario.sweep_log)
        self._meter = front_end.power_readings or PowerReadings()
        if self.reads_powers and (coherence := antenna.profile.pilot.coherence) != "none":
            raise InputError(
                f"the scenario gives powers, which have no phase, but the profile "
                f"{antenna.profile.name} has pilot.coherence: {coherence}; set it to none"
            )
        if self.reads_powers and antenna.profile.channels > 1:
            raise InputError(
                f"the scenario gives powers, but the profile {antenna.profile.name} has several "
                "channels, which need samples; drop array.subarrays"
            )

    def next_fresh_slot(self, slot: int) -> float:
        """The first slot after this one that has nothing to do with those before it."""
        return np.inf

    def _generator(self, draw: Draw, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([*self._key, draw, index])

    @functools.cached_property
    def _pilot_phase(self) -> np.random.Generator:
        return self._generator(Draw.PILOT_PHASE)

    @functools.cached_property
    def _reading_noise(self) -> np.random.Generator:
        return self._generator(Draw.READING)

    def blocks(self, long: Callable[[], bool] = lambda: False) -> Iterator[Block]:
        """Blocks of BLOCK_SLOTS, or while `long` of several times that. The draws are the same."""
        noise, antenna = self._generator(Draw.NOISE), self.antenna
        paths = self.scenario.paths
        sources = [
            arrivals(path, antenna, self._generator(Draw.PATH, index))
            for index, path in enumerate(paths)
        ]
        draws = zip(self._carrier(), self._losses(), *sources, strict=False)
        drawn = self._key[1]  # stagger the links' blocks, or all would be computed in one slot
        while True:
            count = _LONG_BLOCK_DRAWS - drawn % _LONG_BLOCK_DRAWS if long() else 1
            carriers, losses, *by_path = zip(*itertools.islice(draws, count), strict=True)
            drawn += count
            carrier, lost = np.concatenate(carriers), np.concatenate(losses)
            parts = [Arrival.in_turn(one) for one in by_path]
            wanted = [part for part, path in zip(parts, paths, strict=True) if not path.interferer]
            others = [part.rays for part, path in zip(parts, paths, strict=True) if path.interferer]
            rays = Rays.joined(part.rays for part in wanted)
            centres = Rays.joined(part.centres for part in wanted)
            strongest = np.arange(len(lost)), np.abs(centres.gains).argmax(axis=1)
            truth = antenna.perceived(Directions(*(one[strongest] for one in centres.arrivals)))
            rays, ends = rays._replace(gains=rays.gains * carrier[:, None]), None
            if far := antenna.transmitter:
                ends = RayEnds(antenna, far, rays, centres.mapped(operator.itemgetter(strongest)))
            yield Block(
                antenna.receive(rays.gains, rays.arrivals),
                truth.azimuth_rad,
                np.where(self._scores_elevation, truth.elevation_rad, np.nan),
                np.asarray(np.any([part.blocked for part in wanted], axis=0)),
                complex_normal(noise, len(lost), self._predrawn_probes, self._samples_per_probe),
                lost,
                multipath=rays.gains.shape[1] > 1,
                interferers=tuple(antenna.receive(one.gains, one.arrivals) for one in others),
                rayless=np.asarray(~rays.gains.any(axis=1)),
                ends=ends,
                rays=rays,
            )

    def snrs(self, block: Block, data_beams: Codes) -> Snrs:
        """For a block's first slots, from each one's data beam."""
        count = len(data_beams)
        elements = block.elements[:count]
        data = self.snr * np.abs(self.antenna.outputs(data_beams, elements)) ** 2
        best = self.snr * self.antenna.best_power(elements)
        if not block.multipath or self.antenna.beams:
            return Snrs(data, best, best)
        strongest = Directions(block.angle_rad[:count], block.elevation_rad[:count])
        return Snrs(data, best, self.steered_snr(elements, strongest))

    def steered_snr(self, elements: Complexes, strongest: Directions) -> Reals:
        """Each slot's SNR with ideal phases toward the best single direction."""
        if self._steers_in_elevation:
            return self.snr * self.antenna.steered_gain_in_two_angles(elements, strongest) ** 2
        return self.snr * self.antenna.steered_gain(elements) ** 2

    def _carrier(self) -> Iterator[Complexes]:
        """The oscillators' phasor at the start of each slot."""
        rng, front_end, phase = self._generator(Draw.OSCILLATOR), self._front_end, 0.0
        drift, jitter = front_end.carrier_offset_rad_per_slot, front_end.phase_noise_rad_per_slot
        if not (drift or jitter):
            yield from itertools.repeat(np.ones(BLOCK_SLOTS, complex))
        while True:
            phases = phase + rng.normal(drift, jitter, BLOCK_SLOTS).cumsum()
            phase = phases[-1] % (2 * np.pi)
            yield np.exp(1j * phases)

    def _losses(self) -> Iterator[Flags]:
        rng = self._generator(Draw.LOSS)
        while True:
            yield rng.random(BLOCK_SLOTS) < self._front_end.lost_report_chance

    def warm_up(self) -> None:
        """Compile the physics, so that a clocked run starts on time."""
        beam = np.zeros((1, self.antenna.profile.elements), np.uint16)
        block = next(self.blocks())
        far = self.antenna.transmitter
        sent = np.zeros((1, far.profile.elements), np.uint16) if far else None
        self.measure(block, 0, beam, transmit_probes=sent)
        self.snrs(block, beam)

    def read_powers_db(
        self,
        block: Block,
        row: int,
        probes: Codes,
        earlier: Sequence[Complexes] = (),
        transmit_probes: Codes | None = None,
    ) -> Reals:
        """One look's power readings."""
        heard_db = self._heard_db(probes, *block.sources(row, earlier, transmit_probes))
        return self._meter.displayed_db(heard_db, self._reading_noise)

    def _heard_db(self, probes: Codes, elements: Complexes, *interferers: Complexes) -> Reals:
        snrs = [
            self.snr * np.abs(self.antenna.outputs(probes, one)) ** 2
            for one in (elements, *interferers)
        ]
        floors = sum(snrs[1:], np.ones(len(probes)))  # interference is white and Gaussian too
        above_db = self._meter.averaged_db(snrs[0] / floors, self._reading_noise)
        return np.asarray(above_db + 10 * np.log10(floors))

    def _with_interference(
        self, noise: Complexes, probes: Codes, interferers: Sequence[Complexes]
    ) -> Complexes:
        """White noise, coloured across the channels by the covariance I + SNR·Σ o·oᴴ."""
        outputs = np.stack([self.antenna.channel_outputs(probes, one) for one in interferers], -1)
        outputs /= self._noise_sizes[:, None]
        shape = len(probes), len(self._noise_sizes), len(self.antenna.sequence)
        # That covariance's root is Rᴴ from a QR, which holds however strong the interferer is.
        own = np.broadcast_to(np.eye(shape[1]), (*shape[:2], shape[1]))
        root = np.linalg.qr(np.hstack([own, np.sqrt(self.snr) * outputs.conj().mT])).R
        root *= np.sign(root.diagonal(0, 1, 2).real)[..., None]
        coloured = root.conj().mT @ noise[: len(probes)].reshape(shape)
        return np.asarray(coloured.reshape(len(probes), self._samples_per_probe))

    def measure(
        self,
        block: Block,
        row: int,
        probes: Codes,
        earlier: Sequence[Complexes] = (),
        transmit_probes: Codes | None = None,
    ) -> tuple[Samples, bool]:
        """The samples of one look's probes, (P, K·L), and whether the converter clipped them."""
        antenna, front_end, noise = self.antenna, self._front_end, block.noise[row]
        elements, *interferers = block.sources(row, earlier, transmit_probes)
        if (extra := len(probes) - self._predrawn_probes) > 0:
            noise = np.vstack([noise, complex_normal(self._extra_noise, extra, noise.shape[1])])
        if interferers:
            noise = self._with_interference(noise, probes, interferers)
        samples = _modulate(
            antenna.channel_outputs(probes, elements),
            antenna.sequence,
            noise,
            self._noise_std,
            self._noise_sizes,
            front_end.sample_scale,
        )
        if self._turns_in_slot:
            drift = front_end.carrier_offset_rad_per_pilot
            steps = self._pilot_phase.normal(
                drift, front_end.phase_noise_rad_per_pilot, len(probes)
            )
            samples *= np.exp(1j * (steps.cumsum() - steps[:1]))[:, None]
        if front_end.conjugate or antenna.conjugates:
            np.conjugate(samples, out=samples)
        if front_end.clip_db is None:
            return samples, False
        limit = front_end.sample_scale * self._noise_std * 10 ** (front_end.clip_db / 20)
        rails = samples.view(np.float32)
        return rails.clip(-limit, limit).view(np.complex64), bool(
            np.abs(rails).max(initial=0) > limit
        )


@entry_kernel
def _modulate(
    outputs: Complexes,
    sequence: Complexes,
    noise: Complexes,
    noise_std: float,
    noise_sizes: Reals,
    scale: float,
) -> Samples:
    """The pilot as each channel hears it, with that channel's share of the noise."""
    samples = np.empty((len(outputs), noise.shape[1]), np.complex64)
    for probe in range(len(outputs)):
        for column in range(noise.shape[1]):
            channel, index = divmod(column, len(sequence))
            own_noise = noise_std * noise_sizes[channel] * noise[probe, column]
            samples[probe, column] = scale * (outputs[probe, channel] * sequence[index] + own_noise)
    return samples
