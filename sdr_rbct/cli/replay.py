"""`sdr-rbct replay`."""

from pathlib import Path
from typing import Any

import click

from sdr_rbct.cli.common import IMAGE_SUFFIXES, check_output, echo_table
from sdr_rbct.cli.tracker_options import chosen_tracker, tracker_options
from sdr_rbct.cli.truth_options import TruthRequest, truth_options
from sdr_rbct.reporting.errors import InputError

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--plot", type=_FILE, help="Save a picture of one link.")
@click.option("--link", type=click.IntRange(0), default=0, help="Which link to plot or compare.")
@click.option("--csv", "csv_path", type=_FILE, help="Save a row for each slot.")
@click.option("--mat", "mat_path", type=_FILE, help="Save the same, and the samples, for MATLAB.")
@truth_options
@tracker_options
def replay(
    path: Path,
    plot: Path | None,
    link: int,
    csv_path: Path | None,
    mat_path: Path | None,
    truth: TruthRequest | None,
    allow_code: bool,
    **tracker_flags: Any,
) -> None:
    """Track a recording again, with its own settings unless you give others."""
    from sdr_rbct.lab.truth.angle_series import Estimates
    from sdr_rbct.recording import export
    from sdr_rbct.recording.replayer import Replay

    again = Replay(path, *chosen_tracker(**tracker_flags), allow_code=allow_code)
    if link >= again.setup.links:
        raise InputError(f"--link: the recording has links 0 to {again.setup.links - 1}")
    for target, suffixes in ((plot, IMAGE_SUFFIXES), (csv_path, (".csv",)), (mat_path, (".mat",))):
        if target:
            check_output(target, suffixes)
    if truth and csv_path and csv_path.exists() and csv_path.samefile(truth.path):
        raise InputError(f"{csv_path}: is an input, and would be replaced; choose another --csv")
    slots = again.run()
    summary = export.summarise(again, slots)
    if csv_path:
        export.write_csv(slots, csv_path)
    if mat_path:
        export.write_mat(again, slots, mat_path)
    if truth:
        own = slots[slots["link"] == link]
        columns = {
            name.removeprefix("replayed_"): own[name]
            for name in own.dtype.names or ()
            if again.is_open_loop or not name.startswith("replayed_")
        }
        run = Estimates.from_columns(columns)._replace(start_s=again.start_s)
        truth.report(run, summary, f"{again.setup.profile.name}, link {link}", plot)
    else:
        echo_table(summary)
        if plot:
            export.plot(again, slots, link, plot)
    if not (again.is_open_loop or slots["identical"].all()):
        click.echo(
            "warning: another release or machine made this recording, or it was changed", err=True
        )
