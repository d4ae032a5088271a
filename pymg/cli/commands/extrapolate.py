"""``pymg extrapolate``: the limit N → ∞ of a stored sweep."""

from pathlib import Path
from typing import Annotated

import typer

from pymg._support import files
from pymg.cli import datasets, options
from pymg.results import stored_notes
from pymg.results.listing import notes_for_json


def command(
    file: Annotated[
        Path, typer.Argument(help="A stored sweep with two or more numbers of agents.")
    ],
    exponent: Annotated[
        float,
        options.number_option("The power of 1/N with which observables approach their limits."),
    ] = 1.0,
    theory: Annotated[
        bool, typer.Option("--theory", help="Show the stationary theory beside the limits.")
    ] = False,
    csv: Annotated[
        Path | None, typer.Option(help="Also export the limits to this table (.csv).")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Extrapolate a stored sweep to infinitely many agents.

    Each observable is fitted by limit + slope / N^exponent, and its limit is printed with a
    standard error. A letter in brackets cites a note below the table, which says why that limit is
    in doubt.

    For example, after pymg sweep --alpha 1 --over agents=257,513,1025 --replicas 8 -o runs.nc:
    pymg extrapolate runs.nc --theory
    """
    from pymg import study

    if csv is not None:
        files.writable("--csv", csv, "table")
    runs = study.load(file)
    if (kind := runs.attrs["pymg_format"]) != "sweep":
        raise ValueError(
            f"{file} holds one {kind}, but a limit needs several sizes: make a sweep with "
            "--over agents=257,513,1025"
        )
    limit = study.extrapolate(runs, exponent=exponent)
    limit = study.add_theory(limit) if theory else limit
    if csv is not None:
        study.to_csv(limit, csv)
    fit = limit.attrs["fit"]
    if as_json:
        notes = stored_notes.decode(limit.attrs["notes"], limit.attrs.get("note_details"))
        print(datasets.json_of(limit, fit=fit, **notes_for_json(notes)))
    else:
        print(datasets.table_of(limit, f"Limit for N -> infinity, from fits of {fit}"))
