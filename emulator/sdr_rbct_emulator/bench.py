"""One link's emulated front end, without sockets. The server and the in-process runs drive it."""

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from sdr_rbct.dtypes import Codes, Samples
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS
from sdr_rbct_emulator.trace import Answer, Trace, trace_block

Said = TypeVar("Said", bound=Answer)


class Bench(Generic[Said]):
    """Call `start`, then `measure` and `finish_slot` in turn."""

    in_force: Said  # the answer whose beams the shifters hold

    def __init__(self, channel: Channel, on_trace: Callable[[Trace], None]) -> None:
        self._channel, self._on_trace = channel, on_trace
        self._blocks = channel.blocks()
        self.slot = 0
        self._under_way: deque[Said] = deque(
            maxlen=channel.scenario.front_end.command_delay_slots + 1
        )
        self._answers: list[Answer] = []
        self._data_beams: list[Codes] = []
        self._pilot_counts: list[int] = []

    def start(self, answer: Said) -> None:
        """Put a tracker's first answer in force, and drop any that are still under way."""
        self._under_way.clear()
        self._under_way.append(answer)
        self.in_force = answer

    def measure(self) -> tuple[Samples, bool] | None:
        """This slot's samples and whether they clipped, or None if its report is lost."""
        row, probes = self.slot % BLOCK_SLOTS, self.in_force.probes
        if row == 0:
            self.flush()
            self._block = next(self._blocks)
        self._pilot_counts.append(len(probes))
        return None if self._block.lost[row] else self._channel.measure(self._block, row, probes)

    def finish_slot(self, newest: Said) -> None:
        self._under_way.append(newest)
        self.in_force = self._under_way[0]
        self._answers.append(newest)
        self._data_beams.append(self.in_force.data)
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
