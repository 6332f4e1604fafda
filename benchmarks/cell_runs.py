"""A panel in a moving hand follows a 5G cell, on a clock that waits for the program.

    python benchmarks/cell_runs.py --data FOLDER [--starts 8] [--seconds 30] [--hide] [0.4 0.5 5]

The real front end and receiver run in one process against the virtual cell, so the machine's load
changes nothing. The clock passes the samples that are read, and 3 ms for each report's round trip.
The hand is the lively headset recording at twice its speed. Each start draws a place in that
recording, in the user's walk across the cell's beams, and in the cell's period. While a switch
settles, the array has a beam drawn at random.
"""

import argparse
import itertools
import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct import Capture, PhasedArray, Steering, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.front_end import FrontEnd
from sdr_rbct.profile.loading import Profile
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.messages import MSGPACK
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.virtual_bench.combiner import BeamTimeline, Combiner
from sdr_rbct_emulator.virtual_bench.stage import Stage
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys

RATE_HZ, SLOT_RATE_HZ, SNR_DB = 61.44e6, 1000, -15
SLOT_SAMPLES = round(RATE_HZ / SLOT_RATE_HZ)
ROUND_TRIP_S, LOCK_PATIENCE_S, WARM_UP_S = 0.003, 30, 1
HIDDEN_S, HIDING_PERIOD_S = 2, 5
STARTS, SECONDS = 8, 30
SETTLING_S = {"0.4 µs": 0.4e-6, "0.5 µs": 0.5e-6, "5 µs": 5e-6}
CELL = {"identity": 317, "walk_beams_per_s": 3, "offset_hz": 31e3, "clock_ppm": 2, "phone_db": 20}


class HidingCell(VirtualCell):
    hidden: Sequence[range] = ()  # of slots

    def downlink(self, position: int, count: int) -> np.ndarray:
        is_hidden = any(position // SLOT_SAMPLES in slots for slots in self.hidden)
        return np.zeros(count, np.complex64) if is_hidden else super().downlink(position, count)


class WaitingWorld:
    """The array, the air and the clock. It scores the beam in force, probes included."""

    current: "WaitingWorld"

    def __init__(self, profile: Profile, start: int, data: Path) -> None:
        self._rng = rng = np.random.default_rng(start)
        hand = {"kind": "orientation", "file": str(data / "head-motion/vr-head-lively.csv")}
        hand |= {"slot_rate_hz": SLOT_RATE_HZ / 2, "source_azimuth_deg": 0}
        hand |= {"source_elevation_deg": 0}
        scenario = load_scenario({"snr_db": SNR_DB, "paths": [{"motion": hand}]})
        self._stage = Stage(profile, SLOT_RATE_HZ, scenario.array)
        self._stage.play(scenario)
        keys = VirtualCellKeys(**CELL, first_beam=rng.uniform(0, 63), start_s=rng.uniform(0, 0.02))
        self.cell = HidingCell(keys, RATE_HZ, profile.carrier_hz)
        self._combiner = Combiner(self._stage, RATE_HZ)
        self._beams, self._profile = BeamTimeline(profile.elements), profile
        self.first_slot = int(rng.integers(30 * SLOT_RATE_HZ))
        self.now, self.shares = self.first_slot * SLOT_SAMPLES, np.empty(0)  # one for each slot
        self.cpu_s = 0.0  # that the air has taken

    def queue(self, position: int, codes: np.ndarray) -> None:
        unsettled = self._rng.integers(self._profile.states, size=len(codes), dtype=codes.dtype)
        settled = position + round(self._profile.bench.guard_s * RATE_HZ)
        for timeline in (self._combiner, self._beams):
            timeline.queue(position, unsettled)
            timeline.queue(settled, codes)

    def capture_at(self, position: int, count: int) -> np.ndarray:
        began_s, self.now = time.process_time(), max(self.now, position + count)
        samples = self.cell.heard(self._combiner, position, count)[0]
        self.keep_score()
        self.cpu_s += time.process_time() - began_s
        return samples

    def keep_score(self, least_slots: int = 100) -> None:
        first, end = self.first_slot + len(self.shares), self.now // SLOT_SAMPLES
        if end - first < least_slots:
            return
        ticks = np.arange(first, end + 1) * SLOT_SAMPLES
        edges = np.union1d(ticks, self._beams.switches(ticks[0], ticks[-1])).astype(int)
        slots, antenna = edges[:-1] // SLOT_SAMPLES, self._stage.antenna
        elements = self._stage.at(slots).wanted
        powers = abs(antenna.outputs(self._beams.at(edges[:-1].tolist()), elements)) ** 2
        kept = np.diff(edges) / SLOT_SAMPLES * powers / antenna.best_power(elements)
        self.shares = np.append(self.shares, np.bincount(slots - first, kept))


class WaitingSteering(Steering):
    def __init__(self, profile: Profile) -> None:
        self._world = WaitingWorld.current

    def load(self, codes: np.ndarray, index: int | None) -> None:
        self._world.queue(self._world.now, codes)

    def queue(self, position: int, codes: np.ndarray, index: int | None) -> None:
        self._world.queue(position, codes)


class WaitingCapture(Capture):
    def __init__(self, profile: Profile) -> None:
        self._world = WaitingWorld.current

    def now(self) -> int:
        return self._world.now

    def capture(self, count: int) -> np.ndarray:
        return self.capture_at(self._world.now, count)

    def capture_at(self, position: int, count: int) -> np.ndarray:
        return self._world.capture_at(position, count)


class DirectLine:
    """Stands in for the front end's sockets and its shutdown, with the receiver behind it."""

    codec, outgoing = MSGPACK, "this process"

    def __init__(self, profile: Profile, world: WaitingWorld, seconds: int, hides: bool) -> None:
        def factory_for(array: PhasedArray):
            return tracker_factory(array, tracker="predictive", settings={})

        new_tracker = factory_for(PhasedArray(profile))
        self._receiver = Receiver(new_tracker, 1, 1, 1 << 20, factory_for=factory_for)
        self._frames = [MSGPACK.encode(self._receiver.links[0].command)]
        self._world, self._slots, self._hides = world, seconds * SLOT_RATE_HZ, hides
        self.tracks: dict[int, bool] = {}  # by the slot of each answer
        self.scored: range | None = None  # of slots, from a little after the first lock

    @property
    def requested(self) -> bool:
        patience = self._world.first_slot + LOCK_PATIENCE_S * SLOT_RATE_HZ
        return self._world.now // SLOT_SAMPLES > (self.scored.stop if self.scored else patience)

    def send(self, frame: bytes) -> None:
        command = self._receiver.answer(frame)
        self._frames.append(MSGPACK.encode(command))
        self._world.now += round(ROUND_TRIP_S * RATE_HZ)
        slot = self._world.now // SLOT_SAMPLES
        self.tracks[slot] = command.state == "track"
        if command.state == "track" and not self.scored:
            first = slot + WARM_UP_S * SLOT_RATE_HZ
            self.scored = range(first, first + self._slots)
            starts = self.scored[:: HIDING_PERIOD_S * SLOT_RATE_HZ] if self._hides else ()
            self._world.cell.hidden = [range(one, one + HIDDEN_S * SLOT_RATE_HZ) for one in starts]

    def wait(self, timeout_s: float) -> None:
        if not self._frames:
            self._world.now += round(timeout_s * RATE_HZ)

    def drain(self, deadline_s: float) -> list[bytes]:
        frames, self._frames = self._frames, []
        return frames

    def tend(self) -> None:
        pass


class CellRun(NamedTuple):
    lock_s: float
    shares: np.ndarray  # of an ideal beam's power, in each slot that is scored
    returns_s: list[float]  # from the end of each hiding, until `track` on a beam within 3 dB
    looks: int
    cpu_s: float  # of the front end and the receiver

    @property
    def loss_db(self) -> float:
        return -10 * np.log10(self.shares.mean())

    @property
    def worst_second_db(self) -> float:
        return -10 * np.log10(
            np.convolve(self.shares, np.ones(SLOT_RATE_HZ), "valid").min() / SLOT_RATE_HZ
        )


def panel(settle_s: float) -> Profile:
    array = {"rows": 4, "columns": 8, "spacing_wavelengths": 0.5}
    array |= {"field_of_view_deg": [-70, 70], "elevation_range_deg": [-60, 60]}
    bench = {"sample_rate_hz": RATE_HZ, "settle_s": settle_s}
    for role, driver in (("steering", WaitingSteering), ("capture", WaitingCapture)):
        bench[role] = {"kind": "custom", "driver": f"{__name__}:{driver.__name__}"}
    keys = {"carrier_hz": 28e9, "array": array, "phase_shifter": {"bits": 6}, "bench": bench}
    return load_profile(keys | {"pilot": {"name": "nr-ssb", "coherence": "none"}})


def run(settle_s: float, start: int, data: Path, seconds: int, hides: bool) -> CellRun:
    profile = panel(settle_s)
    WaitingWorld.current = world = WaitingWorld(profile, start, data)
    line, bench = DirectLine(profile, world, seconds, hides), Bench(profile, allow_code=True)
    bench.open()
    began_s = time.process_time()
    FrontEnd(bench, line, 0, None).run(line)
    cpu_s = time.process_time() - began_s - world.cpu_s
    if not (scored := line.scored):
        raise SystemExit(f"start {start} found no cell in {LOCK_PATIENCE_S} s")
    world.keep_score(least_slots=1)
    shares = dict(enumerate(world.shares, world.first_slot))
    good = [
        slot for slot, tracks in line.tracks.items() if tracks and shares.get(slot + 5, 0) > 0.5
    ]
    returns_s = [
        (next((slot for slot in good if slot >= hidden.stop), np.inf) - hidden.stop) / SLOT_RATE_HZ
        for hidden in world.cell.hidden
    ]
    lock_s = (scored.start - world.first_slot) / SLOT_RATE_HZ - WARM_UP_S
    return CellRun(
        lock_s, np.array([shares[slot] for slot in scored]), returns_s, len(line.tracks), cpu_s
    )


def table(data: Path, starts: range = range(STARTS), seconds: int = SECONDS) -> Iterator[list[str]]:
    yield [
        "The switch settles in",
        "Loss (dB): median, worst start",
        "Worst second (dB)",
        f"Back after {HIDDEN_S} s hidden (s): median, worst",
    ]
    for name, settle_s in SETTLING_S.items():
        clear = [run(settle_s, start, data, seconds, hides=False) for start in starts]
        hidden = [run(settle_s, start, data, HIDING_PERIOD_S, hides=True) for start in starts]
        losses_db = [one.loss_db for one in clear]
        returns_s = [wait_s for one in hidden for wait_s in one.returns_s]
        yield [
            name,
            f"{np.median(losses_db):.2f}, {max(losses_db):.2f}",
            f"{max(one.worst_second_db for one in clear):.2f}",
            f"{np.median(returns_s):.2f}, {max(returns_s):.2f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help=f"any of {', '.join(SETTLING_S)}")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--starts", type=int, default=STARTS)
    parser.add_argument("--first-start", type=int, default=0)
    parser.add_argument("--seconds", type=int, default=SECONDS)
    parser.add_argument("--hide", action="store_true", help="hide the source for 2 s in every 5")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    names = [one for one in SETTLING_S if one.split()[0] in options.words] or SETTLING_S
    starts = range(options.first_start, options.first_start + options.starts)
    for name, start in itertools.product(names, starts):
        done = run(SETTLING_S[name], start, options.data, options.seconds, options.hide)
        returns = f"back in {', '.join(f'{one:.2f}' for one in done.returns_s)} s"
        losses = f"{done.loss_db:.3f} dB lost, {done.worst_second_db:.2f} dB in the worst second"
        print(
            f"{name}, start {start}: locked in {done.lock_s:.1f} s, "
            f"{returns if options.hide else losses}; "
            f"{done.looks} looks in {done.cpu_s:.1f} s of CPU",
            flush=True,
        )


if __name__ == "__main__":
    main()
