"""``pymg constants``: the theory's special values."""

import json
from typing import Annotated

import typer

from pymg._support import text
from pymg.cli import options


def command(
    names: Annotated[
        list[str] | None, typer.Argument(help="The constants to compute. The default is all.")
    ] = None,
    digits: Annotated[
        int, options.count_option("The significant digits to compute and verify.")
    ] = 15,
    as_json: options.Json = False,
) -> None:
    """Compute the critical alpha and other constants.

    Each is listed with its definition, and compared with the value that Papadopoulos and Coolen
    printed, where they give one. The digits are verified by recomputing at a higher precision.

    For example: pymg constants alpha_c --digits 50
    """
    from pymg.theory.constants import catalogue

    rows = catalogue.named(names or catalogue.NAMES, digits)
    if as_json:
        print(json.dumps({row.name: row._asdict() for row in rows}, default=str))
        return
    verdicts = {True: "agrees", False: "DIFFERS", None: "not printed"}
    cells = [(r.name, r.definition, r.value, r.printed or "-", verdicts[r.agrees]) for r in rows]
    header = ("name", "definition", "value", "paper", "agreement")
    print(text.table("Constants of the theory, without decision noise", [header, *cells]))
