"""The emulator where the hardware stands: beam writes in, and a radio's raw samples out."""

from sdr_rbct_emulator.virtual_bench.virtual_drivers import (
    TimedVirtualCapture,
    TimedVirtualSteering,
    UntimedVirtualCapture,
    UntimedVirtualSteering,
    VirtualSteering,
)

__all__ = [
    "TimedVirtualCapture",
    "TimedVirtualSteering",
    "UntimedVirtualCapture",
    "UntimedVirtualSteering",
    "VirtualSteering",
]
