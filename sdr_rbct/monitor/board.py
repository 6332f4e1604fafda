"""What the page shows: the newest command and a thinned history for each link. No I/O."""

import math
from collections import OrderedDict, deque
from collections.abc import Iterable
from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.monitor.beam_shapes import drawn_beams, patterns_db, peaks_deg
from sdr_rbct.tracking.interface import MAX_SPARES
from sdr_rbct.wire.messages import Codec, Command, PeerError, Status
from sdr_rbct.wire.session import transmit_command
from sdr_rbct.wire.wire import MAX_LINKS

HISTORY_S = 30
_SAMPLE_INTERVAL_S = 0.04
_MAX_HISTORIES = 32  # the first links, and then those that have been looked at
_SILENT_S = 2.0
_ESTIMATE = ("angle_deg", "std_deg", "snr_db", "elevation_deg", "elevation_std_deg")
_LOSS_COUNTERS = ("missed_slots", "skipped_backlog", "unusable_samples", "clipped", "restarts")


class Board:
    def __init__(self, codec: Codec, array: PhasedArray | None) -> None:
        """Without an array, it uses the shipped profile that the receiver names, if any."""
        self._codec, self._array, self._array_is_given = codec, array, array is not None
        self._commands: dict[int, tuple[Command, float]] = {}  # with when its id was new
        self._histories: OrderedDict[int, deque[tuple[Any, ...]]] = OrderedDict()
        self._far_histories: dict[int, deque[tuple[Any, ...]]] = {}  # of links with two arrays
        self._status: Status | None = None
        self._heard_s, self._problem = -math.inf, ""

    def take(self, frame: bytes, now_s: float) -> None:
        try:
            try:
                self._take_command(self._codec.read_command(frame), now_s)
            except PeerError as error:
                if error.reason != "unknown_type":
                    raise
                self._take_status(self._codec.read_status(frame), now_s)
        except PeerError as error:
            self._problem = str(error)
        else:
            self._heard_s, self._problem = now_s, ""

    def _take_status(self, status: Status, now_s: float) -> None:
        self._status = status
        for link in self._histories.keys() & self._commands.keys() & set(status.resting):
            self._sample(self._commands[link][0], now_s)  # or a planned gap would break the line
        if (
            not self._array_is_given
            and (self._array and self._array.profile.name) != status.profile
        ):
            shipped = status.profile in PROFILES.names()
            self._array = PhasedArray(load_profile(status.profile)) if shipped else None

    def _take_command(self, command: Command, now_s: float) -> None:
        link, last = command.link, self._commands.get(command.link)
        is_repeat = last and (last[0].session, last[0].id) == (command.session, command.id)
        if is_repeat or not 0 <= link < MAX_LINKS:
            return
        # A first command may be a repeat of an old one, so it does not count as fresh.
        is_fresh = last is not None and last[0].session == command.session
        self._commands[link] = command, now_s if is_fresh else -math.inf
        if link in self._histories or len(self._histories) < _MAX_HISTORIES:
            self._history(link)
            if is_fresh:
                self._sample(command, now_s)

    def _sample(self, command: Command, now_s: float) -> None:
        history = self._histories[command.link]
        if not history or now_s >= history[-1][0] + _SAMPLE_INTERVAL_S:
            history.append(_history_row(command, now_s))
            if _steers_both_ends(command):
                far = self._far_histories.setdefault(command.link, deque(maxlen=history.maxlen))
                far.append(_history_row(transmit_command(command), now_s))

    def _history(self, link: int) -> deque[tuple[Any, ...]]:
        if link not in self._histories:
            if len(self._histories) == _MAX_HISTORIES:
                self._far_histories.pop(self._histories.popitem(last=False)[0], None)
            self._histories[link] = deque(maxlen=int(HISTORY_S / _SAMPLE_INTERVAL_S))
        return self._histories[link]

    def snapshot(self, link: int, now_s: float) -> dict[str, Any]:
        command, new_s = self._commands.get(link, (None, -math.inf))
        history = self._history(link)
        self._histories.move_to_end(link)
        if now_s > self._heard_s + _SILENT_S:
            state = "no receiver"
        elif self._status and link in self._status.resting:
            state = command.state if command else "resting"
        else:
            state = command.state if command and now_s < new_s + _SILENT_S else "no pilots"
        live = command if command and state == command.state else None
        status = self._status if state != "no receiver" else None
        counters = status.counters if status else {}
        if live and status and link in status.choosing:  # its radio ignores the command's probes
            live = replace(live, probes=b"", probe_indices=[])
        sky = self._map(live, any(sample[-2] is not None for sample in history))
        return {
            "state": state,
            "problem": self._problem,
            "profile": self._status.profile if self._status else "",
            "links": sum(status.links.values()) if status else max(self._commands, default=0) + 1,
            "slots_per_s": status and status.slots_per_s,
            "pilots_per_slot": status and status.pilots_per_slot,
            "predicted_loss_db": live and live.predicted_loss_db,
            "transmit_beam": live and live.transmit_beam,
            "counters": _shown_counters(counters) if status else {},
            **{key: live and getattr(live, key) for key in _ESTIMATE},
            "spares": (live.paths or [])[1 : 1 + MAX_SPARES] if live else [],
            "avoided": [
                {"angle_deg": one.angle_deg, "elevation_deg": one.elevation_deg}
                for one in (status.avoided if status and live else ())
                if one.link == link
            ],
            "history_s": HISTORY_S,
            "history": _from_now(history, now_s),
            "beams": live and patterns_db(live, self._array) if not sky else None,
            "map": sky,
            "transmitter": self._far_end(link, live, now_s) if _steers_both_ends(command) else None,
        }

    def _far_end(self, link: int, live: Command | None, now_s: float) -> dict[str, Any]:
        """The departure, by the same keys as the arrival. A panel's beams are cut through it."""
        far, array = live and transmit_command(live), self._array and self._array.transmitter
        return {
            **{key: far and getattr(far, key) for key in _ESTIMATE},
            "history": _from_now(self._far_histories.get(link, ()), now_s),
            "beams": far and patterns_db(far, array),
        }

    def _map(self, command: Command | None, has_elevation: bool) -> dict[str, Any] | None:
        """For a link with two angles: the view, and each probe's azimuth and elevation."""
        array = self._array
        if array is None or array.axes == 1:
            return {"view_deg": None, "probes_deg": None} if has_elevation else None
        geometry, beams = array.profile.array, drawn_beams(command, array) if command else None
        return {
            "view_deg": (geometry.field_of_view_deg, geometry.elevation_range_deg),
            "probes_deg": [] if beams is None else peaks_deg(array, beams)[1:],
        }


def _steers_both_ends(command: Command | None) -> bool:
    return command is not None and (command.transmit_data, command.transmit_data_index) != (
        UNSET,
        UNSET,
    )


def _history_row(command: Command, now_s: float) -> tuple[Any, ...]:
    return now_s, command.state, *(getattr(command, key) for key in _ESTIMATE)


def _from_now(history: Iterable[tuple[Any, ...]], now_s: float) -> list[tuple[Any, ...]]:
    return [(round(at_s - now_s, 3), *rest) for at_s, *rest in history]


def _shown_counters(counters: dict[str, int]) -> dict[str, int]:
    handled = counters.get("reports", 0) + counters.get("skipped_backlog", 0)
    shown = {name: counters.get(name, 0) for name in (*_LOSS_COUNTERS, "sweeps", "fades")}
    shown["rejected"] = counters.get("frames", 0) - handled
    return shown | ({"recording_failures": 1} if counters.get("recording_failures") else {})
