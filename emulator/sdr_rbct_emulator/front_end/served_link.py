"""One link of the server: when it takes a command, and when it reports."""

import math

from sdr_rbct.wire.messages import Command, Report
from sdr_rbct.wire.session import CommandedPlan, CommandReader, FrontEndSession
from sdr_rbct_emulator.front_end.radio import EmulatedRadio, SlotPilots

_LONGEST_SLEEP_SLOTS = 512  # so that silent slots are computed in short pieces


class ServedLink:
    """Its public slots are numbered as on the wire, but never wrap."""

    def __init__(
        self, reader: CommandReader, number: int, radio: EmulatedRadio[CommandedPlan], slots: int
    ) -> None:
        self.radio, self._slots = radio, slots
        self.session = FrontEndSession(reader, number, radio.channel.scenario.front_end.slot_period)
        self.last_report: bytes | None = None
        self._arrival: float = math.inf  # the radio's slot in which it came, until it is taken
        self._started = self._measured = False
        self._spare_slots = 0  # spent on telling the receiver of new streams
        self._fresh_slot = radio.channel.next_fresh_slot(0)

    @property
    def slot(self) -> int:
        return self.radio.slot + self._spare_slots

    @property
    def is_finished(self) -> bool:
        return self.radio.slot == self._slots

    @property
    def awaits_command(self) -> bool:
        """Whether it stays silent until a new command comes."""
        return self._arrival == self.radio.next_busy_slot == math.inf

    @property
    def wake_slot(self) -> float:
        """From when `step` has something to do."""
        radio = self.radio
        if self.is_finished:
            return math.inf
        if self._measured or not self._started:
            return self.slot + self._measured
        soonest = min(radio.next_busy_slot, self._arrival + 1, radio.slot + _LONGEST_SLEEP_SLOTS)
        return min(soonest, self._slots, self._fresh_slot) + self._spare_slots

    def receive(self, command: Command, slot: int = 0) -> bool:
        """Note a command, which came in this slot or else in the radio's own. Is it a new one?"""
        if is_new := self.session.take(command)[1]:
            self._arrival = max(slot - self._spare_slots, self.radio.slot)
        return is_new

    def step(self, now: float = math.inf) -> Report | None:
        """Go on toward the slot `now`, but no further than the next slot with pilots."""
        radio, now = self.radio, now - self._spare_slots
        if not self._started:
            radio.start(*self._newest())
            self._started, self._arrival = True, math.inf
        elif self._measured:
            self._finish_slot()
        end = min(now, self._slots, self._fresh_slot)
        if radio.skip(int(min(self._arrival, end))) < end and not radio.is_due:
            self._finish_slot()  # the command came in a silent slot
            radio.skip(int(end))
        if self.is_finished:
            return None
        if radio.slot == self._fresh_slot:
            return self._open_stream()
        if not radio.is_due or radio.slot > now:
            return None
        self._measured = True
        return self._report(heard) if (heard := radio.measure()) else None

    def _finish_slot(self) -> None:
        radio, self._measured = self.radio, False
        # A link that reports every slot and has fallen behind its clock takes commands at once.
        behind = self._arrival < math.inf and radio.in_force.gap_slots is None
        if self._arrival > radio.slot and not behind:
            radio.finish_slot(None)
            return
        (plan, origin), self._arrival = self._newest(), math.inf
        if plan.session != radio.in_force.session:
            radio.start(plan, origin)
        radio.finish_slot(plan, origin)

    def _newest(self) -> tuple[CommandedPlan, int | None]:
        """The newest plan, and the radio's slot that it answers."""
        plan = self.session.newest
        assert plan is not None
        return plan, None if plan.slot is None else plan.slot - self._spare_slots

    def _open_stream(self) -> Report:
        """One unscored report on a new stream, so that the pass opens with a fresh command."""
        self.session.open_stream()
        self._started = False
        self._fresh_slot = self.radio.channel.next_fresh_slot(self.radio.slot)
        report = self._report(self.radio.listen())
        self._spare_slots += 1
        return report

    def _report(self, heard: SlotPilots) -> Report:
        report = self.session.report(self.slot, self.radio.in_force)
        report.samples, report.clipped = heard.samples.tobytes(), heard.clipped or None
        report.probe_indices = heard.probe_indices
        if heard.powers_db is not None:
            report.samples = None
            report.powers_db = [None if db == -math.inf else db for db in heard.powers_db.tolist()]
        return report
