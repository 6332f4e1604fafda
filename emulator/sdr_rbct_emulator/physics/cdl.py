"""3GPP's clustered delay line channels (TR 38.901, section 7.7.1), with one polarisation.

Unless it is turned, the far array stands upright and faces the tables' azimuth 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np

from sdr_rbct.files.idle_keys import Idle
from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct_emulator.physics.cdl_tables import MODELS, RAY_OFFSETS
from sdr_rbct_emulator.physics.motion import Speed
from sdr_rbct_emulator.physics.rays import Arrival, Directions, Rays
from sdr_rbct_emulator.physics.slots import slot_blocks

Bearing: TypeAlias = Annotated[float, Range(-360, 360, "deg")]

_LIGHT_M_PER_S = 299_792_458
_ELEMENT_BEAMWIDTH_RAD = np.radians(65)  # TR 38.901, table 7.3-1
_ELEMENT_FLOOR_DB = 30
_DELAY_SPREAD_S = 100e-9  # the nominal one of table 7.7.3-1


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

    def idle_keys(self) -> Iterator[Idle]:
        if not self.speed_m_per_s:
            for key in ("heading_deg", "slot_rate_hz"):
                yield Idle(key, "without speed_m_per_s", woken_by=("speed_m_per_s",))

    def arrivals(
        self,
        views: Iterator[Directions],
        carrier_hz: float,
        rng: np.random.Generator,
        far_views: Iterator[Directions] | None = None,
    ) -> Iterator[Arrival]:
        """Each array turns so that it sees the strongest cluster in the directions of its views."""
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
        dopplers_rad = 2 * np.pi * wavelengths_per_slot * (rays.arrivals.vectors() @ travel)
        strongest = powers.argmax()
        for slots, view in zip(slot_blocks(), views, strict=False):
            turns = _turns(view, clusters.arrivals.elevation_rad[strongest])
            ray_loss_db, loss_db = (
                self._shade_db(slots, start_deg, one.arrivals) for one in (rays, clusters)
            )
            gains = magnitudes * np.exp(1j * (phases_rad + np.outer(slots, dopplers_rad)))
            heard = self._heard(rays, turns, ray_loss_db)
            centres = self._heard(clusters, turns, loss_db - 10 * np.log10(powers))
            if far_views:
                ahead, far_view = clusters.rows(np.array(strongest)).departures, next(far_views)
                heard = heard._replace(departures=_seen_turning(rays.departures, ahead, far_view))
                centres = centres._replace(
                    departures=_seen_turning(clusters.departures, ahead, far_view)
                )
            blocked = loss_db[:, strongest] > 0
            yield Arrival(heard._replace(gains=heard.gains * gains), centres, blocked)

    def _clusters(self) -> tuple[Rays, Reals]:
        """The table's rows as rays of gain 1, and their powers, which sum to 1."""
        powers_db, delays, *angles_deg = np.array(MODELS[self.model].rows).T
        azimuths_deg, zeniths_deg, far_azimuths_deg, far_zeniths_deg = angles_deg
        azimuths_deg = azimuths_deg - azimuths_deg[powers_db.argmax()]
        clusters = Rays(
            np.ones(len(delays), complex),
            delays * _DELAY_SPREAD_S,
            Directions(*np.radians([azimuths_deg, 90 - zeniths_deg])),
            Directions(*np.radians([far_azimuths_deg, 90 - far_zeniths_deg])),
        )
        powers = 10 ** (powers_db / 10)
        return clusters, powers / powers.sum()

    def _rays(self, clusters: Rays, rng: np.random.Generator) -> tuple[Rays, Integers]:
        """Each ray, and its row. Offsets in the four angles are paired by chance."""
        model, rows = MODELS[self.model], np.arange(len(clusters.gains))
        ordered = np.tile(np.outer((-1, 1), RAY_OFFSETS).ravel(), (len(rows), 1))
        (far_rng,) = rng.spawn(1)  # so that departures leave a seed's arrivals as they are
        shuffled = [one.permuted(ordered, axis=1) for one in (rng, far_rng, far_rng)]
        spreads_rad = np.radians([*model.arrival_spreads_deg, *model.departure_spreads_deg])
        offsets_rad = np.reshape([ordered, *shuffled], (4, -1)) * spreads_rad[:, None]
        owners = rows.repeat(per_cluster := ordered.shape[1])
        if model.line_of_sight:
            offsets_rad[:, :per_cluster] = 0
            offsets_rad, owners = offsets_rad[:, per_cluster - 1 :], owners[per_cluster - 1 :]
        rays = clusters.rows(owners)
        return rays._replace(
            arrivals=Directions(*(rays.arrivals + offsets_rad[:2])),
            departures=Directions(*(rays.departures + offsets_rad[2:])),
        ), owners

    def _shade_db(self, slots: Integers, start_deg: float, directions: Directions) -> Reals:
        if self.blocker:
            return self.blocker.losses_db(slots, start_deg, directions.azimuth_rad)
        return np.zeros((len(slots), len(directions.azimuth_rad)))

    def _heard(self, rays: Rays, turns: Reals, loss_db: Reals) -> Rays:
        """Rays of gain 1 in the room, in the array's frame and through its element's pattern."""
        ahead, along, up = (turns @ rays.arrivals.vectors().T).transpose(1, 0, 2)
        in_front = Directions.from_sines(along, up)
        if self.element == "sector":
            azimuth_rad = np.where(
                ahead < 0, np.pi - np.abs(in_front.azimuth_rad), in_front.azimuth_rad
            )
            off_axis = (azimuth_rad**2 + in_front.elevation_rad**2) / _ELEMENT_BEAMWIDTH_RAD**2
            loss_db = loss_db + np.minimum(12 * off_axis, _ELEMENT_FLOOR_DB)
        rays = rays._replace(departures=rays.departures.in_front())
        each_slot = rays.mapped(lambda array: np.broadcast_to(array, ahead.shape))
        gains = np.asarray(10 ** (-loss_db / 20), complex)
        return each_slot._replace(gains=gains, arrivals=in_front)


def _seen_turning(departures: Directions, strongest: Directions, view: Directions) -> Directions:
    """In the frame of a far array that sees the `strongest` departure as `view` in each slot."""
    bearings = departures._replace(azimuth_rad=departures.azimuth_rad - strongest.azimuth_rad)
    turns = _turns(view, float(strongest.elevation_rad))
    _, along, up = (turns @ bearings.vectors().T).transpose(1, 0, 2)
    return Directions.from_sines(along, up)


def _turns(view: Directions, true_elevation_rad: float) -> Reals:
    """Each slot's rotation from the room to the array, which tilts only if given an elevation."""
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    tilts_rad = np.nan_to_num(true_elevation_rad - view.elevation_rad)
    return np.asarray(Rotation.from_euler("ZY", np.c_[view.azimuth_rad, tilts_rad]).as_matrix())
