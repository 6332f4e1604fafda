"""The trackers in the figures, with their settings for a still source and for a moving one."""

from typing import NamedTuple

from sdr_rbct_emulator.evaluation.contenders import Contender


class Entry(NamedTuple):
    label: str
    still: str
    moving: str
    in_paper: bool = False  # one of the paper's three reference algorithms

    def contender(self, *, moving: bool) -> Contender:
        return Contender.parse(self.moving if moving else self.still, self.label)


_ONE_SWEEP = ",reacquire=false"
RBCT = Entry("RBCT", "rbct,step=diminishing" + _ONE_SWEEP, "rbct" + _ONE_SWEEP)
LINEUP = (
    Entry("Predictive", "predictive" + _ONE_SWEEP, "predictive" + _ONE_SWEEP),
    RBCT,
    Entry(
        "802.11ad style",
        "ieee80211ad,sectors_per_beamwidth=8" + _ONE_SWEEP,
        "ieee80211ad" + _ONE_SWEEP,
        in_paper=True,
    ),
    Entry("Compressed sensing", "compressed-sensing,window_slots=0", "compressed-sensing", True),
    Entry(
        "Beam-only",
        "beam-only,step=diminishing,alpha=1.8" + _ONE_SWEEP,
        "beam-only" + _ONE_SWEEP,
        in_paper=True,
    ),
    Entry("Extended Kalman", "ekf,acceleration=0,gain_change=0" + _ONE_SWEEP, "ekf" + _ONE_SWEEP),
    Entry(
        "Beam pair",
        "beam-pair,step=diminishing,alpha=1,offset_beamwidths=0.6" + _ONE_SWEEP,
        "beam-pair" + _ONE_SWEEP,
    ),
    # With RBCT's own step, which is the likeliest reading of the paper's comparison.
    Entry("Beam-only, α = 1", "", "beam-only,alpha=1" + _ONE_SWEEP, in_paper=True),
)
