"""A survey that takes one probe at a time, and loses some."""

import numpy as np

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.lab.calibration.survey import Surveyor


def test_a_dead_beam_is_given_up_but_an_outage_is_waited_out():
    array = PhasedArray(load_profile("paper-32", {"pilot.max_probes_per_slot": "1"}))
    beams = np.arange(6, dtype=np.uint16)[:, None].repeat(32, axis=1)
    surveyor = Surveyor(array, beams, lambda: None)
    for slot in range(120):
        number = surveyor.plan.probes[0, 0]
        is_lost = number == 2 or 4 <= slot < 60
        surveyor.update(None if is_lost else np.array([number + 0j]), surveyor.plan, 1)
    np.testing.assert_equal(surveyor.pilots.real, [0, 1, np.nan, 3, 4, 5])
