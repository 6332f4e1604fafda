"""One link's emulated front end, without sockets. The server and the in-process runs drive it."""

from collections.abc import Callable

from sdr_rbct.dtypes import Codes, Samples
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.motion import BLOCK_SLOTS
from sdr_rbct_emulator.trace import Answer, Trace, trace_block


class Bench:
    """Call `measure`, then `finish_slot` with the tracker's newest answer, slot after slot."""

    def __init__(self, channel: Channel, on_trace: Callable[[Trace], None]) -> None:
        self._channel, self._on_trace = channel, on_trace
        self._blocks = channel.blocks()
        self.slot = 0
        self._answers: list[Answer] = []
        self._data_beams: list[Codes] = []
        self._pilot_counts: list[int] = []

    def measure(self, probes: Codes) -> Samples:
        row = self.slot % BLOCK_SLOTS
        if row == 0:
            self.flush()
            self._block = next(self._blocks)
        self._pilot_counts.append(len(probes))
        return self._channel.measure(self._block, row, probes)

    def finish_slot(self, answer: Answer) -> None:
        self._answers.append(answer)
        self._data_beams.append(answer.data)
        self.slot += 1

    def flush(self) -> None:
        """Hand over the trace of the finished slots. Call it once more when the run ends."""
        if self._answers:
            pilot_counts = self._pilot_counts[: len(self._answers)]
            self._on_trace(
                trace_block(
                    self._channel, self._block, self._answers, self._data_beams, pilot_counts
                )
            )
        self._answers, self._data_beams, self._pilot_counts = [], [], []
