"""The emulator where the hardware stands: beam writes in, and a radio's raw samples out."""

from sdr_rbct_emulator.virtual_bench.streaming import VirtualSteering as VirtualSteering
