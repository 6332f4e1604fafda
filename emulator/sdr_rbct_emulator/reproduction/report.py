"""Writing the findings: an image and a CSV file for each exhibit, the claims, and one page."""

import base64
import csv
import importlib.metadata
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from sdr_rbct.reporting.drafts import replacing, save_text
from sdr_rbct_emulator.reproduction.findings import LINEUP, Exhibit, Findings, RunSettings

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: .5rem; border-bottom: 1px solid #ddd; }
code { overflow-wrap: anywhere; }
figure { margin: 2rem 0; } img { max-width: 100%; } figcaption { color: #444; }
.agrees { color: #00704f; } .differs { color: #b3400a; font-weight: bold; }
.inconclusive { color: #666; }
"""


def write_report(findings: Findings, setup: RunSettings, folder: Path) -> Path:
    figures = "\n".join(_save(exhibit, folder) for exhibit in findings.exhibits)
    _write_csv(folder / "claims.csv", [claim._asdict() for claim in findings.claims])
    claims = "\n".join(
        f"<tr><td>{escape(claim.paper)}<td>{escape(claim.measured)}"
        f'<td class="{claim.verdict}">{claim.verdict}'
        for claim in findings.claims
    )
    settings = "\n".join(
        f"<tr><td>{escape(entry.label)}<td><code>{escape(entry.still)}</code>"
        f"<td><code>{escape(entry.moving)}</code>"
        for entry in LINEUP
    )
    warning = "<p class=differs>A quick run, with few trials and speeds. Do not quote it.</p>"
    path = folder / "report.html"
    save_text(
        path,
        f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>How to Mobilize mmWave, reproduced</title><style>{_STYLE}</style>
<h1>“How to Mobilize mmWave”, reproduced</h1>
{warning if setup.quick else ""}
<p>The claims of Li, Sun, Xiao, Zhou and Sabharwal, beside simulations with
sdr-rbct {importlib.metadata.version("sdr-rbct")} (seed {setup.seed}). The array has 32 elements
half a wavelength apart, at 5 dB per element. All trackers meet the same channel draws, with two
pilots a slot. Brackets and bands are 95% confidence intervals over trials. Speeds are in rad a
slot, and we read “much higher” as twice.</p>
<h2>Claims</h2>
<table><tr><th>The paper<th>Our measurement<th>Verdict
{claims}</table>
<h2>Figures</h2>
{figures}
<h2>Settings</h2>
<p>The paper does not give its references' settings, so these are ours, tuned on other draws.</p>
<table><tr><th>Tracker<th>Still source<th>Moving source
{settings}</table>
</html>
""",
    )
    return path


def _write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _save(exhibit: Exhibit, folder: Path) -> str:
    """Write an exhibit's files, and return its HTML with the image inside."""
    image = folder / f"{exhibit.stem}.png"
    exhibit.figure.savefig(image)
    _write_csv(folder / f"{exhibit.stem}.csv", exhibit.rows)
    source = "data:image/png;base64," + base64.b64encode(image.read_bytes()).decode()
    caption = escape(exhibit.caption)
    return (
        f'<figure><img src="{source}" alt="{caption}">'
        f"<figcaption>{caption} Data: {exhibit.stem}.csv</figcaption></figure>"
    )
