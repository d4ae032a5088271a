"""Saving, drawing and printing the result of a command, so that none of the three is lost."""

import json
from pathlib import Path

from pymg._support import files
from pymg.results import Result


def check(kind: str, output: Path | None, plot: Path | None, *others: Path | None) -> None:
    """Refuse, before any work, an ``--output`` of this ``kind`` or a ``--plot`` that would fail.

    ``others`` are further files of the command, such as its checkpoint. All must differ.
    """
    named = [path.expanduser().resolve() for path in (output, plot, *others) if path is not None]
    if twice := [path for path in named if named.count(path) > 1]:
        raise ValueError(
            f"two options name the file {twice[0]}, and one would overwrite the other: give each "
            "its own"
        )
    if output is not None:
        files.writable("--output", output, kind)
    if plot is not None:
        from pymg.figures.canvas import image_path

        image_path(plot)


def report(result: Result, output: Path | None, plot: Path | None, as_json: bool) -> None:
    """Save a result, draw it and print it. Each is tried even if the one before has failed."""
    try:
        try:
            if output is not None:
                result.save(output)
        finally:
            if plot is not None:
                result.plot(plot)
    finally:
        print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
