"""The flags with which `track` and `replay` compare a run with the truth."""

import functools
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from sdr_rbct.cli.common import Command, Real, echo_table
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log

if TYPE_CHECKING:
    from sdr_rbct.lab.truth.angle_series import Estimates

_DEGREES = Real(-360, 360, "deg")
_OPTIONS = (
    click.option(
        "--truth",
        "truth_path",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Compare with a turntable's log of time_s and angle_deg. --plot then draws errors.",
    ),
    click.option(
        "--time-offset-s",
        type=Real(-1e12, 1e12, "s"),
        help="The truth's clock less the run's.  [default: estimated]",
    ),
    click.option(
        "--angle-offset-deg",
        type=_DEGREES,
        help="The tracked angle at the truth's zero.  [default: estimated]",
    ),
    click.option("--elevation-offset-deg", type=_DEGREES, help="The same for the elevation."),
    click.option("--reverse-truth", is_flag=True, help="The truth's angle runs the other way."),
    click.option("--json", "as_json", is_flag=True, help="Print only the comparison, as JSON."),
)


class TruthRequest:
    """Reads the truth at once, so that a bad file is refused before any long work."""

    def __init__(
        self, path: Path, offsets: tuple[float | None, ...], is_reversed: bool, as_json: bool
    ) -> None:
        from sdr_rbct.lab.truth.angle_series import read_truth

        self.path, self.as_json, self._offsets = path, as_json, offsets
        self._truth = read_truth(path).mirrored() if is_reversed else read_truth(path)

    def report(
        self, run: "Estimates", summary: dict[str, str], title: str, plot: Path | None
    ) -> None:
        """Print the comparison below the run's own summary, and draw it."""
        from sdr_rbct.lab.truth.accuracy import Accuracy, GivenOffsets

        accuracy = Accuracy(run, self._truth, GivenOffsets(*self._offsets))
        if self.as_json:
            click.echo(json.dumps(accuracy.figures(), indent=2))
        else:
            echo_table(summary | accuracy.summary())
        for doubt in accuracy.doubts:
            log.warning("%s", doubt)
        if plot:
            from sdr_rbct.lab.truth.accuracy_plot import plot_accuracy

            plot_accuracy(accuracy, f"{title}, against {self.path.name}", plot)


def truth_options(command: Command) -> Command:
    """Give a command the argument `truth`: a `TruthRequest`, or None."""

    @functools.wraps(command)
    def with_truth(
        truth_path: Path | None,
        time_offset_s: float | None,
        angle_offset_deg: float | None,
        elevation_offset_deg: float | None,
        reverse_truth: bool,
        as_json: bool,
        **others: Any,
    ) -> Any:
        offsets = time_offset_s, angle_offset_deg, elevation_offset_deg
        if truth_path:
            return command(
                truth=TruthRequest(truth_path, offsets, reverse_truth, as_json), **others
            )
        if reverse_truth or as_json or any(one is not None for one in offsets):
            raise InputError("--json, --reverse-truth and the offsets need --truth FILE")
        return command(truth=None, **others)

    for option in reversed(_OPTIONS):
        with_truth = option(with_truth)
    return cast(Command, with_truth)
