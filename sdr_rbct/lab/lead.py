"""How far ahead of a radio's clock a beam must be queued, found by trying."""

import math

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.numerics.dtypes import Complexes, Samples
from sdr_rbct.profile.loading import Profile

LEADS_S = 0.016 / 2.0 ** np.arange(9)
_TRIALS = 3


def pilot_size(profile: Profile, samples: Complexes | Samples) -> float:
    """One probe's magnitude, over all channels."""
    sequence = np.array(profile.pilot.sequence)
    values = samples.reshape(-1, len(sequence)) @ sequence.conj() / np.vdot(sequence, sequence)
    return float(np.linalg.norm(values))


def least_lead_s(
    bench: Bench, rig: TimedRig, weak: BeamSetting, strong: BeamSetting, threshold: float
) -> float:
    """The shortest lead at which the strong beam came in time, as it did at every longer one.

    It came in time if the pilot's magnitude passed `threshold`. Infinite if it never did.
    """
    trials = []
    for lead_s in LEADS_S.tolist():
        for _ in range(_TRIALS):
            rig.hold(weak)
            seen, real_lead_s = rig.observe_at_short_notice(bench.listener, strong, lead_s)
            heard = bench.listener.hear(seen.occasion, seen.captures, [strong.key])
            for samples in (one for one in heard.probes if one is not None):
                trials.append((real_lead_s, pilot_size(bench.profile, samples) > threshold))
    too_short_s = max([0.0, *(lead_s for lead_s, has_come in trials if not has_come)])
    return min((lead_s for lead_s, _ in trials if lead_s > too_short_s), default=math.inf)
