"""A front end that knows only the protocol."""

import time

import msgspec
import zmq

from support.processes import PATIENCE_S


def report(command, slot, samples, **changes):
    """The frame that answers a command, given as a dict."""
    message = {
        "v": 1,
        "type": "pilots",
        "stream": 7,
        "link": command["link"],
        "slot": slot,
        "session": command["session"],
        "command": command["id"],
        "samples": bytes(samples),
    }
    return msgspec.msgpack.encode(message | changes)


class Peer:
    def __init__(self, context, pilots, commands, swap_roles=False):
        self.pub, self.sub = context.socket(zmq.PUB), context.socket(zmq.SUB)
        self.pub.hwm = self.sub.hwm = 0
        self.sub.subscribe(b"")
        self.sub.rcvtimeo = PATIENCE_S * 1000
        (self.pub.connect if swap_roles else self.pub.bind)(pilots)
        (self.sub.bind if swap_roles else self.sub.connect)(commands)
        self.slot = 0

    def receive(self, kind="command", where=lambda message: True):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            message = msgspec.msgpack.decode(self.sub.recv())
            if message["type"] == kind and where(message):
                return message
        raise TimeoutError(f"no such {kind}")

    def counters(self, **at_least):
        def reached(status):
            return all(status["counters"][name] >= least for name, least in at_least.items())

        return self.receive("status", reached)["counters"]

    def exchange(self, command, samples, **changes):
        """Report one slot, again at each repeat, and return the new command."""
        frame = report(command, self.slot, samples, **changes)
        self.slot += 1
        while True:
            self.pub.send(frame)
            answer = self.receive(where=lambda message: message["id"] >= command["id"])
            if answer["id"] > command["id"]:
                return answer

    def track(self, line, x, slots, command=None):
        command = command or self.receive()
        for _ in range(slots):
            command = self.exchange(command, line.measure(command["probes"], x))
        return command

    def lockstep(self, links, slots, measure, on_answer):
        """Serve many links: measure(link, slot, probes), then on_answer(link, slot, command)."""
        ids, frames, slot_of = [0] * links, [None] * links, [0] * links
        unfinished = links
        while unfinished:
            command = self.receive()
            link = command["link"]
            if command["id"] > ids[link]:
                ids[link], slot = command["id"], slot_of[link]
                if slot:
                    on_answer(link, slot - 1, command)
                unfinished -= slot == slots
                if slot < slots:
                    frames[link] = report(command, slot, measure(link, slot, command["probes"]))
                slot_of[link] += 1
            if slot_of[link] <= slots:
                self.pub.send(frames[link])
