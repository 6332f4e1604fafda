"""A bench on the wall clock, which computes only the samples that are captured."""

import time
from typing import Protocol

import numpy as np

from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.running import Shutdown
from sdr_rbct_emulator.virtual_bench.answering import Switchboard, queued_codes
from sdr_rbct_emulator.virtual_bench.calls import HISTORY_S, Verb, WallClock
from sdr_rbct_emulator.virtual_bench.combiner import Combiner

_POLL_MS = 20
_SCORE_LAG_S = 0.2  # by which time the beams for a sample have arrived


class Sender(Protocol):
    def heard(self, combiner: Combiner, position: int, count: int) -> Samples:
        """What the radio captures of it: a row for each channel."""


def serve_in_real_time(
    combiner: Combiner, sender: Sender, board: Switchboard, stop: Shutdown
) -> None:
    clock = WallClock(time.monotonic(), combiner.rate_hz)
    while not stop.requested:
        board.socket.poll(_POLL_MS)
        settled = clock.now() - int(_SCORE_LAG_S * clock.rate_hz)
        for caller, call in board.calls():
            if call.verb == Verb.OPEN:
                board.reply(caller, clock.packed())
            elif call.verb == Verb.QUEUE:
                combiner.queue(call.position, queued_codes(call))
            elif call.verb == Verb.QUEUE_FAR and combiner.far_beams:
                combiner.far_beams.queue(call.position, queued_codes(call))
            elif call.verb == Verb.CAPTURE:
                oldest = max(clock.now() - int(HISTORY_S * clock.rate_hz), 0)
                rows = sender.heard(combiner, call.position, call.length)
                rows[:, : max(oldest - call.position, 0)] = np.nan
                board.reply(caller, rows)
        combiner.keep_score(settled)
