"""Compiling the planner on a second core, while the receiver compiles the filter on the first.

The two meet only in Numba's cache. If this process is late or fails, the receiver compiles it all.
"""

import contextlib
import gc
import subprocess
import sys
from collections.abc import Iterator

from sdr_rbct.numerics.jit import on_first_compile
from sdr_rbct.running import available_cores


@contextlib.contextmanager
def compiling_on_a_second_core() -> Iterator[None]:
    """Starts that process only if something in this one turns out to need compiling."""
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
    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.array.steering import gains_toward
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct.tracking.pilots import correlate
    from sdr_rbct.tracking.predictive.outlook import plan_slot
    from sdr_rbct.tracking.predictive.scene import new_link

    gc.disable()
    array = PhasedArray(load_profile("paper-32"))
    probes = plan_slot(new_link(array), 0.0, 1.0, True)[0]
    correlate(bytes(8), array.matched_filter, False)
    gains_toward(array.model, probes, 0.0, 0.0)


if __name__ == "__main__":
    _compile_planner()
