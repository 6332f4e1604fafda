"""A lockstep run in one process: the shipped tracker on the emulated bench."""

import numpy as np

from sdr_rbct.tracking.pilots import correlate
from sdr_rbct.tracking.tracker import Tracker
from sdr_rbct_emulator.bench import Bench
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.trace import Trace


def simulate(tracker: Tracker, channel: Channel, slots: int | None = None) -> Trace:
    parts: list[Trace] = []
    bench = Bench(channel, parts.append)
    plan, matched_filter = tracker.plan, tracker.array.matched_filter
    for _ in range(slots or channel.scenario.slots):
        samples = bench.measure(plan.probes)
        plan = tracker.update(correlate(samples.tobytes(), matched_filter), plan, 1)
        bench.finish_slot(plan)
    bench.flush()
    return np.concatenate(parts)
