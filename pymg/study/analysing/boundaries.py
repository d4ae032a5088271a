"""The theory's lines in the plane of two swept parameters, for a heat map."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import xarray

from pymg._support.progress import progress_bar
from pymg.model import Cubic, Game, Impact
from pymg.model.impacts import Floats
from pymg.study.analysing.games import games
from pymg.theory import phases, stationary

# A line is located on each edge of a grid that it crosses, to 1/1500 of the map's side.
_NODES, _BISECTIONS = 13, 6
_KINDS = ("existence", "stability", "remanence", "reversal")


def boundaries(
    grid: xarray.Dataset,
    plane: Sequence[str],
    log: Sequence[bool],
    impact: Impact | None,
    progress: bool | None,
) -> xarray.Dataset | None:
    """Lines across the two dimensions of ``grid``, with their ``kind``, or None if there are none.

    The cubic's plane of α and A₀ has its phase diagram. Anywhere else the lines are where the
    stationary state ends, turns unstable, turns remanent or freezes.
    """
    *_, game = games(grid, impact)  # the first may have 1/A₀ = 0, which is no cubic
    dims = [str(grid[name].dims[0]) for name in plane]
    bare = {dim.removeprefix("impact.").removeprefix("inverse_") for dim in dims}
    if bare == {"alpha", "a0"} and _is_the_paper_s_cubic(game):
        assert isinstance(game.impact, Cubic)
        lines = phases.phase_diagram(game.impact.tau, sigma_inf=game.sigma_inf).to_dataset()
        own = [name.removeprefix("impact.").removeprefix("realised_") for name in plane]
        return lines.assign({name: lines[x] for name, x in zip(plane, own, strict=True)})

    whole = [grid[dim].dtype.kind != "f" for dim in dims]
    if all(whole) or min(grid.sizes[dim] for dim in dims) < 2:
        return None
    nodes = [
        grid[dim].values if counted else _spaced(grid[dim].values, logarithmic)
        for dim, counted, logarithmic in zip(dims, whole, log, strict=True)
    ]

    def values(index: Floats) -> list[float]:
        """The two parameters at fractional indices of the nodes."""
        return [
            axis[round(n)] if counted else float(np.interp(n, np.arange(len(axis)), axis))
            for n, axis, counted in zip(index, nodes, whole, strict=True)
        ]

    regimes, rest = cache(_regime), grid.drop_dims(dims)
    shape = len(nodes[1]), len(nodes[0])
    with progress_bar("theory's lines", 2 * shape[0] * shape[1], progress) as advance:

        def regime(index: Floats) -> tuple[float, ...]:
            advance(1)
            point = rest.assign_coords(dict(zip(dims, values(index), strict=True)))
            return regimes(next(games(point, impact)))

        at_nodes = np.reshape([regime(np.array(n[::-1])) for n in np.ndindex(shape)], (*shape, -1))
        found = [
            (kind, [values(point) for point in line])
            for n, kind in enumerate(_KINDS)
            for line in _trace(at_nodes[..., n], lambda index, n=n: regime(index)[n], whole)  # type: ignore[misc]
        ]
    if not found:
        return None
    points = np.full((len(found), max(len(line) for _, line in found), 2), np.nan)
    for row, (_, line) in zip(points, found, strict=True):
        row[: len(line)] = line
    variables = {"kind": ("line", [kind for kind, _ in found])}
    with np.errstate(divide="ignore"):
        places = {
            name: (
                ("line", "point"),
                points[..., n] ** (1 if name == dim or "inverse" not in name else -1),
            )
            for n, (name, dim) in enumerate(zip(plane, dims, strict=True))
        }
    return xarray.Dataset(variables | places)


def _is_the_paper_s_cubic(game: Game) -> bool:
    return type(game.impact) is Cubic and game == Game(game.alpha, game.impact, noise=game.noise)


def _spaced(values: Floats, log: bool) -> Floats:
    spaced = np.geomspace if log else np.linspace
    return np.asarray(spaced(values.min(), values.max(), _NODES))


def _regime(game: Game) -> tuple[float, ...]:
    """For each kind of line, 0 or 1 for the side that the game is on, or NaN if it has none."""
    try:
        state = stationary.solve_quietly(game)
    except stationary.NoErgodicState:
        return 0, np.nan, np.nan, np.nan
    except ValueError:  # the theory does not cover the game
        return (np.nan,) * len(_KINDS)
    return 1, state.stable, state.remanent, state.phase == "majority"


def _trace(
    sides: Floats, side: Callable[[Floats], float], whole: Sequence[bool]
) -> list[list[Floats]]:
    """The borders between 0 and 1 in ``sides``: marching squares, then bisection of each edge."""
    from contourpy import contour_generator

    lines = []
    for vertices in contour_generator(z=np.ma.masked_invalid(sides), corner_mask=False).lines(0.5):
        line = []
        for vertex in np.asarray(vertices):
            low, high = np.floor(vertex), np.ceil(vertex)
            if (low != high)[list(whole)].any():
                continue  # there is no game between two whole numbers
            first = sides[int(low[1]), int(low[0])]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (middle, high) if side(middle) == first else (low, middle)
            line.append((low + high) / 2)
        if len(line) > 1:
            lines.append(line)
    return lines
