"""Running a recording's reports through a receiver again."""

import math
import operator
from array import array
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.lib.recfunctions import repack_fields
from numpy.typing import NDArray

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.receiver.link import Link
from sdr_rbct.receiver.own_tracker import factories
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.recording.layout import Entry, Files, read_setup
from sdr_rbct.recording.slot_times import Stamp, slot_times_s
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.interface import MAX_SPARES, spare_values
from sdr_rbct.tracking.sweep import sweep_beams
from sdr_rbct.wire.messages import SAMPLE_BYTES, Command, PeerError
from sdr_rbct.wire.session import transmit_command, unpack_beams

_MAX_LINE_BYTES = 64 << 20
_MAX_INTEGER = 2**63 - 1
_ESTIMATE = [
    ("state", "U5"),
    *((name, float) for name in ("angle_deg", "std_deg", "snr_db", "gain_re", "gain_im")),
]
_COUNTS = (
    "link",
    "stream",
    "slot",
    "command",
    "received_ns",
    "first_sample",
    "sample_count",
    "clipped",
)

# One row for each slot that was taken in.
SLOT = np.dtype(
    [
        *((name, np.int64) for name in _COUNTS),
        *_ESTIMATE,
        *((f"replayed_{name}", kind) for name, kind in _ESTIMATE),
        ("identical", np.int8),  # whether the whole command came out the same
    ]
)
_ELEVATION = ("elevation_deg", "elevation_std_deg")
_DEPARTURE = tuple(f"transmit_{name}" for name in ("angle_deg", "std_deg", *_ELEVATION))
_BUDGET = ("next_slot", "predicted_loss_db")
_probes_of = operator.attrgetter(
    "probes", "probe_indices", "transmit_probes", "transmit_probe_indices"
)
Slots: TypeAlias = NDArray[np.void]


def _both_columns(names: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(prefix + name, "f8") for prefix in ("", "replayed_") for name in names]


# These come last, so that a column's number is the same with one angle and two.
TWO_ANGLE_SLOT = np.dtype(SLOT.descr + _both_columns(_ELEVATION))


def spare_columns(key: str) -> list[str]:
    return [f"spare{number}_{key}" for number in range(1, MAX_SPARES + 1)]


class Replay:
    """With another tracker or settings it is open loop: the probes stay the recorded ones."""

    def __init__(
        self,
        path: Path,
        tracker: str | None = None,
        settings: Mapping[str, Any] | None = None,
        *,
        allow_code: bool = False,
    ) -> None:
        self.files = Files.at(path)
        self.setup = setup = read_setup(self.files.meta)
        self.tracker = tracker or setup.tracker
        self.settings = (setup.settings if self.tracker == setup.tracker else {}) | dict(
            settings or {}
        )
        self.is_open_loop = (self.tracker, self.settings) != (setup.tracker, setup.settings)
        self.has_elevation = setup.profile.axes == 2
        self.has_budget = "loss_budget_db" in setup.settings | self.settings
        self.has_paths = False  # known after the run: older recordings have none
        self._path_keys = ["angle_deg", "snr_db"] + ["elevation_deg"] * self.has_elevation
        antenna, far = PhasedArray(setup.profile), setup.profile.transmitter
        self._departure_keys = _DEPARTURE[: 2 * far.axes] if far else ()
        self._path_keys += self._departure_keys[::2]
        parts = () if far else sweep_beams(antenna).parts
        self._sweep_parts = {part.tobytes(): part for part in parts}
        factory_for = factories(self.tracker, self.settings, allow_code)
        self._receiver = Receiver(
            factory_for(antenna), setup.links, setup.session, 0, factory_for=factory_for
        )
        self.counters = self._receiver.counters
        self.powers_db, self.power_counts = array("d"), array("q")  # of the slots taken in
        self.probe_indices, self.index_counts = array("q"), array("q")  # that their reports named
        self.cut_short = False  # whether the last line was unfinished, as after a kill
        self.start_s = 0.0  # what the clock read where the column time_s is 0
        self._stamps: list[Stamp] = []

    def run(self) -> Slots:
        basic = TWO_ANGLE_SLOT if self.has_elevation else SLOT
        paths = [("path_count", "i8")]
        paths += [(name, "f8") for key in self._path_keys for name in spare_columns(key)]
        paths += [(f"replayed_{name}", kind) for name, kind in paths]
        kept = _both_columns(_BUDGET) * self.has_budget + [("transmit_beam", "f8")]
        kept += [*_both_columns(self._departure_keys), ("time_s", "f8")]
        level = log.level
        log.setLevel("ERROR")  # recorded faults are given in the summary, not logged
        try:
            slots: Slots = np.fromiter(self._rows(), np.dtype(basic.descr + paths + kept))
            slots["time_s"], self.start_s = slot_times_s(self._stamps)
            unused = [name for name, _ in paths] * (not self.has_paths)
            unused += ["transmit_beam"] * bool(np.isnan(slots["transmit_beam"]).all())
            return repack_fields(slots[[n for n in slots.dtype.names or () if n not in unused]])
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        finally:
            log.setLevel(level)

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        decode = msgspec.json.Decoder(Entry).decode
        with self.files.journal.open("rb") as journal, self.files.data.open("rb") as data:
            data_samples = self.files.data.stat().st_size // SAMPLE_BYTES
            for number, line in enumerate(iter(lambda: journal.readline(_MAX_LINE_BYTES), b""), 1):
                try:
                    entry = decode(line)
                    if (
                        not 0
                        <= entry.first_sample
                        <= entry.first_sample + entry.sample_count
                        <= data_samples
                    ):
                        self.cut_short = True
                        return
                    data.seek(entry.first_sample * SAMPLE_BYTES)
                    entry.report.samples = data.read(entry.sample_count * SAMPLE_BYTES)
                    entry.restore_powers()
                    if row := self._take(entry):
                        yield row
                except (msgspec.MsgspecError, PeerError, UnicodeError) as error:
                    if line.endswith(b"\n") or len(line) == _MAX_LINE_BYTES:
                        raise InputError(
                            f"{self.files.journal}:{number}: is damaged: {error}"
                        ) from None
                    self.cut_short = True

    def _take(self, entry: Entry) -> tuple[Any, ...] | None:
        report, recorded = entry.report, entry.command
        if not 0 <= report.link < self.setup.links:
            raise PeerError("unknown_link", f"there is no link {report.link}")
        if recorded is None:  # it changed nothing then, even if today's rules would take it in
            return None
        replayed = self._receiver.take(report)
        if replayed is None or replayed.id != recorded.id:
            raise PeerError("unknown_command", "it does not follow from the lines before it")
        if _probes_of(replayed) != _probes_of(recorded):
            self._substitute_probes(self._receiver.links[report.link], recorded)
        if recorded.next_slot is not None and recorded.slot is not None:
            gap_slots = max(recorded.next_slot - recorded.slot, 1)
            self._receiver.links[report.link].substitute_gap(gap_slots)
        if recorded.paths is None:
            recorded.paths = replayed.paths  # what was not recorded cannot differ
        else:
            self.has_paths = True
        self.powers_db.extend(
            math.nan if one is None or one == math.inf else one for one in report.powers_db or ()
        )
        self.power_counts.append(len(report.powers_db or ()))
        indices = report.probe_indices or ()
        self.probe_indices.extend(min(index, _MAX_INTEGER) for index in indices)
        self.index_counts.append(len(indices))
        counts = report.link, report.stream, report.slot, report.command or 0, entry.received_ns
        time_ns = report.time_ns and max(min(report.time_ns, 2 * _MAX_INTEGER), -_MAX_INTEGER)
        self._stamps.append(Stamp(*counts[:3], time_ns, min(entry.received_ns, _MAX_INTEGER)))
        row = (
            *(min(count, _MAX_INTEGER) for count in counts),
            entry.first_sample,
            entry.sample_count,
            bool(report.clipped),
            *_estimate(recorded),
            *_estimate(replayed),
            replayed == recorded,
            *(_numbers(_ELEVATION, recorded, replayed) if self.has_elevation else ()),
            *self._paths(recorded),
            *self._paths(replayed),
            *(_numbers(_BUDGET, recorded, replayed) if self.has_budget else ()),
            *_numbers(("transmit_beam",), recorded),
            *_numbers(self._departure_keys, recorded, replayed),
            math.nan,  # the time, which is known once all the stamps are
        )
        replayed.next_slot = recorded.next_slot  # missed slots count from what was really asked
        return row

    def _substitute_probes(self, link: Link, recorded: Command) -> None:
        profile = self.setup.profile
        probes = unpack_beams(recorded, profile)[0]
        probes, transmit_probes = self._sweep_parts.get(probes.tobytes(), probes), None
        if profile.transmitter:
            transmit_probes = unpack_beams(transmit_command(recorded), profile.transmitter)[0]
            if len(transmit_probes) != len(probes):
                raise PeerError("wrong_array", "its probes and transmit_probes differ in number")
        link.substitute(probes, transmit_probes, recorded.state == "sweep")

    def _paths(self, command: Command) -> Iterator[float]:
        yield len(command.paths or ())
        for key in self._path_keys:
            yield from spare_values(command.paths, key)


def _estimate(command: Command) -> tuple[Any, ...]:
    values = command.angle_deg, command.std_deg, command.snr_db, *(command.gain or (None, None))
    state = command.state if command.state in ("track", "coast") else "sweep"
    return state, *(math.nan if value is None else value for value in values)


def _numbers(names: tuple[str, ...], *commands: Command) -> list[float]:
    values = (getattr(command, name) for command in commands for name in names)
    return [math.nan if value in (None, msgspec.UNSET) else value for value in values]
