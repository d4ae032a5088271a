"""Measure and draw the condensation study. Repeating the command resumes it."""

import argparse
import warnings
from pathlib import Path

import pymg
from validation.condensation import branches, caps, greed, herding, limit, memory
from validation.condensation.study import Study, write_table

PARTS = {
    "greed": greed,
    "herding": herding,
    "memory": memory,
    "caps": caps,
    "branches": branches,
    "limit": limit,
}


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m validation.condensation", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("-o", "--output", type=Path, required=True, help="for figures and tables")
    parser.add_argument("--runs", type=Path, help="for the single runs; by default OUTPUT/runs")
    parser.add_argument("--quick", action="store_true", help="tiny markets, to try the scripts")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}: choose from {', '.join(PARTS)}")

    study = Study(options.runs or options.output / "runs", quick=options.quick)
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.parts or PARTS:
        # These warn of the very things that are being measured.
        with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
            tables = PARTS[name].measure(study)
        for title, table in tables.items():
            write_table(table, options.output / f"{title}.csv")
        PARTS[name].draw(tables, options.output / f"{name}.png")
        print(options.output / f"{name}.png", flush=True)


if __name__ == "__main__":
    main()
