"""What all runs of a sweep share, as the attributes of its dataset, and the digests of a point."""

import hashlib
import json
import platform
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymg import simulation
from pymg._support.version import __version__
from pymg.model import Game, description
from pymg.model.parameters import plain
from pymg.study.running.grid import SWEPT_OPTIONS, Grid
from pymg.study.running.methods import METHODS, Options

Attributes = Mapping[str, Any]

# The settings of all methods. An absent one is not set, so a later option changes no older file.
OPTIONS = (
    *("agents", "warmup", "max_warmup", "steps", "bias", "valuations", "field"),
    *("chi_field", "record", "branch", "samples", "populations"),
)


def attributes(grid: Grid, seed: int) -> dict[str, Any]:
    """Everything besides the grid's values that decides the numbers."""
    varied = [name for name in grid.axes if name not in SWEPT_OPTIONS]
    attrs = {
        "game": json.dumps(description.describe(grid.game, varied)),
        "swept": " ".join(grid.axes),
        **{name: x for name, x in grid.points[0].settings.items() if name not in grid.axes},
    }
    # The name of a closure does not say which function it is.
    closure = "<locals>" in getattr(getattr(grid.game.impact, "f", None), "__qualname__", "")
    if (name := description.function_name(grid.game.impact)) and not closure:
        attrs["impact_name"] = name
    if METHODS[grid.method].random:
        attrs["seed"] = seed if seed < 2**63 else str(seed)
    if grid.method == "simulate":
        return attrs | {"stream_version": simulation.STREAM_VERSION}
    return attrs | {"method": grid.method}


def software(earlier: str = "") -> str:
    """The list ``earlier`` of the software that has added runs, with this process's on it."""
    own = f"pymg {__version__}, NumPy {np.__version__}, Python {platform.python_version()}"
    return "; ".join(dict.fromkeys(filter(None, [*earlier.split("; "), own])))


def digests(method: str, game: Game, settings: Options) -> dict[str, int]:
    """A digest of what decides the stationary state, and one of everything else but the seed."""
    options = (f"{name}={_text(settings[name])}" for name in sorted(settings))
    return {
        "game_digest": _digest(description.identity(game), settings.get("field")),
        "options_digest": _digest(method, *options),
    }


def _text(value: object) -> str:
    return value if isinstance(value, str) else repr(plain(value) + 0.0)


def _digest(*parts: object) -> int:
    text = " ".join(_text(part) for part in parts if part is not None)
    # Short enough to survive doubles and a mean over replicas; never 0 or -1, which are marks.
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4], "big") + 1


def differences(stored: Attributes, asked: Attributes) -> list[str]:
    """In words, each setting in which two sweeps differ."""
    old, new = _flat(stored), _flat(asked)
    # Every other difference might only follow from one of these.
    if old["method"] != new["method"]:
        return [f"its method is {old['method']}, not {new['method']}"]
    if old["over"] != new["over"]:
        return [f"it varies {old['over']}, not {new['over']}"]
    theirs, ours = json.loads(stored["game"]), json.loads(asked["game"])
    for name in SWEPT_OPTIONS:
        # The first release left an impact's own `bias` blank if the run's was swept. The seeds
        # still confirm its value.
        if theirs["impact"].get(name, 0) is None and name in ours["impact"]:
            theirs["impact"][name] = ours["impact"][name]
    return description.differences(theirs, ours) + [
        f"{name} is {_shown(old[name])} in the file and {_shown(new[name])} here"
        for name in old
        if old[name] != new[name]
    ]


def _flat(attrs: Attributes) -> dict[str, object]:
    records = [*(["chi"] if "chi_field" in attrs else []), *attrs.get("record", "").split()]
    return {name: plain(attrs.get(name)) for name in (*OPTIONS, "stream_version")} | {
        "method": attrs.get("method", "simulate"),
        "over": ", ".join(sorted(attrs["swept"].split())) or "nothing",
        "seed": int(attrs.get("seed", 0)),
        "record": ", ".join(records) or None,
    }


def _shown(value: object) -> str:
    return "not set" if value is None else textwrap.shorten(str(value), 60, placeholder=" ...")
