"""A lockstep run in one process: the shipped tracker on the emulated bench."""

import numpy as np

from sdr_rbct.tracking.pilots import correlate
from sdr_rbct.tracking.tracker import Plan, Tracker
from sdr_rbct_emulator.bench import Bench
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.trace import Trace


def simulate(tracker: Tracker, channel: Channel, slots: int | None = None) -> Trace:
    parts: list[Trace] = []
    bench: Bench[Plan] = Bench(channel, parts.append)
    plan, matched_filter, reported_slot = tracker.plan, tracker.array.matched_filter, None
    bench.start(plan)
    for slot in range(slots or channel.slots):
        if heard := bench.measure():
            elapsed_slots = 1 if reported_slot is None else slot - reported_slot
            if heard.powers_db is None:
                pilots = correlate(heard.samples, matched_filter, tracker.array.conjugated)
                plan = tracker.update(pilots, bench.in_force, elapsed_slots)
            else:
                powers = 10 ** (heard.powers_db / 10)
                plan = tracker.update_from_powers(powers, bench.in_force, elapsed_slots)
            reported_slot = slot
        bench.finish_slot(plan)
    bench.flush()
    return np.concatenate(parts)
