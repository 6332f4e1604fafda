"""When a plan takes effect, learned from which plans the reports name."""

_MAX_EAGER_LOOKS = 500
_MAX_DELAY_SLOTS = 64  # no report may name an older command
_DELAY_RATE = 1 / 8
_MAX_DELAY_STEP_SLOTS = 4  # limits the effect of a single stall on the estimate


class Timing:
    def __init__(self) -> None:
        self.slot = self.looks = 0
        self.delay_slots = 0.0  # before a plan's data beam is in force
        self.lead_slots = 1.0  # before its probes are measured
        self._last_elapsed_slots = 1
        self._eager_looks = self._eager_until_look = 0

    def advance(self, issued_slot: int, asked_slots: int | None, elapsed_slots: int) -> None:
        """Take in a report for the plan that was made in `issued_slot`, and asked for that gap."""
        delay_slots = self.slot - issued_slot
        if delay_slots != self.delay_slots:
            delay_slots = min(max(delay_slots, 0), _MAX_DELAY_SLOTS)
            if issued_slot == 0:  # the front end is still filling its pipeline
                self.delay_slots = float(delay_slots)
            else:
                change = min(delay_slots - self.delay_slots, _MAX_DELAY_STEP_SLOTS)
                self.delay_slots += _DELAY_RATE * change
        self.slot += elapsed_slots
        self.looks += 1
        if asked_slots and asked_slots > 1:
            late_slots = self.slot - issued_slot - asked_slots
            self._note_punctuality(late_slots)
            if 0 <= late_slots < asked_slots / 2:  # it might have come sooner, if asked to
                elapsed_slots = min(self._last_elapsed_slots, elapsed_slots)
        # Reports may come only every few slots. A single longer gap is taken for a lost report.
        last, self._last_elapsed_slots = self._last_elapsed_slots, elapsed_slots
        self.lead_slots = self.delay_slots + (last if last < elapsed_slots else elapsed_slots)

    def _note_punctuality(self, late_slots: int) -> None:
        """After an early report, plan no gaps for a while.

        That time grows with each early report.
        """
        if late_slots < 0:
            self._eager_looks = min(4 * self._eager_looks + 1, _MAX_EAGER_LOOKS)
            self._eager_until_look = self.looks + self._eager_looks
        elif self.looks > self._eager_until_look:
            self._eager_looks = 0

    @property
    def longest_gap_slots(self) -> int:
        """The longest gap to plan, which never exceeds the link's age."""
        return 1 if self.looks < self._eager_until_look else self.slot
