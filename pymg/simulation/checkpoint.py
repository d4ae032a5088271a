"""One run's state in a file: a NumPy ``.npz`` archive with a JSON header, and no pickles."""

import dataclasses
import hashlib
import json
import time
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pymg._support import files
from pymg._support.version import __version__
from pymg.model.description import describe, formula_digest
from pymg.simulation import streams
from pymg.simulation.market import Market
from pymg.simulation.plan import Plan
from pymg.simulation.tally import Tally

FORMAT_VERSION = 1


class Checkpoint:
    """The file at ``path``, which is refused at once unless it is new or belongs to this plan.

    ``plan`` then has the file's seed, if the user named none.
    """

    def __init__(self, path: Path, plan: Plan, *, any_seed: bool) -> None:
        self._path, self.plan = path, plan
        self._due = time.monotonic() + plan.checkpoint_interval
        self._stored: dict[str, Any] = {}
        if not path.exists():
            return
        header, self._stored = _read(path)
        if any_seed:
            self.plan = dataclasses.replace(plan, seed=header["settings"]["seed"])
        differences = [
            f"{name} is {header['settings'].get(name)!r} there and {value!r} here"
            for name, value in _settings(self.plan).items()
            if header["settings"].get(name) != value
        ]
        if differences:
            raise ValueError(f"checkpoint {path} is of another run: {'; '.join(differences)}")

    def restore(self, runs: list[tuple[Market, Tally]]) -> None:
        """Put the runs where the file left them."""
        stored, self._stored = self._stored, {}
        for index, (market, tally) in enumerate(runs if stored else []):
            market._restore({name: stored[f"{index}/{name}"] for name in market._state()})
            for name, array in tally.arrays.items():
                array[...] = stored[f"{index}/{name}"]

    def save_if_due(self, runs: list[tuple[Market, Tally]]) -> None:
        """Save, if the interval has passed."""
        if time.monotonic() >= self._due:
            self.save(runs)

    def save(self, runs: list[tuple[Market, Tally]]) -> None:
        """Replace the file. A failure is a warning, since stopping would lose the run itself."""
        header = {
            "pymg_format": "checkpoint",
            "format_version": FORMAT_VERSION,
            "stream_version": streams.STREAM_VERSION,
            "pymg_version": __version__,
            "settings": _settings(self.plan),
        }
        arrays: dict[str, Any] = {"header": json.dumps(header)}
        for index, (market, tally) in enumerate(runs):
            arrays |= {f"{index}/{name}": x for name, x in (market._state() | tally.arrays).items()}
        try:
            with files.replacing(self._path) as stream:
                np.savez(stream, **arrays)
        except OSError as error:
            warnings.warn(f"checkpoint {self._path} was not updated: {error}", stacklevel=2)
        self._due = time.monotonic() + self.plan.checkpoint_interval


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays.pop("header")))
        sound = header["pymg_format"] == "checkpoint"
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError(f"{path} is not a pymg checkpoint, or is damaged; it was left as it is")
    files.check_format(path, "checkpoint", header.get("format_version"), FORMAT_VERSION)
    streams.require_version(path, header["stream_version"])
    return header, arrays


def _settings(plan: Plan) -> dict[str, Any]:
    """All that decides the bits of the stored state."""
    settings = describe(plan.game) | {
        "the impact's formula": formula_digest(plan.game.impact),
        "external_bid": _brief(plan.game.external_bid),
        "field": _brief(plan.theta),
        "record": list(plan.record),
        "chi_field": plan.chi_field if "chi" in plan.record else None,
    }
    names = ("agents", "warmup", "steps", "bias", "seed")
    return settings | {name: getattr(plan, name) for name in names}


def _brief(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return f"{value.size} values, digest {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
