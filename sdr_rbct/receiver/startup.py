"""Getting a receiver ready, so that its first slot is as quick as any other."""

import contextlib
import gc
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.numerics.jit import on_first_compile
from sdr_rbct.running import available_cores
from sdr_rbct.tracking.interface import Plan, Tracker
from sdr_rbct.tracking.measurement import from_powers, from_samples
from sdr_rbct.tracking.sweep import sweep_beams

_ROOM_FOR_KEYS_BYTES = 1 << 16
_MOST_SAMPLE_BYTES = 19  # a MessagePack array of two doubles
_REHEARSED_SLOTS = 8
_SLOTS_TO_FIND_A_PAIR = 64


def max_report_bytes(array: PhasedArray) -> int:
    """The size of a report for the sweep or all stored beams, in the bulkiest format."""
    probes = max(_most_swept_probes(array), len(array.model.stored_beams))
    samples = probes * array.subarrays.count * len(array.matched_filter)
    return samples * _MOST_SAMPLE_BYTES + _ROOM_FOR_KEYS_BYTES


def _most_swept_probes(array: PhasedArray) -> int:
    if array.transmitter is None:
        return sweep_beams(array).probes_per_slot
    from sdr_rbct.tracking.predictive.models.search_tables import search_tables

    # Other trackers sweep one end at a time, with up to two beams for each element.
    elements = max(array.profile.elements, array.transmitter.profile.elements)
    stored = len(array.transmitter.model.stored_beams)
    return max(search_tables(array).probes.sweep_size, 2 * elements, stored)


def warm_up(new_tracker: Callable[[], Tracker]) -> None:
    """Compile or load every kernel, by tracking a made-up source with a spare tracker."""
    gc.disable()  # the compiler makes millions of objects, and collecting them takes seconds
    try:
        _rehearse(tracker := new_tracker())
        if tracker.array.profile.pilot.coherence == "none" and tracker.array.subarrays.count == 1:
            _rehearse_powers(new_tracker())
    finally:
        gc.enable()


def _rehearse(tracker: Tracker) -> None:
    array, plan = tracker.array, tracker.plan
    by_channel = array.response(sum(array.search_range_x) / 2).T
    by_channel = by_channel * np.eye(array.subarrays.count)[array.subarrays.element_channels]
    sequence = np.array(array.profile.pilot.sequence)
    tracker.update(None, plan, 1)
    for _ in range(_slots_to_rehearse(array)):
        pilots = array.weights(plan.probes) @ by_channel * _transmit_gains(array, plan)[:, None]
        samples = np.outer(pilots, sequence).astype(np.complex64)
        samples[:, 0] *= 1.001  # a flaw, so that a longer pilot leaves a residual
        samples = samples.conj() if array.conjugated else samples
        look = from_samples(array, plan.probes, samples.tobytes())
        plan = tracker.update_from_measurement(look, plan, 1)
    tracker.update(None, plan, 2)


def _rehearse_powers(tracker: Tracker) -> None:
    array, plan = tracker.array, tracker.plan
    for _ in range(_slots_to_rehearse(array)):
        gains = array.pattern(plan.probes, sum(array.search_range_x) / 2)[0]
        powers = np.abs(gains * _transmit_gains(array, plan)) ** 2
        look = from_powers(array, plan.probes, 10 * np.log10(powers + 0.01))
        plan = tracker.update_from_measurement(look, plan, 1)


def _slots_to_rehearse(array: PhasedArray) -> int:
    if array.transmitter:
        return _SLOTS_TO_FIND_A_PAIR + _REHEARSED_SLOTS
    return len(sweep_beams(array).parts) + _REHEARSED_SLOTS


def _transmit_gains(array: PhasedArray, plan: Plan) -> Complexes:
    """Of each probe, toward the middle of the far array's view."""
    if (far := array.transmitter) is None or plan.transmit_probes is None:
        return np.ones(len(plan.probes), complex)
    return np.asarray(far.pattern(plan.transmit_probes, sum(far.search_range_x) / 2)[0])


@contextlib.contextmanager
def compiling_on_a_second_core() -> Iterator[None]:
    """Compile the planner in a second process, if Numba's cache turns out to be cold.

    The processes share only that cache. If the second is late or fails, this one compiles
    everything.
    """
    with contextlib.ExitStack() as stack:

        def start() -> None:
            with contextlib.suppress(OSError):
                silent = subprocess.DEVNULL
                command = [sys.executable, "-P", "-m", __name__]
                child = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
                stack.enter_context(child)
                stack.callback(child.kill)

        if available_cores() > 1:
            on_first_compile.append(start)
            stack.callback(on_first_compile.remove, start)
        yield


def _compile_planner() -> None:
    """Kernels are the same for every profile, so any will do."""
    from sdr_rbct.array.steering import gains_toward
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct.tracking.measurement import correlate
    from sdr_rbct.tracking.predictive.filter.link_state import new_link
    from sdr_rbct.tracking.predictive.planning.outlook import plan_slot

    gc.disable()
    array = PhasedArray(load_profile("paper-32"))
    probes = plan_slot(new_link(array), 0.0, 1.0, 1, True)[0]
    correlate(bytes(8), array.matched_filter, False)
    gains_toward(array.model, probes, 0.0, 0.0)


if __name__ == "__main__":
    _compile_planner()
