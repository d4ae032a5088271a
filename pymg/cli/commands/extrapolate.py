"""``pymg extrapolate``."""

from pathlib import Path
from typing import Annotated

import typer

from pymg._support import files
from pymg.cli import datasets, options


def command(
    file: Annotated[Path, typer.Argument(help="A stored sweep over agents.")],
    exponent: Annotated[
        float, options.number_option("The power of 1/N in the leading correction.")
    ] = 1.0,
    theory: Annotated[bool, typer.Option("--theory", help="Add the stationary theory.")] = False,
    csv: Annotated[Path | None, typer.Option(help="Also export the limits to this table.")] = None,
    as_json: options.Json = False,
) -> None:
    """Take a sweep over agents to infinitely many, and print the limits with standard errors."""
    from pymg import study

    if csv is not None:
        files.writable("--csv", csv, "table")
    runs = study.load(file)
    if (kind := runs.attrs["pymg_format"]) != "sweep":
        raise ValueError(f"{file} is a {kind} file: make a sweep with --over agents=257,513,1025")
    limit = study.extrapolate(runs, exponent=exponent)
    limit = study.add_theory(limit) if theory else limit
    if csv is not None:
        study.to_csv(limit, csv)
    fit, notes = limit.attrs["fit"], tuple(limit.attrs["notes"].splitlines())
    if as_json:
        print(datasets.json_of(limit, fit=fit, notes=notes))
    else:
        print(datasets.table_of(limit, f"Limit for N -> infinity, from fits of {fit}", notes))
