"""Measure the paper's claims and print the table. The status is 1 if a verdict has changed."""

import argparse
import math
import re
import sys
from pathlib import Path

from pymg._support import files
from validation.claims import CLAIMS
from validation.claims.evidence import FULL, QUICK

HEAD = "| claim and case | predicted | measured | tolerance | verdict |\n|---|---|---|---|---|\n"
_TABLE = re.compile(rf"{re.escape(HEAD)}(\|.*\n)*")


def row(finding):
    """A finding as a line of Markdown, with as many decimals as its error warrants."""
    measured = finding.measured
    scale = measured.error if measured.error > 1e-6 else max(measured.drift, 5e-5)
    decimals = max(2, min(5, -math.floor(math.log10(scale / 2.95))))
    predicted = f"{finding.predicted:.{decimals}f}"
    if "." in predicted and float(predicted) == finding.predicted:
        predicted = f"{finding.predicted:g}"
    cells = [
        finding.case,
        f"{finding.relation} {predicted}".removeprefix("= "),
        f"{measured.value:.{decimals}f}"
        + (f" ± {measured.error:.{decimals}f}" if math.isfinite(measured.replicas) else "")
        + (" †" if measured.condensed else ""),
        f"{measured.tolerance:.{decimals}f}" if measured.tolerance > 1e-5 else "< 0.00001",
        finding.verdict if finding.outcome == "holds" else f"**{finding.verdict}**",
    ]
    cells[1:3] = (cell.replace("-", "−") for cell in cells[1:3])
    return f"| {' | '.join(cells)} |\n"


def main(arguments=None, claims=CLAIMS):
    parser = argparse.ArgumentParser("python -m validation.claims", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use the quick tier")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="replace this page's table")
    options = parser.parse_args(arguments)
    page = options.update
    if page and not (page.is_file() and _TABLE.search(page.read_text("utf-8"))):
        parser.error(f"--update needs a page that holds the table's head, got {page}")

    table, changed = HEAD, []
    print(HEAD, end="")
    for claim in claims:
        findings = list(claim(QUICK if options.quick else FULL))
        changed += [finding for finding in findings if finding.outcome != finding.expected]
        rows = f"| **{claim.__doc__}** | | | | |\n" + "".join(map(row, findings))
        print(rows, end="", flush=True)
        table += rows
    if page:
        text = _TABLE.sub(lambda _: table, page.read_text("utf-8"))
        with files.replacing(page) as stream:
            stream.write(text.encode())
    for finding in changed:
        print(f"{finding.case}: {finding.outcome}, not {finding.expected}", file=sys.stderr)
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
