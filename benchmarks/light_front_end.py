"""A front end for many links on a slot clock, which does next to nothing while the clock runs.

The emulator's channel is worked out beforehand, and each link plays it from its own offset. On the
clock only the slots with pilots are computed. The commands are kept, and scored afterwards.
"""

import gc
import heapq
import time
from typing import NamedTuple

import numpy as np
import zmq
from rig import Peer, as_command, report

from sdr_rbct.wire.messages import Command
from sdr_rbct_emulator.physics.channel import Channel

_STAGGER_SLOTS = 1009
_NAP_S = 50e-6  # spinning would starve ZeroMQ's threads


class Outcome(NamedTuple):
    loss_db: float  # of the mean power, over all links
    worst_loss_db: float  # one link's
    pilots_per_slot: float
    late_slots: float  # from a slot that could be measured to its report, on average
    answer_slots: float  # from a report to its command, on average


class LightFrontEnd:
    def __init__(self, channel: Channel, links: int, slots: int, attach_slots: int) -> None:
        """The links attach `attach_slots` apart, and then all run for `slots`."""
        self._channel, self._attach_slots = channel, attach_slots
        self._slots = links * attach_slots + slots
        self._first_scored = self._slots - round((1 - channel.scenario.settling_share) * slots)
        self._offsets = range(0, links * _STAGGER_SLOTS, _STAGGER_SLOTS)
        blocks, steered, source = [], [], channel.blocks(long=lambda: True)
        while sum(map(len, steered)) < self._offsets[-1] + self._slots:
            blocks.append(block := next(source))
            any_beams = np.zeros(block.elements.shape, np.uint16)
            steered.append(channel.snrs(block, any_beams).steered)
        self._steered_snr = np.concatenate(steered)
        self._truth = blocks[0]._replace(  # with just the fields that a measurement reads
            elements=np.concatenate([block.elements for block in blocks]),
            noise=np.concatenate([block.noise for block in blocks]),
        )
        channel.warm_up()
        self._received: list[list[tuple[int, Command]]] = [[] for _ in range(links)]  # with slots
        self._pilots = 0
        self._late_slots: list[int] = []

    def await_commands(self, peer: Peer) -> None:
        peer.await_receiver()
        while not all(self._received):
            command = peer.next_command()
            self._received[command.link] = [(-1, command)]

    def run(self, peer: Peer, slot_rate_hz: float) -> None:
        due = [(link * self._attach_slots, link) for link in range(len(self._received))]  # a heap
        unanswered: dict[int, bytes] = {}
        gc.disable()  # a collection would stop the clock
        started_s = time.monotonic()
        while (slot := int((time.monotonic() - started_s) * slot_rate_hz)) < self._slots:
            if due and due[0][0] <= slot:
                due_slot, link = heapq.heappop(due)
                unanswered[link] = self._measure(link, slot)
                peer.pilots.send(unanswered[link])
                self._late_slots.append(slot - due_slot)
            elif not peer.commands.get(zmq.EVENTS):
                time.sleep(_NAP_S)
            elif command := as_command(peer.commands.recv()):
                link = command.link
                if command.id > self._received[link][-1][1].id:
                    self._received[link].append((slot, command))
                    heapq.heappush(due, (max(command.next_slot or 0, slot + 1), link))
                    del unanswered[link]
                elif link in unanswered:
                    peer.pilots.send(unanswered[link])
        gc.enable()

    def _measure(self, link: int, slot: int) -> bytes:
        command = self._received[link][-1][1]
        probes = self._beams(command.probes)
        self._pilots += len(probes) * (slot >= self._first_scored)
        samples, _ = self._channel.measure(self._truth, self._offsets[link] + slot, probes)
        return report(command, slot, samples.tobytes())

    def _beams(self, codes: bytes) -> np.ndarray:
        return np.frombuffer(bytearray(codes), "<u2").reshape(-1, self._truth.elements.shape[1])

    def score(self) -> Outcome:
        best, got = np.transpose([self._mean_snrs(link) for link in range(len(self._received))])
        answers = [slot - one.slot for own in self._received for slot, one in own[1:]]
        return Outcome(
            10 * np.log10(best.sum() / got.sum()),
            10 * np.log10(best / got).max(),
            self._pilots / ((self._slots - self._first_scored) * len(self._received)),
            np.mean(self._late_slots),
            np.mean(answers),
        )

    def _mean_snrs(self, link: int) -> tuple[float, float]:
        """The best steered beam's and the data beam's. A command acts a slot after it came."""
        first_slots, beams = [], []
        for arrival, command in self._received[link]:
            while first_slots and first_slots[-1] > arrival:  # it replaces the old schedule
                del first_slots[-1], beams[-1]
            for slot, codes, *_ in [(0, command.data), *command.schedule]:
                first_slots.append(max(slot, arrival + 1))
                beams.append(codes)
        channel, offset = self._channel, self._offsets[link]
        start = self._first_scored
        in_force = np.searchsorted(first_slots, np.arange(start, self._slots), "right") - 1
        rows = slice(offset + start, offset + self._slots)
        data_beams = self._beams(b"".join(beams))[in_force]
        outputs = channel.antenna.outputs(data_beams, self._truth.elements[rows])
        return self._steered_snr[rows].mean(), channel.snr * np.mean(np.abs(outputs) ** 2)
