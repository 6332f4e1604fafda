"""One link's emulated front end, without sockets. The server and the in-process runs drive it."""

from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from sdr_rbct.dtypes import Codes, Reals
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS
from sdr_rbct_emulator.trace import Answer, Trace, trace_block

Said = TypeVar("Said", bound=Answer)


class Heard(NamedTuple):
    """What a slot's report carries: samples, or else powers."""

    samples: bytes = b""
    clipped: bool = False
    powers_db: Reals | None = None


class Bench(Generic[Said]):
    """Call `start`, then `measure` and `finish_slot` in turn."""

    in_force: Said  # the answer whose beams the shifters hold

    def __init__(self, channel: Channel, on_trace: Callable[[Trace], None]) -> None:
        self.channel, self._on_trace = channel, on_trace
        self._blocks = channel.blocks()
        self.slot = self._block_end = 0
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

    def measure(self) -> Heard | None:
        """What this slot's probes hear, or None if its report is lost."""
        heard = self.listen()
        self._pilot_counts.append(len(self.in_force.probes))
        return None if self._block.lost[self.slot % BLOCK_SLOTS] else heard

    def listen(self) -> Heard:
        """The same, but not counted as spent pilots."""
        row, probes = self.slot % BLOCK_SLOTS, self.in_force.probes
        if self.slot == self._block_end:
            self.flush()
            self._block, self._block_end = next(self._blocks), self.slot + BLOCK_SLOTS
        if self._block.lost[row]:
            return Heard()
        if self.channel.reads_powers:
            return Heard(powers_db=self.channel.read_powers_db(self._block, row, probes))
        samples, clipped = self.channel.measure(self._block, row, probes)
        return Heard(samples.tobytes(), clipped)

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
                    self.channel, self._block, self._answers, self._data_beams, pilot_counts
                )
            )
        self._answers, self._data_beams, self._pilot_counts = [], [], []
