"""When a plan takes effect, learned from which plans the reports name."""

_MAX_DELAY_SLOTS = 64  # no report may name an older command
_DELAY_RATE = 1 / 8
_MAX_DELAY_STEP_SLOTS = 4  # one stall is not the rule


class Timing:
    def __init__(self) -> None:
        self.slot = self.looks = 0
        self.delay_slots = 0.0  # before a plan's data beam is in force
        self.lead_slots = 1.0  # before its probes are measured
        self._last_elapsed_slots = 1

    def advance(self, issued_slot: int, elapsed_slots: int) -> None:
        """Take in a report for the plan that was made in `issued_slot`."""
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
        # Reports may come only every few slots; a single longer gap is a loss.
        last, self._last_elapsed_slots = self._last_elapsed_slots, elapsed_slots
        self.lead_slots = self.delay_slots + (last if last < elapsed_slots else elapsed_slots)
