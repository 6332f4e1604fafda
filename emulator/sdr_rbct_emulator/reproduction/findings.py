"""What each part of the reproduction is given, and what it hands to the report."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from matplotlib.figure import Figure

from sdr_rbct.profile.loading import Profile
from sdr_rbct_emulator.evaluation.pool import Experiment

SNR_DB = 5.0
Verdict: TypeAlias = Literal["agrees", "differs", "inconclusive"]


class Setup(NamedTuple):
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
