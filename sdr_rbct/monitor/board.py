"""What the page shows: the newest command and a thinned history for each link. No I/O."""

import math
from collections import OrderedDict, deque
from collections.abc import Iterable
from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.monitor.array_match import match_array
from sdr_rbct.monitor.beam_shapes import drawn_beams, patterns_db, peaks_deg
from sdr_rbct.tracking.interface import MAX_SPARES
from sdr_rbct.wire.messages import Codec, Command, PeerError, Status
from sdr_rbct.wire.session import transmit_command
from sdr_rbct.wire.wire import MAX_LINKS

HISTORY_S = 30
_SAMPLE_INTERVAL_S = 0.04
_MAX_HISTORIES = 32  # the first links, and then those that have been looked at
_SILENT_S = 2.0
_LIVE_S = 1.0  # an older estimate is not shown as live
_ESTIMATE = ("angle_deg", "std_deg", "snr_db", "elevation_deg", "elevation_std_deg")
_ELEVATION_COLUMN = 2 + _ESTIMATE.index("elevation_deg")  # after the time and the state
_LOSS_COUNTERS = ("missed_slots", "skipped_backlog", "unusable_samples", "clipped", "restarts")


class Board:
    def __init__(self, codec: Codec, array: PhasedArray | None) -> None:
        """Unless `array` is the receiver's, it tries the shipped profile of the same name."""
        self._codec, self._given_array = codec, array
        self._heard_s, self._problem = -math.inf, ""
        self._start_session(None)

    def _start_session(self, session: int | None) -> None:
        """A restarted receiver may have another profile, so nothing carries over."""
        self._session = session
        self._array: PhasedArray | None = None
        self._profile_warning = ""
        self._commands: dict[int, tuple[Command, float]] = {}  # with when its id was new
        self._histories: OrderedDict[int, deque[tuple[Any, ...]]] = OrderedDict()
        self._far_histories: dict[int, deque[tuple[Any, ...]]] = {}  # of links with two arrays
        self._status: Status | None = None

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
        if status.session != self._session:
            self._start_session(status.session)
        self._status = status
        self._array, self._profile_warning = match_array(
            self._given_array, status.profile, status.array_digest
        )
        for link in self._histories.keys() & self._commands.keys() & set(status.resting):
            self._sample(self._commands[link][0], now_s, is_held=True)

    def _take_command(self, command: Command, now_s: float) -> None:
        if command.session != self._session:
            self._start_session(command.session)
        link, last = command.link, self._commands.get(command.link)
        if (last and last[0].id == command.id) or not 0 <= link < MAX_LINKS:
            return
        # A first command may be a repeat of an old one, so it does not count as fresh.
        self._commands[link] = command, now_s if last else -math.inf
        if link in self._histories or len(self._histories) < _MAX_HISTORIES:
            self._history(link)
            if last:
                self._sample(command, now_s, is_held=False)

    def _sample(self, command: Command, now_s: float, is_held: bool) -> None:
        """A held sample carries the last estimate through a planned gap."""
        history = self._histories[command.link]
        if not history or now_s >= history[-1][0] + _SAMPLE_INTERVAL_S:
            history.append(_history_row(command, now_s, is_held))
            if _steers_both_ends(command):
                far = self._far_histories.setdefault(command.link, deque(maxlen=history.maxlen))
                far.append(_history_row(transmit_command(command), now_s, is_held))

    def _history(self, link: int) -> deque[tuple[Any, ...]]:
        if link not in self._histories:
            if len(self._histories) == _MAX_HISTORIES:
                self._far_histories.pop(self._histories.popitem(last=False)[0], None)
            self._histories[link] = deque(maxlen=int(HISTORY_S / _SAMPLE_INTERVAL_S))
        return self._histories[link]

    def _link_count(self) -> int:
        named = sum(self._status.links.values()) if self._status else 0
        return min(named, MAX_LINKS) or max(self._commands, default=0) + 1

    def _resting(self) -> set[int]:
        return set(self._status.resting if self._status else ())

    def _summary(self, link: int, is_resting: bool, now_s: float) -> dict[str, Any]:
        """`state` is the link's own while it lives, and `condition` is what the page calls it."""
        command, new_s = self._commands.get(link, (None, -math.inf))
        age_s, status = now_s - new_s, self._status
        if now_s > self._heard_s + _SILENT_S:
            state = "no receiver"
        elif command and (is_resting or age_s < _SILENT_S):
            state = command.state
        else:
            state = "resting" if is_resting else "no pilots"
        live = command if command and state == command.state else None
        is_planned = live is not None and (is_resting or live.next_slot is not None)
        condition = state
        if state == "track" and is_planned and age_s > _LIVE_S:
            condition = "resting"
        elif state == "no receiver" and self._session is None and not self._problem:
            condition = "awaiting receiver"
        elif state == "no pilots":
            if status and not 0 <= link < self._link_count():
                condition = "no such link"
            elif status and status.fault == "mismatches":
                condition = "wrong profile"
            elif command is None or command.slot is None or status is None:
                condition = "awaiting pilots"
        return {
            "link": link,
            "state": state,
            "condition": condition,
            "snr_db": live and live.snr_db,
            "age_s": round(age_s, 2) if math.isfinite(age_s) else None,
            "is_planned": is_planned,
        }

    def summaries(self, now_s: float) -> list[dict[str, Any]]:
        """A few words on every link."""
        resting = self._resting()
        return [self._summary(link, link in resting, now_s) for link in range(self._link_count())]

    def snapshot(self, link: int, now_s: float) -> dict[str, Any]:
        """All that is shown of one link."""
        command, _ = self._commands.get(link, (None, -math.inf))
        history = self._history(link)
        self._histories.move_to_end(link)
        summary = self._summary(link, link in self._resting(), now_s)
        state = summary["state"]
        live = command if command and state == command.state else None
        status = self._status if state != "no receiver" else None
        counters = status.counters if status else {}
        if live and status and link in status.choosing:  # its radio ignores the command's probes
            live = replace(live, probes=b"", probe_indices=[])
        sky = self._map(live, any(row[_ELEVATION_COLUMN] is not None for row in history))
        return {
            **summary,
            "problem": self._problem,
            "profile_warning": self._profile_warning,
            "fault": status and status.fault,
            "fault_explanation": status and status.fault_explanation,
            "profile": self._status.profile if self._status else "",
            "links": self._link_count(),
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


def _history_row(command: Command, now_s: float, is_held: bool) -> tuple[Any, ...]:
    return now_s, command.state, *(getattr(command, key) for key in _ESTIMATE), is_held


def _from_now(history: Iterable[tuple[Any, ...]], now_s: float) -> list[tuple[Any, ...]]:
    return [(round(at_s - now_s, 3), *rest) for at_s, *rest in history]


def _shown_counters(counters: dict[str, int]) -> dict[str, int]:
    handled = counters.get("reports", 0) + counters.get("skipped_backlog", 0)
    shown = {name: counters.get(name, 0) for name in (*_LOSS_COUNTERS, "sweeps", "fades")}
    shown["rejected"] = counters.get("frames", 0) - handled
    return shown | ({"recording_failures": 1} if counters.get("recording_failures") else {})
