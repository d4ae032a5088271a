"""The dimension of a sweep along which only the size of the market changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.study import older
from pymg.study.analysing.evolving import is_per_agent
from pymg.study.analysing.games import described_points
from pymg.study.analysing.summary import same_along
from pymg.study.storing import layout, settings
from pymg.study.storing.points import labels_of

if TYPE_CHECKING:
    import xarray

# The options that may differ between sizes, because larger markets are often run for longer.
LENGTHS = ("warmup", "max_warmup", "steps")
# An older file shows that its sizes had different options, but not which. A note then says this.
UNKNOWN = "settings"


@dataclass(frozen=True)
class Sizes:
    """The ``agents`` at each point, which grow along ``dimension``.

    ``unlike`` names the options that change along it too, but do not rule out a limit.
    """

    dimension: str
    agents: xarray.DataArray
    unlike: list[str]


def sizes_of(summary: xarray.Dataset) -> Sizes:
    """Return the sizes of a summary, or refuse it if they are not sizes of the same market."""
    agents = summary.get("agents") if "runs" in summary else None
    dims = [] if agents is None else [str(x) for x in agents.dims if summary.sizes[x] > 1]
    if agents is None or not dims or not (layout.is_linked(summary) or "agents" in summary.indexes):
        raise ValueError(
            "extrapolate needs a sweep over two or more values of agents, or its means"
        )
    if "agents" in summary.indexes and not summary.indexes["agents"].is_unique:
        raise ValueError("dataset holds a value of agents twice: join such runs along replica")
    changes = {dim: _changes_along(summary, dim) for dim in dims}
    fitting = [dim for dim in dims if not changes[dim][0]]
    if len(fitting) > 1:
        raise ValueError(
            f"the size of the market changes along both {' and '.join(fitting)}: select one value "
            "of all but one of them"
        )
    if not fitting:
        dim = min(dims, key=lambda dim: len(changes[dim][0]))
        raise ValueError(_refusal(summary, dim, changes[dim][0]))
    return Sizes(fitting[0], agents.astype(float), changes[fitting[0]][1])


def _changes_along(summary: xarray.Dataset, dim: str) -> tuple[list[str], list[str]]:
    """Return the settings that change along ``dim``: those that rule out a limit, and others."""
    ran, linked = summary["runs"] > 0, layout.is_linked(summary)
    sizes, points = described_points(summary)
    others = [name for name in ran.dims if name not in sizes]
    used = layout.column(ran.any(others), sizes).reshape([*sizes.values()])
    numbers = np.where(used, np.arange(used.size).reshape(used.shape), -1)
    fatal: dict[str, None] = {}
    tolerated: dict[str, None] = {}
    for line in np.moveaxis(numbers, [*sizes].index(dim), -1).reshape(-1, sizes[dim]):
        own = [_for_any_size(points[n]) for n in line if n >= 0]
        slack = 1 / min(point["agents"] for point in own) if linked and own else 0
        for name in dict.fromkeys(name for point in own for name in point):
            values = [point.get(name) for point in own]
            if name in ("agents", "record") or _agree(name, values, slack):
                continue
            # An array with a value for each agent cannot be the same at two sizes.
            mild = name in LENGTHS or all(map(is_per_agent, values))
            (tolerated if mild else fatal)[name] = None
    digests = None if linked or fatal else summary.get("game_digest")
    if digests is not None and not same_along(digests, ran, dim):
        fatal["the game"] = None
    if not tolerated and not _options_are_confirmed(summary, ran):
        tolerated[UNKNOWN] = None
    return list(fatal), list(tolerated)


def _for_any_size(point: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of a point with α in place of the memory, which grows with the size."""
    if point.get("memory") is None:
        return dict(point)
    return {**point, "alpha": 2 ** point["memory"] / point["agents"], "memory": None}


def _agree(name: str, values: list[Any], slack: float) -> bool:
    """Return whether all sizes have one value of a setting.

    A function that works out α and the shares from whole numbers of agents can meet them only to
    within 1/N, which is the ``slack``.
    """
    if slack and name.rpartition(".")[2] in ("alpha", "share") and None not in values:
        return bool(np.ptp(values) <= slack * max(1, *values))
    return all(value == values[0] for value in values)


def _options_are_confirmed(summary: xarray.Dataset, ran: xarray.DataArray) -> bool:
    """Return whether the options of every point that ``ran`` are known.

    A point of an older file has no stored settings, so its digest must match the attributes.
    """
    if "options_digest" not in summary or layout.is_linked(summary):
        return True
    labels, method = labels_of(summary), layout.method_of(summary)
    expected = [settings.options_digest(method, x) for x in older.rebuilt_options(summary, labels)]
    held = summary["options_digest"]
    unlike = ran & (held > older.UNCONFIRMED) & (held != labels.variable(expected))
    if layout.SETTINGS in summary:
        unlike &= summary[layout.SETTINGS].fillna("") == ""
    return not unlike.any()


def _refusal(summary: xarray.Dataset, dim: str, names: list[str]) -> str:
    memory = settings.of_attributes(summary.attrs).values["memory"]
    if not layout.is_linked(summary) and (memory is not None or "memory" in summary.coords):
        return (
            "the game's memory fixes p, so alpha = p/N falls as agents grows: to extrapolate, "
            "sweep a game that is given by alpha"
        )
    what = "options" if {*names} <= {*settings.OPTIONS} else "games"
    return (
        f"the sizes along {dim} were run with different {what} (they differ in "
        f"{', '.join(names)}), so they have no common limit: give all sizes the same settings"
    )
