"""A planar array's conventions written out once more, sharing nothing with the product."""

import numpy as np

from support.physics import Line

PLANAR = {"rows": 4, "columns": 8, "spacing_wavelengths": 0.5, "elevation_range_deg": [-45, 45]}


class Plane(Line):
    """4 rows of 8, numbered from the top. It takes a `direction` wherever a line takes x."""

    def __init__(self, **settings):
        super().__init__(**settings)
        row, column = np.divmod(np.arange(32), 8)
        self.positions = np.array([column, -row]) / 2

    def pattern(self, codes, x):
        if isinstance(codes, bytes):
            codes = np.frombuffer(codes, "<u2")
        return self.weights[codes.reshape(-1, 32)] @ np.exp(2j * np.pi * x @ self.positions)


def direction(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.array([np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
