"""The stretches of a capture in which one beam has settled, and how they make up looks."""

from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.captures.power_steps import further_guards
from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture
from sdr_rbct.lab.captures.switch_table import Switches
from sdr_rbct.numerics.dtypes import Flags, Integers
from sdr_rbct.profile.loading import Profile


class Dwells(NamedTuple):
    starts: Integers
    lengths: Integers
    beams: Integers

    def only(self, chosen: slice | Flags) -> "Dwells":
        return Dwells(*(column[chosen] for column in self))


def settled_dwells(switches: Switches, capture: SigmfCapture, profile: Profile) -> Dwells:
    """Each ends at the next switch, or where samples were lost. Some may have no length."""
    bench, rate_hz = profile.bench, capture.rate_hz
    delay = round(bench.beam_delay_s * rate_hz) if bench else 0
    settling = round(bench.guard_s * rate_hz) if bench else 0
    shown, after, before = switches.samples + delay, 0, 0
    if not profile.pilot.period_s:  # bursts make steps of their own
        after, before = further_guards(capture, shown, settling)
    starts = (shown + settling + after).clip(0, capture.count)
    breaks = np.append(capture.gaps, [capture.count] * 2)
    ends = np.append(shown[1:] - before, capture.count)
    ends = np.minimum(ends, breaks[np.searchsorted(breaks[:-1], starts, "right")])
    return Dwells(starts, (ends - starts).clip(0), switches.beams)


def look_bounds(beams: Integers) -> list[int]:
    """Each look's first dwell, and then their count. A look ends when a beam comes round again."""
    bounds, held = [0], set[int]()
    for number, beam in enumerate(beams.tolist()):
        if beam in held:
            bounds.append(number)
            held.clear()
        held.add(beam)
    return [*bounds, len(beams)]
