"""One link of the server: when it takes an order, and when it reports."""

import math

from sdr_rbct.wire.messages import Report, random_id
from sdr_rbct_emulator.front_end.orders import Order
from sdr_rbct_emulator.front_end.radio import EmulatedRadio, SlotPilots

_LONGEST_SLEEP_SLOTS = 512  # so that silent slots never pile up into one long computation


class ServedLink:
    """Its public slots are numbered as on the wire, but never wrap."""

    def __init__(self, number: int, radio: EmulatedRadio[Order], slots: int) -> None:
        self.number, self.radio, self._slots = number, radio, slots
        self.order: Order | None = None  # the newest
        self.last_report: bytes | None = None
        self._arrival: float = math.inf  # the radio's slot in which it came, until it is taken
        self._started = self._measured = False
        self._stream, self._reported = random_id(), range(0)
        self._period = radio.channel.scenario.front_end.slot_period
        self._spare_slots = 0  # spent on telling the receiver of new streams
        self._fresh_slot = radio.channel.next_fresh_slot(0)

    @property
    def slot(self) -> int:
        return self.radio.slot + self._spare_slots

    @property
    def is_finished(self) -> bool:
        return self.radio.slot == self._slots

    @property
    def awaits_order(self) -> bool:
        """Whether it stays silent until a new order comes."""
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

    def receive(self, order: Order, slot: int = 0) -> None:
        """Note a new order, which came in this slot or else in the radio's own."""
        if self._period and order.slot is not None:
            order = _unwrapped(order, order.slot, self._period, self._reported.stop - 1)
        if order.slot is not None and order.slot not in self._reported:
            order = order._replace(gap_slots=None, schedule=None)  # timed for an earlier stream
        self.order, self._arrival = order, max(slot - self._spare_slots, self.radio.slot)

    def step(self, now: float = math.inf) -> Report | None:
        """Go on toward the slot `now`, but no further than the next slot with pilots."""
        radio, now = self.radio, now - self._spare_slots
        if not self._started:
            assert self.order is not None
            radio.start(self.order, -self._spare_slots)
            self._started, self._arrival = True, math.inf
        elif self._measured:
            self._finish_slot()
        end = min(now, self._slots, self._fresh_slot)
        if radio.skip(int(min(self._arrival, end))) < end and not radio.is_due:
            self._finish_slot()  # the order came in a silent slot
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
        radio, order, self._measured = self.radio, self.order, False
        assert order is not None
        # A link that reports every slot and has fallen behind its clock takes orders at once.
        behind = self._arrival < math.inf and radio.in_force.gap_slots is None
        if self._arrival > radio.slot and not behind:
            radio.finish_slot(None)
            return
        origin, self._arrival = -self._spare_slots, math.inf
        if order.session != radio.in_force.session:
            radio.start(order, origin)
        radio.finish_slot(order, origin, None if order.slot is None else order.slot + origin)

    def _open_stream(self) -> Report:
        """One unscored report on a new stream, so that the pass opens with a fresh command."""
        self._stream, self._reported, self._started = random_id(), range(0), False
        self._fresh_slot = self.radio.channel.next_fresh_slot(self.radio.slot)
        report = self._report(self.radio.listen())
        self._spare_slots += 1
        return report

    def _report(self, heard: SlotPilots) -> Report:
        used, slot = self.radio.in_force, self.slot
        self._reported = range(self._reported.start if self._reported else slot, slot + 1)
        names = self._stream, self.number, slot % (self._period or slot + 1), used.session, used.id
        report = Report(1, "pilots", *names, heard.samples, clipped=heard.clipped or None)
        if heard.powers_db is not None:
            report.samples, report.powers_db = None, heard.powers_db.tolist()
        return report


def _unwrapped(order: Order, slot: int, period: int, last_reported: int) -> Order:
    """An order that answers `slot`, moved to the latest turn of the counter that has that slot."""
    shift = (last_reported - slot) // period * period
    return order._replace(
        slot=slot + shift,
        gap_slots=None if order.gap_slots is None else order.gap_slots + shift,
        schedule=[(first + shift, codes) for first, codes in order.schedule or ()],
    )
