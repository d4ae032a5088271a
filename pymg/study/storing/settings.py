"""The settings of a sweep in its dataset: as attributes, for each point, and as digests."""

import hashlib
import json
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymg import simulation
from pymg._support.version import __version__
from pymg.model import Game, description
from pymg.model.parameters import plain
from pymg.model.settings import Settings
from pymg.study.running.grid import Grid
from pymg.study.running.linked import common
from pymg.study.running.methods import METHODS, Options

Attributes = Mapping[str, Any]

# The options of all methods that decide numbers. One that is absent is not set, so that a later
# option changes no older file.
OPTIONS = (
    *("agents", "warmup", "max_warmup", "steps", "bias", "valuations", "field", "strategies"),
    *("observe", "chi_field", "record", "branch", "samples", "populations"),
)
# Like the game, these options decide which stationary theory applies, if any does.
OPTIONS_OF_THE_GAME = ("field", "strategies")

# A series that all points share is stored once, in the attributes, and this text stands for it.
_SHARED_SERIES = "see the attributes"
_LONGEST_REPEATED = 200


def attributes(grid: Grid, seed: int, stored: Attributes) -> dict[str, Any]:
    """Return the attributes of the sweep of ``grid``: all that its runs have in common.

    The points of a function's sweep may differ in anything, so there the attributes keep only what
    also holds for the ``stored`` sweep that it extends.
    """
    shared = grid.shared_settings()
    if grid.function_name and "function" in stored:
        shared = common(shared, of_attributes(stored))
    attrs = {"game": json.dumps(shared.description), "swept": " ".join(grid.axes), **shared.options}
    if grid.function_name:
        attrs["function"] = grid.function_name
    # A closure's name is not stored, since many different functions share it.
    elif "<locals>" not in getattr(getattr(grid.game.impact, "f", None), "__qualname__", ""):
        attrs["impact_name"] = description.function_name(grid.game.impact)
    if METHODS[grid.method].random:
        attrs["seed"] = seed if seed < 2**63 else str(seed)
    if grid.method == "simulate":
        attrs["stream_version"] = simulation.STREAM_VERSION
    else:
        attrs["method"] = grid.method
    return {name: value for name, value in attrs.items() if value is not None}


def of_attributes(attrs: Attributes) -> Settings:
    """Return the settings in the attributes of a sweep, with None for what is swept."""
    options = {name: plain(attrs[name]) for name in OPTIONS if name in attrs}
    return Settings(json.loads(attrs["game"]) | options)


def encode_point(game: Game, options: Options, *, linked: bool) -> str:
    """Return the settings of a point as JSON.

    Unless a function has ``linked`` the parameters, a long series is the same at every point, and
    is left to the attributes.
    """
    values = Settings.of(game, **options).values
    for name in () if linked else ("external_bid", "field", "valuations"):
        if isinstance(series := values.get(name), list | str) and len(series) > _LONGEST_REPEATED:
            values[name] = _SHARED_SERIES
    return Settings(values).encode()


def decode_point(text: str, shared: Settings) -> Settings:
    """Return the settings that `encode_point` wrote, given those in the sweep's attributes."""
    values = Settings.decode(text).values.items()
    return Settings({k: shared.values.get(k) if x == _SHARED_SERIES else x for k, x in values})


def software(earlier: str = "") -> str:
    """Add the versions that this process uses to the ``earlier`` list of a sweep's software."""
    own = f"pymg {__version__}, NumPy {np.__version__}, Python {platform.python_version()}"
    return "; ".join(dict.fromkeys(filter(None, [*earlier.split("; "), own])))


def digests(method: str, game: Game, options: Options) -> dict[str, int]:
    """Return a digest of what decides the stationary state, and one of the options of the runs."""
    of_the_game = (options.get(name) for name in OPTIONS_OF_THE_GAME)
    return {
        "game_digest": _digest(description.signature(game), *of_the_game),
        "options_digest": options_digest(method, options),
    }


def options_digest(method: str, options: Options) -> int:
    """Return a digest of everything that decides a run, except for its game and its seed."""
    return _digest(method, *(f"{name}={_text(options[name])}" for name in sorted(options)))


def _text(value: object) -> str:
    return value if isinstance(value, str) else repr(plain(value) + 0.0)


def _digest(*parts: object) -> int:
    text = " ".join(_text(part) for part in parts if part is not None)
    # A digest is short enough to survive doubles and a mean over replicas. It is never 0 or -1,
    # which mark runs without one.
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4], "big") + 1


def differences(stored: Attributes, asked: Attributes) -> list[str]:
    """Return in words each setting in which the attributes of two sweeps differ."""
    # Each of these differences would cause many others, so it is reported alone.
    for verb, read in (("its method is", _method), ("it varies", _varied), ("it sweeps", _source)):
        if read(stored) != read(asked):
            return [f"{verb} {read(stored)}, not {read(asked)}"]
    return _compared(stored).differences(_compared(asked))


def _method(attrs: Attributes) -> str:
    return str(attrs.get("method", "simulate"))


def _varied(attrs: Attributes) -> str:
    return ", ".join(sorted(attrs["swept"].split())) or "nothing"


def _source(attrs: Attributes) -> str:
    return "the games of a function" if "function" in attrs else "the parameters of one game"


def _compared(attrs: Attributes) -> Settings:
    """Return the settings in ``attrs`` that must agree for a sweep to be resumed.

    For the sweep of a function these are only the seed and the version of the random streams. Its
    games and options are compared point by point.
    """
    streams = {
        "seed": int(attrs.get("seed", 0)),
        "stream_version": plain(attrs.get("stream_version")),
    }
    if "function" in attrs:
        return Settings.of(Game(1), **streams)
    # The attribute record leaves out chi. A file shows that it was recorded by having a chi_field.
    records = [*(["chi"] if "chi_field" in attrs else []), *attrs.get("record", "").split()]
    return of_attributes(attrs).with_options(**streams, record=", ".join(records) or None)
