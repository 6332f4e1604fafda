"""The state of one link, as the kernels read and write it."""

from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.numerics.jit import Record, hold
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.intensity import LEVELS
from sdr_rbct.tracking.predictive.filter.path import PATH
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, LinkModel, link_model
from sdr_rbct.tracking.predictive.models.belief import HYPOTHESIS
from sdr_rbct.tracking.predictive.models.grid import CellGrid
from sdr_rbct.tracking.predictive.models.noise import NOISE
from sdr_rbct.tracking.predictive.models.prediction import FIRST_MODE_WEIGHTS, MODE_PRIORS
from sdr_rbct.tracking.predictive.models.search_probes import SearchProbes
from sdr_rbct.tracking.predictive.models.search_tables import search_tables

DEFAULT_MAX_GAP_SLOTS = 512
MAX_PATHS = 4
PLACES = MAX_PATHS + 1  # one more than is published, so that a new path displaces none of those
# A probe's aim is a path's number, or SEARCH_AIM, or ANY_AIM if this tracker did not choose it.
SEARCH_AIM, ANY_AIM = -1, -2

# The intensity is predicted only when needed. This holds the time and odds still to be applied.
UNFOUND = np.dtype(
    [
        ("weakest_power", float),  # |β|² of its lowest level
        ("pending_slots", float),
        ("pending_odds", float),  # of a path near the strongest one, and as strong
        ("lobe", HYPOTHESIS),  # the likeliest lobe, with its odds as the weight
        ("doubt", float),  # the chance that a much stronger path than the best is unfound
        ("is_appraised", np.bool_),  # whether the planner's three figures are up to date
        ("probe_value", float),  # the expected gain from the best search probe
        ("stake", float),  # the expected gain from a perfect search
        ("level_stake", float),  # the largest stake of any one level above the best path's
    ],
    align=True,
)

SCENE = np.dtype(
    [
        ("paths", PATH, (PLACES,)),
        ("best", np.int64),  # the path that the data beam follows
        ("is_held", np.bool_),  # whether that beam is probably within 3 dB of the strongest path
        ("unfound", UNFOUND),
        ("noise", NOISE),
        ("priors", MODE_PRIORS),
        ("looks", float),
        ("look_slots", float),  # the least time between looks; the unit of every rate
        ("doubted_looks", float),  # consecutive looks that were empty or outliers
        ("lost_slots", float),  # recent slots in which most of the signal was lost
        ("may_search", np.bool_),
        ("wants_search", np.bool_),  # in the next look, as a test of the radio
        ("has_budget", np.bool_),  # whether a loss budget sets `longest_slots`
        ("longest_slots", float),  # the longest that a path may go unprobed
        ("due", np.int64),  # the aim that has been chosen for the next look, or ANY_AIM
        ("group_size", np.int64),  # of pilots that share a phase; 0 if all of a look's do
        ("scan", float, (MAX_AXES,)),  # by axis, whether probes must be offset from the path
    ],
    align=True,
)


class LinkState(NamedTuple):
    model: LinkModel
    grid: CellGrid
    search: SearchProbes
    scenes: Record  # an array of one SCENE
    unfound_odds: Reals  # the intensity, by level and cell
    sent_looks: Reals  # the look at which each search probe was last sent
    noise_factors: Reals  # and how many times the usual noise it then held
    usual_beam_power: float  # |wᴴa|² of a beam on target, over the view
    probe_count: int  # in an ordinary look
    burst_looks: int  # how many such looks it takes to surround a path
    most_probes: int
    is_monopulse: bool  # whether one probe, on the path, measures it
    pilot_length: int


def new_link(array: PhasedArray) -> LinkState:
    pilot, tables, scenes = array.profile.pilot, search_tables(array), np.zeros(1, SCENE)
    grid, search = tables.grid, tables.probes
    scenes["group_size"] = array.subarrays.count * (pilot.coherence == "none")
    scenes["priors"]["mode_weights"] = FIRST_MODE_WEIGHTS
    scenes["unfound"]["weakest_power"] = 1  # until there is a noise level
    scenes["due"], scenes["longest_slots"] = ANY_AIM, DEFAULT_MAX_GAP_SLOTS
    scenes["look_slots"] = scenes["may_search"] = scenes["paths"]["total_looks"] = 1
    model = link_model(array)
    scanned = np.ones(model.axes, bool)
    scanned[: array.axes] = ~array.subarrays.told_axes[: array.axes]
    scenes["scan"][0, : model.axes] = scanned
    most_probes = min(pilot.max_probes_per_slot or search.sweep_size, search.sweep_size)
    return hold(
        LinkState(
            model,
            grid,
            search,
            scenes,
            np.tile(tuning.FIRST_ODDS * grid.prior, (LEVELS, 1)),
            np.full(len(search.codes), -np.inf),
            np.ones(len(search.codes)),
            float(grid.beam_powers @ grid.prior),
            int(min(1 + scanned.sum(), most_probes)),
            -(-int(1 + scanned.sum()) // most_probes),
            most_probes,
            bool(not scanned.any() or (most_probes == 1 and not scanned.all() and model.ends == 1)),
            len(pilot.sequence),
        )
    )


def forget_amplitudes(link: LinkState) -> None:
    """Forget the paths' levels but keep their directions, for a change of transmit beam."""
    link.scenes["paths"]["amplitude_looks"] = 0


def noise_power(link: LinkState) -> float:
    """The noise power of one pilot, or 0 before the first survey."""
    return float(link.scenes["noise"]["power"][0])
