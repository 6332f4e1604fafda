"""`sdr-rbct calibrate`."""

import functools
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdr_rbct.cli.common import Real, check_output, echo_table, profile_option
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.reporting.drafts import save_text
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.wire.wire import Wire

if TYPE_CHECKING:
    from sdr_rbct.lab.calibration.solve import Source
    from sdr_rbct.profile.calibration_file import Calibration
    from sdr_rbct.profile.loading import Profile

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@profile_option()
@click.option(
    "--angle",
    "angles_deg",
    type=Real(-90, 90, "deg"),
    multiple=True,
    help="Where the source is. Give a second to settle the sign; you are told when to move it.",
)
@click.option(
    "--elevation",
    "elevations_deg",
    type=Real(-80, 80, "deg"),
    multiple=True,
    help="The source's elevation at each --angle. Two that differ settle which way is up.",
)
@click.option("--out", type=_FILE, default="calibration.yaml", help="The plot goes beside it.")
@click.option("--force", is_flag=True, help="Replace these files if they exist.")
@click.option(
    "--beams", type=click.IntRange(1), help="Random beams an angle.  [default: 48 an element]"
)
@click.option("--timeout", "timeout_s", type=Real(0.01, 1e6, "s"), help="For each measurement.")
@click.option(
    "--adi-phase", type=_FILE, help="Import ADI's phase_cal_val.pkl instead of measuring."
)
@click.option("--adi-gain", type=_FILE, help="And its gain_cal_val.pkl.")
@click.option(
    "--adi-channel", type=_FILE, help="And its channel_cal_val.pkl.  [default: beside --adi-gain]"
)
@wire_options("receiver")
def calibrate(
    profile_name: str,
    angles_deg: tuple[float, ...],
    elevations_deg: tuple[float, ...],
    out: Path,
    force: bool,
    beams: int | None,
    timeout_s: float | None,
    adi_phase: Path | None,
    adi_gain: Path | None,
    adi_channel: Path | None,
    wire: Wire,
) -> None:
    """Measure each element's phase and gain. Run it in place of the receiver."""
    if len(angles_deg) not in ((0,) if adi_phase else (1, 2)) or (
        (adi_gain or adi_channel) and not adi_phase
    ):
        raise click.UsageError("give --angle once or twice, or else --adi-phase")
    if elevations_deg and adi_phase:
        raise click.UsageError("--elevation goes with --angle, not with --adi-phase")
    from sdr_rbct.profile.loading import load_uncalibrated

    check_output(out, (".yaml", ".yml"))
    profile, plot = load_uncalibrated(profile_name), out.with_name(f"{out.stem}-beam.png")
    if profile.transmitter:
        raise InputError(
            "this profile has two arrays; calibrate each with its own profile, as it receives, "
            "and name the far one's file under transmitter.calibration"
        )
    if profile.codebook:
        raise InputError("an array with a codebook cannot be calibrated: its beams are stored")
    for path in [out] if adi_phase else [out, plot]:
        if path.exists() and not force:
            raise InputError(f"{path}: already exists; choose another --out, or give --force")
    if adi_phase:
        from sdr_rbct.lab.calibration.adi_pickles import from_adi

        _save(
            from_adi(profile, adi_phase, adi_gain, adi_channel), profile, out, force, profile_name
        )
        return

    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.lab.calibration import procedure
    from sdr_rbct.lab.calibration.solve import check_angles, random_beams
    from sdr_rbct.lab.calibration.survey import survey
    from sdr_rbct.receiver.startup import max_report_bytes

    array, codes = PhasedArray(profile), random_beams(profile, beams)
    check_angles(array, angles_deg, elevations_deg)
    with wire.open_receiver(max_report_bytes(array)) as sockets:
        measure = functools.partial(survey, sockets, timeout_s=timeout_s)
        found, scan = procedure.calibrate(
            array, codes, angles_deg, measure, _ask_to_move, elevations_deg
        )
    _save(found, profile, out, force, profile_name)
    procedure.plot_scan(scan, found, plot)
    click.echo(f"Saved the beam before and after to {plot}", err=True)


def _ask_to_move(source: "Source") -> None:
    click.echo(f"Move the source to {source}, then press Enter.", err=True)
    if not sys.stdin.readline():
        raise InputError(
            "a second --angle needs a line on standard input, once the source is there"
        )


def _save(
    found: "Calibration", profile: "Profile", out: Path, force: bool, profile_name: str
) -> None:
    if out.exists() and not force:  # it has appeared during the measurement
        raise InputError(f"{out}: already exists; choose another --out, or give --force")
    save_text(out, found.as_yaml())
    dead = [str(number) for number, element in enumerate(found.elements) if element.dead]
    checked_groups = profile.channels > 1 and found.shows_phase
    echo_table(
        {
            "method": found.method,
            "phase sign": f"{found.sign:+d}",
            "baseband": "conjugated" if found.conjugated else "as it comes",
            **({"rows": found.way_up} if profile.is_planar else {}),
            **({"channels": "grouped as listed"} if checked_groups else {}),
            "dead elements": ", ".join(dead) or "none",
        }
    )
    if os.path.isfile(profile_name):
        advice = (
            f"Add to the profile: calibration: {os.path.relpath(out, Path(profile_name).parent)}"
        )
    else:
        advice = "Name it under calibration in a copy of the profile (sdr-rbct profile copy)"
    click.echo(f"Saved {out}. {advice}", err=True)
