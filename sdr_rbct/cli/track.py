"""`sdr-rbct track`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdr_rbct.cli.common import IMAGE_SUFFIXES, check_output, echo_table
from sdr_rbct.cli.log_options import log_options
from sdr_rbct.cli.truth_options import TruthRequest, truth_options
from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.reporting.errors import InputError

if TYPE_CHECKING:
    from sdr_rbct.lab.offline.look_tracking import TrackedSweep
    from sdr_rbct.profile.loading import Profile

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("log_path", metavar="LOG", type=_FILE)
@click.option(
    "--profile",
    "profile_name",
    metavar="NAME_OR_PATH",
    required=True,
    help="The radio's stored beams.",
)
@click.option("--beams", type=_FILE, help="For raw IQ in SigMF: the table of beam switches.")
@click.option("--out", type=_FILE, help="Save the table as CSV.  [default: print it]")
@click.option("--plot", type=_FILE, help="Save a picture of the directions and beams.")
@log_options
@truth_options
def track(
    log_path: Path,
    profile_name: str,
    beams: Path | None,
    out: Path | None,
    plot: Path | None,
    choices: LogChoices,
    truth: TruthRequest | None,
) -> None:
    """Turn a log of beams' powers into a table of directions and best beams.

    A row of the log may hold all the stored beams, a fixed few, or only the strongest.
    With --beams, LOG is raw IQ, as NAME.sigmf-meta.
    """
    from sdr_rbct.files.sweep_log import read_sweep_log
    from sdr_rbct.lab.learning.log_tracking import track_log
    from sdr_rbct.profile.loading import load_profile, refuse_transmitter

    for target, suffixes in ((out, (".csv",)), (plot, IMAGE_SUFFIXES)):
        if target:
            check_output(target, suffixes)
    profile = load_profile(profile_name)
    refuse_transmitter(profile, "track")
    inputs = (
        log_path,
        beams,
        profile.codebook and profile.codebook.pattern_file,
        truth and truth.path,
    )
    if out and out.exists() and any(one and one.exists() and out.samefile(one) for one in inputs):
        raise InputError(f"{out}: is an input, and would be replaced; choose another --out")
    if beams or log_path.suffix.startswith(".sigmf"):
        rows = _track_iq(log_path, beams, profile)
    else:
        rows = track_log(read_sweep_log(log_path, profile.carrier_hz, choices), profile)
    _report(rows, f"{log_path.name} with {profile.name}", out, plot, truth)


def _track_iq(path: Path, beams: Path | None, profile: "Profile") -> "list[TrackedSweep]":
    from sdr_rbct.lab.captures.iq_tracking import track_capture
    from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture

    if path.suffix not in (".sigmf-meta", ".sigmf-data"):
        raise InputError(f"{path}: raw IQ is read from NAME.sigmf-meta, with its data beside it")
    if not beams:
        raise InputError(f"{path}: raw IQ needs --beams, the table of its beam switches")
    shown_tenths = 0

    def show_progress(share: float) -> None:
        nonlocal shown_tenths
        if (tenths := int(10 * share)) > shown_tenths:
            shown_tenths = tenths
            click.echo(f"read {share:.0%} of {path.name}", err=True)

    return track_capture(SigmfCapture(path), beams, profile, show_progress)


def _report(
    rows: "list[TrackedSweep]",
    title: str,
    out: Path | None,
    plot: Path | None,
    truth: TruthRequest | None,
) -> None:
    from sdr_rbct.lab.offline import tracked_table
    from sdr_rbct.lab.truth.angle_series import Estimates
    from sdr_rbct.reporting.drafts import save_text

    summary = tracked_table.summarise(rows)
    if not any(row.state == "track" for row in rows):
        click.echo("warning: it never locked; check that the profile is this radio's", err=True)
    if out:
        save_text(out, tracked_table.as_csv(rows))
        summary["saved"] = str(out)
    if truth:
        columns = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
        truth.report(Estimates.from_columns(columns), summary, title, plot)
        return
    if out:
        echo_table(summary)
    else:
        click.echo(tracked_table.as_csv(rows), nl=False)
    if plot:
        tracked_table.plot(rows, title, plot)
