"""What all runs of a sweep share, as the attributes of its dataset."""

import dataclasses
import hashlib
import json
import platform
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymg import simulation
from pymg._support.version import __version__
from pymg.model import Game, Impact
from pymg.model.description import describe, parameters, rebuild
from pymg.study.running.grid import SWEPT_OPTIONS, Grid, plain

_OPTIONS = ("agents", "warmup", "steps", "bias", "field", "chi_field")


def attributes(grid: Grid, seed: int) -> dict[str, Any]:
    """Everything besides the grid's values that decides the numbers."""
    point = grid.points[0]
    options = {name: point.options[name] for name in _OPTIONS if name not in grid.axes}
    options["field"] = _field(options["field"])
    options["chi_field"] = float(options["chi_field"]) if point.options["record"] else None
    game = _filled(plain(describe(point.game)), dict.fromkeys(grid.axes))
    return {
        "game": json.dumps(game),
        "swept": " ".join(grid.axes),
        **{name: value for name, value in options.items() if value is not None},
        "seed": seed if seed < 2**63 else str(seed),
        "stream_version": simulation.STREAM_VERSION,
    }


def software(earlier: str = "") -> str:
    """The list ``earlier`` of the software that has added runs, with this process's on it."""
    own = f"pymg {__version__}, NumPy {np.__version__}, Python {platform.python_version()}"
    return "; ".join(dict.fromkeys(filter(None, [*earlier.split("; "), own])))


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """In words, each setting in which two sweeps differ."""
    old, new = _flat(stored), _flat(asked)
    if old["over"] != new["over"]:  # every other difference might only follow from this one
        return [f"it varies {old['over']}, not {new['over']}"]
    names = [name for name in old | new if old.get(name) != new.get(name)]
    return [
        f"{name} is {_shown(old.get(name))} in the file and {_shown(new.get(name))} here"
        for name in names
        if name.partition(" ")[0] not in names or " " not in name
    ]


def stored_game(attrs: Mapping[str, Any], values: Mapping[str, Any], impact: Impact | None) -> Game:
    """The game at one point of a stored sweep. A custom ``impact`` must be supplied again."""
    changes = {name: value for name, value in values.items() if name not in SWEPT_OPTIONS}
    if own := {name: changes[name] for name in parameters(impact) if name in changes}:
        impact = dataclasses.replace(impact, **own)  # type: ignore[type-var]
    return rebuild(_filled(json.loads(attrs["game"]), changes), impact)


def _filled(description: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _filled(value, values) if isinstance(value, dict) else values.get(name, value)
        for name, value in description.items()
    }


def _field(field: Any) -> float | str | None:
    if field is None:
        return None
    array = np.asarray(field, dtype="<f8") + 0.0
    if not np.ptp(array):
        return float(array.flat[0]) or None
    return f"shape {array.shape}, digest {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"


def _flat(attrs: Mapping[str, Any]) -> dict[str, Any]:
    flat = {"over": ", ".join(sorted(attrs["swept"].split())), "seed": int(attrs["seed"])}
    for name, value in json.loads(attrs["game"]).items():
        if isinstance(value, dict):
            flat[name] = value.pop("family")
            flat |= {f"{name} {key}": item for key, item in value.items()}
        else:
            flat[name] = value
    flat |= {name: plain(attrs.get(name)) for name in (*_OPTIONS, "stream_version")}
    return flat | {"record": "chi" if "chi_field" in attrs else None}


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    return reprlib.repr(value) if isinstance(value, list) else str(value)
