"""`sdr-rbct point`."""

import contextlib
import logging
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import click

from sdr_rbct.cli.common import Real, check_output
from sdr_rbct.cli.meter_options import MeterFlags, meter_options
from sdr_rbct.reporting.drafts import replacing
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.running import Shutdown

if TYPE_CHECKING:
    from sdr_rbct.lab.patterns.holding import HeldPower

_SHOWING_INTERVAL_S = 0.5


@click.command()
@click.option("--angle", "angle_deg", type=Real(-90, 90, "deg"), help="Steer there.")
@click.option("--elevation", "elevation_deg", type=Real(-90, 90, "deg"), help="On a panel.")
@click.option("--beam", "index", type=int, help="Hold this stored beam instead.")
@click.option(
    "--seconds", "duration_s", type=Real(0.001, 1e7, "s"), help="How long.  [default: until Ctrl-C]"
)
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="Log the power to this CSV file."
)
@click.option(
    "--interval",
    "interval_s",
    type=Real(0.001, 60, "s"),
    default=0.02,
    help="The least time that each row is a mean over.",
)
@meter_options
def point(
    flags: MeterFlags,
    angle_deg: float | None,
    elevation_deg: float | None,
    index: int | None,
    duration_s: float | None,
    out: Path | None,
    interval_s: float,
) -> None:
    """Hold one beam, and show or log its power."""
    if (angle_deg is None) == (index is None) or None not in (index, elevation_deg):
        raise click.UsageError("give --angle, and perhaps --elevation, or else --beam")
    if out:
        check_output(out, (".csv",))
    from sdr_rbct.lab.bench import DeviceError
    from sdr_rbct.lab.patterns.beam_choice import loudest_far_beam, steered_beam, stored_beam
    from sdr_rbct.lab.patterns.holding import hold

    if index is None:
        beam = steered_beam(flags.array, angle_deg or 0, elevation_deg)
    else:
        beam = stored_beam(flags.array, index, "--beam")
    far, stop, failure = flags.far_beam(), Shutdown(), None
    with flags.open(stop) as meter, contextlib.ExitStack() as stack:
        beam = beam._replace(far=far or loudest_far_beam(meter, [beam]))
        if flags.array.profile.bench:  # any other front end finds its pilot in its own way
            meter.settle_on_pilot(beam.far)
        file = None
        if out:
            draft = stack.enter_context(replacing(out))
            file = stack.enter_context(draft.open("w", encoding="utf-8"))
        stop.on_signals()
        name = "the beam" if beam.stored_index is None else f"beam {beam.stored_index}"
        log.info("holding %s; Ctrl-C ends it", name)
        powers = _PowerDisplay(file)
        try:
            powers.follow(hold(meter, beam, interval_s, duration_s))
        except (DeviceError, RunError) as error:
            if not powers.has_heard:
                raise
            failure = error  # the rows before it are still worth keeping
        if not powers.has_heard:
            raise RunError("the source is not heard: no reading had a power; check that it is on")
    if out:
        log.info("saved %d rows to %s", powers.rows, out)
    if failure:
        raise failure


class _PowerDisplay:
    """Logs every row to the file, if there is one, and prints some."""

    def __init__(self, file: TextIO | None) -> None:
        self._file, self.rows, self.has_heard = file, 0, False
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._shown_s = -math.inf

    def follow(self, powers: Iterable["HeldPower"]) -> None:
        if self._file:
            self._file.write("time_s,power_db,clipped,unix_time_s\n")
        for one in powers:
            self.rows, self.has_heard = self.rows + 1, self.has_heard or one.power_db is not None
            power = "" if one.power_db is None else f"{one.power_db:.2f}"
            if self._file:
                self._file.write(
                    f"{one.time_s:.4f},{power},{one.clipped:d},{one.unix_time_s:.4f}\n"
                )
            if one.time_s >= self._shown_s + _SHOWING_INTERVAL_S:
                self._shown_s = one.time_s
                click.echo(f"{one.time_s:8.1f} s  " + (f"{power:>7} dB" if power else "not heard"))
            if one.clipped:
                self._warnings.write("clipped", "the converter overloads; lower the gain")
            if one.is_like_noise:
                self._warnings.write(
                    "noise", "the source is not heard in this beam: the power scatters like noise"
                )
