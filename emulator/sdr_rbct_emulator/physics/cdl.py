"""3GPP's clustered delay line channels (TR 38.901, section 7.7.1), on the arrival side.

They have one polarisation, and a band so narrow that delays do not matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np

from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct_emulator.physics.motion import Speed
from sdr_rbct_emulator.physics.rays import Arrival, Directions, Rays
from sdr_rbct_emulator.physics.slots import slot_blocks

# Of a cluster's 20 rays, to each side, for an RMS spread of 1 (table 7.5-3).
RAY_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
Bearing: TypeAlias = Annotated[float, Range(-360, 360, "deg")]

_LIGHT_M_PER_S = 299_792_458
_ELEMENT_BEAMWIDTH_RAD = np.radians(65)  # TR 38.901, table 7.3-1
_ELEMENT_FLOOR_DB = 30


class Model(NamedTuple):
    azimuth_spread_deg: float  # within a cluster
    zenith_spread_deg: float
    line_of_sight: bool  # then the first row is one ray, not a cluster
    rows: tuple[tuple[float, float, float], ...]  # power in dB, azimuth and zenith in degrees


# fmt: off
MODELS = {
    "a": Model(11, 3, False, (
        (-13.4, 51.3, 125.4), (0, -152.7, 91.3), (-2.2, -152.7, 91.3), (-4, -152.7, 91.3),
        (-6, 76.6, 94), (-8.2, 76.6, 94), (-9.9, 76.6, 94), (-10.5, -1.8, 47.1),
        (-7.5, -41.9, 56), (-15.9, 94.2, 30.1), (-6.6, 51.9, 58.8), (-16.7, -115.9, 26),
        (-12.4, 26.6, 49.2), (-15.2, 76.6, 143.1), (-10.8, -7, 117.4), (-11.3, -23, 122.7),
        (-12.7, -47.2, 123.2), (-16.2, 110.4, 32.6), (-18.3, 144.5, 27.2), (-18.9, 155.3, 15.2),
        (-16.6, 102, 146), (-19.9, -151.8, 150.7), (-29.7, 55.2, 156.1),
    )),
    "b": Model(22, 7, False, (
        (0, -173.3, 78.9), (-2.2, -173.3, 78.9), (-4, -173.3, 78.9), (-3.2, 125.5, 63.3),
        (-9.8, -88, 59.9), (-1.2, 155.1, 67.5), (-3.4, 155.1, 67.5), (-5.2, 155.1, 67.5),
        (-7.6, -89.8, 82.6), (-3, 132.1, 66.3), (-8.9, -83.6, 61.6), (-9, 95.3, 58),
        (-4.8, 103.7, 78.2), (-5.7, -87.8, 82), (-7.5, -92.5, 62.4), (-1.9, -139.1, 78),
        (-7.6, -90.6, 60.9), (-12.2, 58.6, 82.9), (-9.8, -79, 60.8), (-11.4, 65.8, 57.3),
        (-14.9, 52.7, 59.9), (-9.2, 88.7, 60.1), (-11.3, -60.4, 62.3),
    )),
    "c": Model(15, 7, False, (
        (-4.4, -101, 87.6), (-1.2, 120, 72.1), (-3.5, 120, 72.1), (-5.2, 120, 72.1),
        (-2.5, -127.5, 70.1), (0, 170.4, 75.3), (-2.2, 170.4, 75.3), (-3.9, 170.4, 75.3),
        (-7.4, 55.4, 67.4), (-7.1, 66.5, 63.8), (-10.7, -48.1, 71.4), (-11.1, 46.9, 60.5),
        (-5.1, 68.1, 90.6), (-6.8, -68.7, 60.1), (-8.7, 81.5, 61), (-13.2, 30.7, 100.7),
        (-13.9, -16.4, 62.3), (-13.9, 3.8, 66.7), (-15.8, -13.7, 52.9), (-17.1, 9.7, 61.8),
        (-16, 5.6, 51.9), (-15.7, 0.7, 61.7), (-21.6, -21.9, 58), (-22.8, 33.6, 57),
    )),
    "d": Model(8, 3, True, (
        (-0.2, -180, 81.5), (-13.5, -180, 81.5), (-18.8, 89.2, 86.9), (-21, 89.2, 86.9),
        (-22.8, 89.2, 86.9), (-17.9, 163, 79.4), (-20.1, 163, 79.4), (-21.9, 163, 79.4),
        (-22.9, -137, 78.2), (-27.8, 74.5, 73.6), (-23.6, 127.7, 78.3), (-24.8, -119.6, 87),
        (-30, -9.1, 70.6), (-27.7, -83.8, 72.9),
    )),
    "e": Model(11, 7, True, (
        (-0.03, -180, 80.4), (-22.03, -180, 80.4), (-15.8, 18.2, 80.4), (-18.1, 18.2, 80.4),
        (-19.8, 18.2, 80.4), (-22.9, 101.8, 80.8), (-22.4, 112.9, 86.3), (-18.6, -155.5, 82.7),
        (-20.8, -155.5, 82.7), (-22.6, -155.5, 82.7), (-22.3, -143.3, 82.9), (-25.6, -94.7, 88),
        (-20.2, 147, 81), (-29.8, -36.2, 88.6), (-29.2, -26, 78.3),
    )),
}
# fmt: on


@dataclass(frozen=True, kw_only=True)
class Blocker:
    """An upright screen that circles the receiver."""

    speed_rad_per_slot: Speed
    start_deg: Bearing | None = None  # from the strongest cluster; drawn if absent
    width_deg: Annotated[float, Range(0, 360, "deg")] = 30.0  # at half of the loss in dB
    edge_deg: Annotated[float, Range(0.001, 180, "deg")] = 5.0
    loss_db: Annotated[float, Range(0, 300, "dB")] = 25.0

    def losses_db(self, slots: Integers, start_deg: float, azimuths_rad: Reals) -> Reals:
        middles_deg = start_deg + np.degrees(self.speed_rad_per_slot * slots)
        apart_deg = np.abs((np.degrees(azimuths_rad) - middles_deg[:, None] + 180) % 360 - 180)
        depth = 0.5 + (self.width_deg / 2 - apart_deg) / self.edge_deg
        return np.asarray(self.loss_db * depth.clip(0, 1))


@dataclass(frozen=True, kw_only=True)
class Cdl:
    """Bearings in the room are counted from the strongest cluster's."""

    model: Literal["a", "b", "c", "d", "e"]
    speed_m_per_s: Annotated[float, Range(0, 1000)] = 0.0
    heading_deg: Bearing | None = None  # drawn if absent
    slot_rate_hz: Annotated[float, Range(0.01, 1e6, "Hz")] = 8000.0
    element: Literal["sector", "isotropic"] = "sector"
    blocker: Blocker | None = None

    def arrivals(
        self, views: Iterator[Directions], carrier_hz: float, rng: np.random.Generator
    ) -> Iterator[Arrival]:
        """The array turns so that it sees the strongest cluster in the directions of `views`."""
        clusters, powers = self._clusters()
        rays, owners = self._rays(clusters, rng)
        magnitudes = np.sqrt(powers[owners] / np.bincount(owners)[owners])
        phases_rad = rng.uniform(0, 2 * np.pi, len(owners))
        heading_deg, start_deg = rng.uniform(-180, 180, 2)
        if self.heading_deg is not None:
            heading_deg = self.heading_deg
        if self.blocker and self.blocker.start_deg is not None:
            start_deg = self.blocker.start_deg
        travel = Directions(np.radians(np.array(heading_deg)), np.zeros(())).vectors()
        wavelengths_per_slot = self.speed_m_per_s / self.slot_rate_hz * carrier_hz / _LIGHT_M_PER_S
        dopplers_rad = 2 * np.pi * wavelengths_per_slot * (rays.vectors() @ travel)
        strongest = powers.argmax()
        for slots, view in zip(slot_blocks(), views, strict=False):
            turns = _turns(view, clusters.elevation_rad[strongest])
            ray_loss_db, loss_db = (self._shade_db(slots, start_deg, d) for d in (rays, clusters))
            gains = magnitudes * np.exp(1j * (phases_rad + np.outer(slots, dopplers_rad)))
            heard = self._heard(rays, turns, ray_loss_db)
            centres = self._heard(clusters, turns, loss_db - 10 * np.log10(powers))
            blocked = loss_db[:, strongest] > 0
            yield Arrival(heard._replace(gains=heard.gains * gains), centres, blocked)

    def _clusters(self) -> tuple[Directions, Reals]:
        """The table's rows, with a total power of 1."""
        powers_db, azimuths_deg, zeniths_deg = np.array(MODELS[self.model].rows).T
        angles_deg = azimuths_deg - azimuths_deg[powers_db.argmax()], 90 - zeniths_deg
        powers = 10 ** (powers_db / 10)
        return Directions(*np.radians(angles_deg)), powers / powers.sum()

    def _rays(self, clusters: Directions, rng: np.random.Generator) -> tuple[Directions, Integers]:
        """Each ray's direction and row. Offsets in the two angles are paired by chance."""
        model, rows = MODELS[self.model], np.arange(len(clusters.azimuth_rad))
        offsets = np.tile(np.outer((-1, 1), RAY_OFFSETS).ravel(), (len(rows), 1))
        spreads_rad = np.radians([[model.azimuth_spread_deg], [model.zenith_spread_deg]])
        angles = np.stack([offsets.ravel(), rng.permuted(offsets, axis=1).ravel()]) * spreads_rad
        owners = rows.repeat(per_cluster := offsets.shape[1])
        if model.line_of_sight:
            angles[:, :per_cluster] = 0
            angles, owners = angles[:, per_cluster - 1 :], owners[per_cluster - 1 :]
        return Directions(*(np.array(clusters)[:, owners] + angles)), owners

    def _shade_db(self, slots: Integers, start_deg: float, directions: Directions) -> Reals:
        if self.blocker:
            return self.blocker.losses_db(slots, start_deg, directions.azimuth_rad)
        return np.zeros((len(slots), len(directions.azimuth_rad)))

    def _heard(self, directions: Directions, turns: Reals, loss_db: Reals) -> Rays:
        """Rays of gain 1 in the room, in the array's frame and through its element's pattern."""
        ahead, along, up = (turns @ directions.vectors().T).transpose(1, 0, 2)
        in_front = Directions.from_sines(along, up)
        if self.element == "sector":
            azimuth_rad = np.where(
                ahead < 0, np.pi - np.abs(in_front.azimuth_rad), in_front.azimuth_rad
            )
            off_axis = (azimuth_rad**2 + in_front.elevation_rad**2) / _ELEMENT_BEAMWIDTH_RAD**2
            loss_db = loss_db + np.minimum(12 * off_axis, _ELEMENT_FLOOR_DB)
        return Rays(*in_front, np.asarray(10 ** (-loss_db / 20), complex))


def _turns(view: Directions, true_elevation_rad: float) -> Reals:
    """Each slot's rotation from the room to the array, which tilts only if given an elevation."""
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    tilts_rad = np.nan_to_num(true_elevation_rad - view.elevation_rad)
    return np.asarray(Rotation.from_euler("ZY", np.c_[view.azimuth_rad, tilts_rad]).as_matrix())
