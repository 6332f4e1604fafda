"""`sdr-rbct scan`."""

import json
from pathlib import Path

import click

from sdr_rbct.cli.common import IMAGE_SUFFIXES, check_output, echo_table
from sdr_rbct.cli.meter_options import MeterFlags, meter_options
from sdr_rbct.reporting.drafts import save_text
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown

_FILE = click.Path(dir_okay=False, path_type=Path)
_COLUMN_WIDTH = 14


@click.command()
@click.option("--out", type=_FILE, help="Save the table as CSV.")
@click.option("--plot", type=_FILE, default="scan.png", help="The pattern, over its prediction.")
@click.option("--repeats", type=click.IntRange(2, 1000), default=4, help="Readings of each beam.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures and the table as JSON.")
@meter_options
def scan(flags: MeterFlags, out: Path | None, plot: Path, repeats: int, as_json: bool) -> None:
    """Measure a still source's power against the steered angle, or in each stored beam."""
    check_output(plot, IMAGE_SUFFIXES)
    if out:
        check_output(out, (".csv",))
    from sdr_rbct.lab.patterns.beam_choice import loudest_far_beam
    from sdr_rbct.lab.patterns.pattern_report import describe_pattern, figures, plot_pattern
    from sdr_rbct.lab.patterns.scanning import Scanner
    from sdr_rbct.lab.trial_beams import swept_beams

    far = flags.far_beam()
    with flags.open(Shutdown()) as meter:
        far = far or loudest_far_beam(meter, swept_beams(flags.array.profile))
        pattern = Scanner(meter, repeats, far).run()
    found = figures(pattern)
    lines = [list(found["rows"][0]), *(map(_cell, row.values()) for row in found["rows"])]
    table = [list(line) for line in lines]
    if as_json:
        click.echo(json.dumps(found))
    else:
        for line in table:
            click.echo("".join(cell.rjust(_COLUMN_WIDTH) for cell in line))
        click.echo()
        echo_table(describe_pattern(pattern))
    for warning in found["warnings"]:
        log.warning(warning)
    if out:
        save_text(out, "".join(",".join(line) + "\n" for line in table))
    plot_pattern(pattern, plot)
    log.info("saved the plot to %s", plot)


def _cell(value: float | None) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, int) else f"{value:.2f}"
