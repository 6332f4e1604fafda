"""The emulator where the hardware stands: beam writes in, and a radio's raw samples out."""

from sdr_rbct_emulator.virtual_bench.virtual_drivers import (
    TimedVirtualCapture,
    TimedVirtualSteering,
    TimedVirtualTransmitter,
    UntimedVirtualCapture,
    UntimedVirtualSteering,
    UntimedVirtualTransmitter,
    VirtualSteering,
)

__all__ = [
    "TimedVirtualCapture",
    "TimedVirtualSteering",
    "TimedVirtualTransmitter",
    "UntimedVirtualCapture",
    "UntimedVirtualSteering",
    "UntimedVirtualTransmitter",
    "VirtualSteering",
]
