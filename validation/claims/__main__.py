"""Measure the paper's claims and print the table. The status is 1 if a verdict has changed."""

import argparse
import math
import re
import sys
from pathlib import Path

from pymg._support import files
from validation.claims import CLAIMS
from validation.claims.evidence import FULL, QUICK

VERDICTS = Path(__file__).with_name("verdicts.md")
PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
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


def rows_by_claim(path):
    """The lines of a file's table under the statement of each claim, that line included."""
    return {found[1]: found[0] for found in _CLAIM.finditer(path.read_text("utf-8"))}


def abridged(rows):
    """The manual's table, in which the cases that hold are only counted."""
    table = HEAD
    for statement, lines in rows.items():
        cases = lines.splitlines(keepends=True)[1:]
        others = [case for case in cases if case.endswith("** |\n")]
        count = f"{len(cases) - len(others)}/{len(cases)} hold"
        table += f"| **{statement}** ||| {count} |\n" + "".join(others)
    return table


def _replace_table(path, table):
    text = _TABLE.sub(lambda _: table, path.read_text("utf-8"))
    with files.replacing(path) as stream:
        stream.write(text.encode())


def main(arguments=None, claims=CLAIMS, verdicts=VERDICTS, page=PAGE):
    parser = argparse.ArgumentParser("python -m validation.claims", description=__doc__)
    parser.add_argument("names", nargs="*", help="the claims' functions; by default all")
    parser.add_argument("--quick", action="store_true", help="use the quick tier")
    parser.add_argument("--update", action="store_true", help="rewrite their rows in the tables")
    options = parser.parse_args(arguments)
    if options.update and options.quick:
        parser.error("the tables hold the full tier: leave out --quick or --update")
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
    if options.update:
        known = rows_by_claim(verdicts) | measured
        rows = {claim.__doc__: known[claim.__doc__] for claim in claims if claim.__doc__ in known}
        _replace_table(verdicts, HEAD + "".join(rows.values()))
        _replace_table(page, abridged(rows))
    for finding in changed:
        print(f"{finding.case}: {finding.outcome}, not {finding.expected}", file=sys.stderr)
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
