"""`sdr-rbct-emulator reproduce`."""

from pathlib import Path

import click

from sdr_rbct_emulator.cli.options import (
    cluster_option,
    make_folder,
    out_option,
    progress_bar,
    seed_option,
    workers_option,
)


@click.command()
@out_option
@click.option("--quick", is_flag=True, help="Few trials: a check that it runs, not a result.")
@seed_option
@workers_option
@cluster_option
def reproduce(out: Path, quick: bool, seed: int, workers: int | None, cluster: str | None) -> None:
    """Redraw the paper's figures, and test its claims. Saves images, CSV and report.html."""
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct_emulator.evaluation.pool import run_all, total_slots
    from sdr_rbct_emulator.reproduction.findings import Findings, Part, RunSettings
    from sdr_rbct_emulator.reproduction.moving import Moving
    from sdr_rbct_emulator.reproduction.report import write_report
    from sdr_rbct_emulator.reproduction.static import Offsets, Static
    from sdr_rbct_emulator.reproduction.theorems import Convergence, FalseLock, VarianceFactor

    make_folder(out)
    setup = RunSettings(load_profile("paper-32"), seed, quick)
    kinds = Offsets, Static, Moving, Convergence, FalseLock, VarianceFactor
    parts: list[Part] = [kind(setup) for kind in kinds]
    experiments = [experiment for part in parts for experiment in part.experiments]
    with progress_bar("slots", total_slots(experiments)) as on_progress:
        results = iter(run_all(experiments, workers, on_progress, cluster))
    findings = Findings([], [])
    for part in parts:
        claims, exhibits = part.findings([next(results) for _ in part.experiments])
        findings.claims.extend(claims)
        findings.exhibits.extend(exhibits)
    for claim in findings.claims:
        click.echo(f"{claim.verdict}: {claim.paper}\n    {claim.measured}")
    click.echo(f"Saved {write_report(findings, setup, out)}", err=True)
