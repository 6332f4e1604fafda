"""What the parts of the reproduction are given, the trackers that they run, and what they find."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from matplotlib.figure import Figure

from sdr_rbct.profile.loading import Profile
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.pool import Experiment

SNR_DB = 5.0
Verdict: TypeAlias = Literal["agrees", "differs", "inconclusive"]


class RunSettings(NamedTuple):
    profile: Profile
    seed: int
    quick: bool


class Claim(NamedTuple):
    paper: str
    measured: str
    verdict: Verdict


class Exhibit(NamedTuple):
    """A figure, and the rows of its CSV file."""

    stem: str
    caption: str
    figure: Figure
    rows: list[dict[str, object]]


class Findings(NamedTuple):
    claims: list[Claim]
    exhibits: list[Exhibit]


class Part(Protocol):
    """Experiments to run, and how to read their results, which come in the same order."""

    @property
    def experiments(self) -> Sequence[Experiment[Any]]: ...
    def findings(self, results: list[list[Any]]) -> Findings: ...


def judge(*, holds: bool, fails: bool) -> Verdict:
    """A verdict from whether the confidence intervals settle a claim either way."""
    return "agrees" if holds else "differs" if fails else "inconclusive"


class Competitor(NamedTuple):
    label: str
    still: str
    moving: str
    in_paper: bool = False  # one of the paper's three reference algorithms

    def contender(self, *, moving: bool) -> Contender:
        return Contender.parse(self.moving if moving else self.still, self.label)


_ONE_SWEEP = ",reacquire=false"
RBCT = Competitor("RBCT", "rbct,step=diminishing" + _ONE_SWEEP, "rbct" + _ONE_SWEEP)
LINEUP = (
    Competitor("Predictive", "predictive" + _ONE_SWEEP, "predictive" + _ONE_SWEEP),
    RBCT,
    Competitor(
        "802.11ad style",
        "ieee80211ad,sectors_per_beamwidth=8" + _ONE_SWEEP,
        "ieee80211ad" + _ONE_SWEEP,
        in_paper=True,
    ),
    Competitor(
        "Compressed sensing", "compressed-sensing,window_slots=0", "compressed-sensing", True
    ),
    Competitor(
        "Beam-only",
        "beam-only,step=diminishing,alpha=1.8" + _ONE_SWEEP,
        "beam-only" + _ONE_SWEEP,
        in_paper=True,
    ),
    Competitor(
        "Extended Kalman", "ekf,acceleration=0,gain_change=0" + _ONE_SWEEP, "ekf" + _ONE_SWEEP
    ),
    Competitor(
        "Beam pair",
        "beam-pair,step=diminishing,alpha=1,offset_beamwidths=0.6" + _ONE_SWEEP,
        "beam-pair" + _ONE_SWEEP,
    ),
    # With RBCT's own step, which is the likeliest reading of the paper's comparison.
    Competitor("Beam-only, α = 1", "", "beam-only,alpha=1" + _ONE_SWEEP, in_paper=True),
)
