"""One link's channel: codes go in, samples come out."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Codes, Complexes, Flags, Reals, Samples
from sdr_rbct.jit import entry_kernel
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.motion import BLOCK_SLOTS
from sdr_rbct_emulator.physics.paths import Rays, complex_normal, path_rays
from sdr_rbct_emulator.scenario import Scenario

_PREDRAWN_PROBES = 2


class Draw(enum.IntEnum):
    """Each use of chance has its own generator, so trackers that probe differently still meet
    the same channel, and the same noise on a slot's first pilots."""

    NOISE = 0
    EXTRA_NOISE = 1
    PATH = 2


class Block(NamedTuple):
    """The truth for BLOCK_SLOTS slots."""

    elements: Complexes  # h, what each element receives: (slots, M)
    angle_rad: Reals  # of the strongest path
    blocked: Flags  # whether a blockage is on any path
    noise: Complexes  # of unit power: (slots, probes, L)


class Channel:
    def __init__(self, antenna: Antenna, scenario: Scenario, seed: int, link: int = 0) -> None:
        self.antenna, self.scenario = antenna, scenario
        self._key = (seed, link)
        self._extra_noise = self._generator(Draw.EXTRA_NOISE)
        self.snr = 10 ** (scenario.snr_db / 10)
        self._noise_std = float(np.sqrt(np.mean(np.abs(antenna.sequence) ** 2) / self.snr))
        self._scale = scenario.front_end.sample_scale

    def _generator(self, draw: Draw, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([*self._key, draw, index])

    def blocks(self) -> Iterator[Block]:
        noise = self._generator(Draw.NOISE)
        sources = [
            path_rays(path, self._generator(Draw.PATH, index))
            for index, path in enumerate(self.scenario.paths)
        ]
        for parts in zip(*sources, strict=False):
            rays = Rays(*map(np.hstack, zip(*parts, strict=True)))
            strongest = np.abs(rays.gains).argmax(axis=1)
            yield Block(
                np.einsum("sp,spm->sm", rays.gains, self.antenna.response(rays.angles_rad)),
                rays.angles_rad[np.arange(BLOCK_SLOTS), strongest],
                np.asarray(rays.blocked.any(axis=1)),
                complex_normal(noise, BLOCK_SLOTS, _PREDRAWN_PROBES, len(self.antenna.sequence)),
            )

    def warm_up(self) -> None:
        """Compile the physics, so that a clocked run starts on time."""
        self.measure(
            next(self.blocks()), 0, np.zeros((1, self.antenna.profile.elements), np.uint16)
        )

    def measure(self, block: Block, row: int, probes: Codes) -> Samples:
        """The samples of one slot's probes: (P, L)."""
        antenna, noise = self.antenna, block.noise[row]
        if (extra := len(probes) - _PREDRAWN_PROBES) > 0:
            noise = np.vstack([noise, complex_normal(self._extra_noise, extra, noise.shape[1])])
        return _combine(
            antenna.weight_by_code,
            probes,
            block.elements[row],
            antenna.sequence,
            noise,
            self._noise_std,
            self._scale,
        )


@entry_kernel
def _combine(
    weight_by_code: Complexes,
    probes: Codes,
    elements: Complexes,
    sequence: Complexes,
    noise: Complexes,
    noise_std: float,
    scale: float,
) -> Samples:
    samples = np.empty((len(probes), len(sequence)), np.complex64)
    for probe in range(len(probes)):
        output = 0j
        for element in range(len(elements)):
            output += (
                weight_by_code[probes[probe, element] % len(weight_by_code)] * elements[element]
            )
        for index in range(len(sequence)):
            samples[probe, index] = scale * (
                output * sequence[index] + noise_std * noise[probe, index]
            )
    return samples
