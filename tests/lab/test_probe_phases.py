"""A probe on a cell's block must not look like a carrier offset to the modem."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct.lab.commanded_beams import with_probes_in_phase
from sdr_rbct.wire.session import CommandedPlan

CELL = {"pilot.name": "nr-ssb"}


def plan_around(array, x):
    """Probes beside the source, each with a common phase of its own."""
    probes = array.steer(x + array.beamwidth_x * np.array([-0.4, 0, 0.4])) + np.c_[1:4]
    probes = (probes % array.profile.states).astype(np.uint16)
    return CommandedPlan("track", probes, array.steer(x)[0], None, None, None)


@pytest.mark.parametrize("channel_rad", [0, 2])
@pytest.mark.parametrize(("bits", "most_deg"), [(6, 4), (2, 50)])
def test_probes_take_the_data_beams_phase_and_keep_their_patterns(bits, most_deg, channel_rad):
    array = {"elements": 32, "spacing_wavelengths": 0.5}
    array["subarrays"] = [[*range(1, 17)], [*range(17, 33)]]
    keys = {"array": array, "phase_shifter": {"bits": bits, "sign": -1}}
    profile = load_profile({"carrier_hz": 28e9, **keys}, CELL)
    array = PhasedArray(profile).with_channel_phases(np.array([0.0, channel_rad]))
    for x in np.linspace(-0.8, 0.8, 21):
        plan = plan_around(array, x)
        probes = with_probes_in_phase(plan, profile).probes
        steps = array.pattern(probes, x) / array.pattern(plan.data, x)
        assert abs(np.angle(steps, deg=True)).max() < most_deg
        assert not np.ptp((probes.astype(int) - plan.probes) % profile.states, axis=1).any()


def test_probes_take_the_phase_of_the_beam_that_is_scheduled_for_their_slot():
    array = PhasedArray(load_profile({"extends": "line-32-6bit", "pilot": {"name": "nr-ssb"}}))
    data, turned = array.steer(0.3)[0], (array.steer(0.3)[0] + 20) % 64
    timing = {"gap_slots": 4, "schedule": [(3, turned), (5, data)], "schedule_indices": [None] * 2}
    plan = CommandedPlan("track", data[None], data, None, None, None, **timing)
    assert with_probes_in_phase(plan, array.profile).probes.tolist() == [turned.tolist()]


@pytest.mark.parametrize(("name", "keys"), [("line-32-6bit", {}), ("sivers", CELL)])
def test_stored_beams_and_probes_that_may_share_a_phase_are_left_alone(name, keys):
    profile = load_profile(name, keys)
    first = BeamTracker(profile).plan
    plan = CommandedPlan("sweep", first.probes, first.data, None, None, None)
    assert np.array_equal(with_probes_in_phase(plan, profile).probes, first.probes)
