"""Trace the stationary theory's transitions in the plane of two parameters, for a heat map."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import xarray

from pymg._support.progress import progress_bar
from pymg.figures.request import Request
from pymg.figures.sweeps.theory import games_in, is_logarithmic
from pymg.model import Cubic, Game
from pymg.model.axes import with_parameters
from pymg.model.impacts import Floats
from pymg.study.storing.layout import parameter_name
from pymg.theory import phases, stationary

# A line is found on a grid of this many nodes a side. Bisection then locates it on each edge that
# it crosses, to 1/1500 of the map's side.
_NODES, _BISECTIONS = 13, 6
_KINDS = ("existence", "stability", "remanence", "reversal")


def boundaries(
    grid: xarray.Dataset, plane: Sequence[str], request: Request
) -> xarray.Dataset | None:
    """Return the transition lines across a sweep over two parameters, or None if it has none.

    The lines have the form of a phase diagram's dataset, with the variables that ``plane`` names.
    The plane of α and the cubic's A₀ gets its phase diagram. In any other plane the lines are where
    the stationary state ends, turns unstable, turns remanent or freezes.
    """
    played = games_in(grid, request)
    game = played.values.flat[-1]  # the first may have 1/A₀ = 0, which is no cubic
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
        grid[dim].values if counted else _spaced(grid[dim].values)
        for dim, counted in zip(dims, whole, strict=True)
    ]

    def values(index: Floats) -> list[float]:
        """Return the two parameters at fractional indices of the nodes."""
        return [
            axis[round(n)] if counted else float(np.interp(n, np.arange(len(axis)), axis))
            for n, axis, counted in zip(index, nodes, whole, strict=True)
        ]

    regimes = cache(_regime)
    shape = len(nodes[1]), len(nodes[0])
    with progress_bar("theory's lines", 2 * shape[0] * shape[1], request.progress) as advance:

        def regime(index: Floats) -> tuple[float, ...]:
            advance(1)
            # A whole number picks one of the sweep's own games, and the rest vary that game.
            point = list(zip(dims, whole, index, values(index), strict=True))
            base = played.isel({dim: round(n) if counted else -1 for dim, counted, n, _ in point})
            changes = {parameter_name(dim): x for dim, counted, _, x in point if not counted}
            changes.pop("bias", None)
            return regimes(with_parameters(base.item(), changes))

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
    lines = xarray.Dataset({"kind": ("line", [kind for kind, _ in found])})
    for n, (name, dim) in enumerate(zip(plane, dims, strict=True)):
        # An axis that is not its dimension shows the inverse of that, such as 1/N.
        lines[name] = ("line", "point"), points[..., n] if name == dim else 1 / points[..., n]
    return lines


def _is_the_paper_s_cubic(game: Game) -> bool:
    return type(game.impact) is Cubic and game == Game(game.alpha, game.impact, noise=game.noise)


def _spaced(values: Floats) -> Floats:
    spaced = np.geomspace if is_logarithmic(values) else np.linspace
    return np.asarray(spaced(values.min(), values.max(), _NODES))


def _regime(game: Game) -> tuple[float, ...]:
    """Return the side, 0 or 1, of each kind of line that a game lies on, or NaN if it has none."""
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
    """Return the borders between 0 and 1 in ``sides``, as lines of fractional indices.

    Marching squares finds the edges that a border crosses, and ``side`` is then bisected along
    each. ``whole`` says which of the two parameters take whole numbers only.
    """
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
