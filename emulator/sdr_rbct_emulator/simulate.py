"""A lockstep run in one process: the shipped tracker on the emulated bench."""

import numpy as np

from sdr_rbct.tracking.interface import Plan, Tracker
from sdr_rbct.tracking.measurement import update_from_samples
from sdr_rbct_emulator.bench import Bench
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.trace import Trace


def simulate(tracker: Tracker, channel: Channel, slots: int | None = None) -> Trace:
    parts: list[Trace] = []
    bench: Bench[Plan] = Bench(channel, parts.append)
    reported_slot = None
    bench.start(tracker.plan)
    end = slots or channel.slots
    while (slot := bench.skip(end)) < end:
        plan: Plan | None = None
        if heard := bench.measure():
            elapsed_slots = 1 if reported_slot is None else slot - reported_slot
            if heard.powers_db is None:
                updated = update_from_samples(tracker, heard.samples, bench.in_force, elapsed_slots)
                plan = updated or tracker.update(None, bench.in_force, elapsed_slots)
            else:
                powers = 10 ** (heard.powers_db / 10)
                plan = tracker.update_from_powers(powers, bench.in_force, elapsed_slots)
            reported_slot = slot
        bench.finish_slot(plan)
    bench.flush()
    return np.concatenate(parts)
