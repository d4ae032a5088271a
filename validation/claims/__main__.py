"""Measure the paper's claims and print the table. The status is 1 if a verdict has changed."""

import argparse
import math
import re
import sys
from pathlib import Path

from pymg._support import files
from validation.claims import CLAIMS
from validation.claims.evidence import FULL, QUICK

HEAD = "| claim and case | predicted | measured | verdict |\n|---|---|---|---|\n"
_TABLE = re.compile(rf"{re.escape(HEAD)}(\|.*\n)*")
_CLAIM = re.compile(r"^\| \*\*(.*)\*\* \| \| \| \|\n(?:\| (?!\*\*).*\n)*", re.MULTILINE)


def row(finding):
    """A finding as a line of Markdown, with as many decimals as its error warrants."""
    measured = finding.measured
    scale = measured.error if measured.error > 1e-6 else max(measured.accuracy, 5e-5)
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
        finding.verdict if finding.outcome == "holds" else f"**{finding.verdict}**",
    ]
    cells[1:3] = (cell.replace("-", "−") for cell in cells[1:3])
    return f"| {' | '.join(cells)} |\n"


def main(arguments=None, claims=CLAIMS):
    parser = argparse.ArgumentParser("python -m validation.claims", description=__doc__)
    parser.add_argument("names", nargs="*", help="the claims' functions; by default all")
    parser.add_argument("--quick", action="store_true", help="use the quick tier")
    parser.add_argument(
        "--update", type=Path, metavar="PAGE", help="replace their rows in this page"
    )
    options = parser.parse_args(arguments)
    page = options.update
    if page and not (page.is_file() and _TABLE.search(page.read_text("utf-8"))):
        parser.error(f"--update needs a page that holds the table's head, got {page}")
    if unknown := set(options.names) - {claim.__name__ for claim in claims}:
        parser.error(f"no claim is called {', '.join(sorted(unknown))}")

    measured, changed = {}, []
    print(HEAD, end="")
    for claim in claims:
        if options.names and claim.__name__ not in options.names:
            continue
        findings = list(claim(QUICK if options.quick else FULL))
        changed += [finding for finding in findings if finding.outcome != finding.expected]
        measured[claim.__doc__] = f"| **{claim.__doc__}** | | | |\n" + "".join(map(row, findings))
        print(measured[claim.__doc__], end="", flush=True)
    if page:
        text = page.read_text("utf-8")
        rows = {found[1]: found[0] for found in _CLAIM.finditer(text)} | measured
        table = HEAD + "".join(rows.get(claim.__doc__, "") for claim in claims)
        with files.replacing(page) as stream:
            stream.write(_TABLE.sub(lambda _: table, text).encode())
    for finding in changed:
        print(f"{finding.case}: {finding.outcome}, not {finding.expected}", file=sys.stderr)
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
