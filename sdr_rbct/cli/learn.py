"""`sdr-rbct profile learn`."""

from pathlib import Path

import click

from sdr_rbct.cli.common import Real, check_output, echo_table
from sdr_rbct.cli.log_options import log_options
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.wire.wire import Wire

_FILE = click.Path(dir_okay=False, path_type=Path)
_DURATION_S = 60


@click.command()
@click.argument("logs", metavar="[SWEEPS.csv]...", nargs=-1, type=_FILE)
@click.option("--carrier", "carrier_hz", type=Real(1e6, 1e13, "Hz"), help="Such as 60e9 or 60GHz.")
@click.option("--out", type=_FILE, required=True, help="NAME.yaml. The other files go beside it.")
@click.option("--force", is_flag=True, help="Replace these files if they exist.")
@click.option(
    "--span",
    "span_deg",
    type=Real(10, 170, "deg"),
    default=90,
    help="Roughly how many degrees the source covered.",
)
@log_options
@click.option("--beams", type=click.IntRange(2, 1024), help="Without a log: sweep so many beams.")
@click.option(
    "--profile",
    "profile_name",
    metavar="NAME_OR_PATH",
    help="Take the carrier and the pilot from this profile. Without a log, sweep its codebook.",
)
@click.option("--sweeps", type=click.IntRange(1), help="Without a log: stop after so many sweeps.")
@click.option(
    "--duration",
    "duration_s",
    type=Real(0.01, 1e6, "s"),
    help=f"Or after so many seconds.  [default: {_DURATION_S}]",
)
@wire_options("receiver")
def learn(
    logs: tuple[Path, ...],
    carrier_hz: float | None,
    out: Path,
    force: bool,
    span_deg: float,
    choices: LogChoices,
    beams: int | None,
    profile_name: str | None,
    sweeps: int | None,
    duration_s: float | None,
    wire: Wire,
) -> None:
    """Learn a profile from sweeps, taken while the source moves.

    In a log, a row is a sweep and a column is a beam's power in dB, in index order from 0.
    Without a log, this stands in for the receiver and takes the sweeps from a front end.
    """
    if logs and (beams or sweeps or duration_s):
        raise click.UsageError("--beams, --sweeps and --duration take new sweeps, so give no log")
    if not logs and bool(beams) == bool(profile_name):
        raise click.UsageError("give a log of sweeps, or else either --beams or --profile")
    from sdr_rbct.files.sweep_log import read_sweep_log
    from sdr_rbct.lab.learning import saving, validation
    from sdr_rbct.lab.learning.learner import learn_beams
    from sdr_rbct.profile.loading import load_profile, refuse_transmitter

    start = load_profile(profile_name) if profile_name else None
    if start:
        refuse_transmitter(start, "profile learn")
    if not (carrier_hz := carrier_hz or (start.carrier_hz if start else None)):
        raise click.UsageError("give --carrier, such as --carrier 60e9")
    check_output(out, (".yaml", ".yml"))
    table, plot = saving.table_path(out), saving.plot_path(out)
    new_log = out.with_name(f"{out.stem}-sweeps.csv")
    _check_unused([out, table, plot, *([] if logs else [new_log])], logs, force)
    if not logs:
        from sdr_rbct.lab.learning.live import take_sweeps, unknown_beams

        swept = start or unknown_beams(beams or 0, choices.first_index or 0, carrier_hz)
        if not swept.codebook:
            raise InputError(f"{profile_name}: has no codebook; use sdr-rbct calibrate for it")
        take_sweeps(wire, swept, new_log, sweeps, duration_s or (None if sweeps else _DURATION_S))
    read = [
        read_sweep_log(path, carrier_hz, choices, needs_times=False) for path in logs or [new_log]
    ]
    learned = learn_beams(read, span_deg)
    score = validation.held_back_score(read)
    learned.warnings.extend(validation.doubts_about(score))
    saving.save_profile(learned, out, carrier_hz, start.pilot if start else None)
    saving.plot_beams(learned, plot)
    logged = sum(len(log.powers_db) for log in read)
    echo_table(
        {
            "beams": f"{len(learned.indices)}, from {learned.indices[0]} to {learned.indices[-1]}",
            "sweeps": f"{len(learned.sweep_angles_deg)} usable, of {logged}",
            "residual": f"{learned.misfit:.0%} of a typical sweep",
            "loss": str(score or "not scored"),
            "saved": f"{out}, {table} and {plot}",
        }
    )
    click.echo(f"note: {saving.NOMINAL}", err=True)
    if any(log.holds_strongest_only for log in read):
        click.echo("note: a log's gaps are read as beams that were too weak to report", err=True)
    for warning in learned.warnings:
        click.echo(f"warning: {warning}", err=True)


def _check_unused(outputs: list[Path], logs: tuple[Path, ...], force: bool) -> None:
    for path in filter(Path.exists, outputs):
        if any(log.exists() and path.samefile(log) for log in logs):
            raise InputError(f"{path}: is a log, and would be replaced; choose another --out")
        if not force:
            raise InputError(f"{path}: already exists; choose another --out, or give --force")
