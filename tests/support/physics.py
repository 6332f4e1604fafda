"""The signal conventions written out once more, sharing nothing with the product."""

import numpy as np


class Line:
    """An even line of elements, a source and noise."""

    def __init__(
        self,
        elements=32,
        spacing=0.5,
        states=4096,
        sign=1,
        sequence=(0.5 + 0.5j,),
        snr_db=5,
        seed=0,
    ):
        self.elements, self.states = elements, states
        self.positions = np.arange(elements) * spacing
        self.weights = np.exp(2j * np.pi * sign * np.arange(states) / states) / np.sqrt(elements)
        self.sequence = np.array(sequence)
        self.snr = 10 ** (snr_db / 10)
        self.noise_std = np.sqrt(np.mean(abs(self.sequence) ** 2) / self.snr / 2)
        self.rng = np.random.default_rng(seed)

    def pattern(self, codes, x):
        if isinstance(codes, bytes):
            codes = np.frombuffer(codes, "<u2")
        beams = self.weights[codes.reshape(-1, self.elements)]
        return beams @ np.exp(2j * np.pi * self.positions * x)

    def measure(self, probes, x, gain=1.0, scale=1.0):
        clean = gain * self.pattern(probes, x)[:, None] * self.sequence
        noise = self.rng.normal(0, self.noise_std, (*clean.shape, 2)).view(complex)[..., 0]
        return (scale * (clean + noise)).astype("<c8")

    def rate(self, data, x, gain=1.0):
        return np.log2(1 + self.snr * abs(gain * self.pattern(data, x)[0]) ** 2)

    def capacity(self, gain=1.0):
        return np.log2(1 + self.snr * abs(gain) ** 2 * self.elements)


def sine(angle_deg):
    return np.sin(np.radians(angle_deg))


def follow(tracker, line, slots, x, gain=1.0, scale=1.0):
    """Run a BeamTracker on a fixed source, and return its plans."""
    return [tracker.step(line.measure(tracker.plan.probes, x, gain, scale)) for _ in range(slots)]
