"""The results of a sweep as they come in, together with those that a file already holds."""

from __future__ import annotations

import threading
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg import simulation
from pymg._support import checks, netcdf
from pymg.model import Game
from pymg.model.axes import axis
from pymg.results import ValidityWarning
from pymg.simulation.market_setup import Setup
from pymg.simulation.ties import ties_of
from pymg.study.running.grid import SWEPT_OPTIONS, Grid
from pymg.study.running.methods import METHODS, Value, seeds
from pymg.study.running.runs import Outcome, Run
from pymg.study.storing import layout, settings

if TYPE_CHECKING:
    import xarray

Cell = tuple[int, ...]

# Tables have these columns first, in this order, and later ones after them.
_FIRST = (*simulation.OBSERVABLES, "chi", "condensed", *layout.PER_POINT, *layout.BOOKKEEPING)
_ROUNDED_TIES = (
    "played by a release that let rounding settle ties, so their seeds may not repeat them"
)


class Results:
    """One cell for each run of ``grid`` and of the ``stored`` sweep. Safe between threads."""

    def __init__(
        self, grid: Grid, seed: int | None, stored: xarray.Dataset | None, path: Path | None
    ) -> None:
        self._grid = grid
        self._lock = threading.Lock()
        self._names = dict.fromkeys(name for point in grid.points for name in point.names)
        for name in grid.axes:
            if layout.is_variable(name) or name in ("replica", "runs"):
                qualified = axis(grid.game, name).name
                advice = f"call it {qualified}" if qualified != name else "rename it"
                raise ValueError(f"cannot sweep {name!r}, the name of a result: {advice}")
        stored = None if stored is None else _respelled(stored, grid)
        old = {} if stored is None else stored.attrs
        self._seed = checks.seed(int(old["seed"]) if seed is None and "seed" in old else seed)
        attrs = settings.attributes(grid, self._seed)
        if old and (found := settings.differences(old, attrs)):
            raise ValueError(
                f"{path} holds a sweep with other settings: {'; '.join(found)}. "
                "It is left as it is: choose another output"
            )
        self._attrs = old | attrs | netcdf.stamp(layout.KIND, layout.FORMAT_VERSION)

        asked: dict[str, list[Value]] = grid.axes | {"replica": list(range(grid.replicas))}
        self._axes, self._single = asked, set(grid.single)
        self._arrays: dict[str, NDArray[Any]] = {}
        if stored is not None:
            self._take(_aligned(stored, list(asked), "seed" in attrs, path), path)
        self._asked = self._positions(asked)
        self.missing = self._missing()
        self.total = len(grid.points) * grid.replicas
        if not self.missing and stored is not None:  # an older file gains nothing by being read
            self._arrays = {name: x for name, x in self._arrays.items() if name in stored}
        else:
            self._attrs["software"] = settings.software(old.get("software", ""))
            for name in (*self._names, "reason"):
                self._array(name)
        # Counts up at every change, so that a saver can tell whether it is behind.
        self.revision = int(bool(self.missing))

    def record(self, run: Run, outcome: Outcome) -> None:
        """Fill the cell of ``run``."""
        if isinstance(outcome, str):
            values: dict[str, Value] = {"status": "failed", "reason": outcome}
        else:
            # Where a method has no answer, it has none that is stable or trusted.
            flags = {name: False for name in run.point.names if name in layout.WHOLE}
            values = {"status": "done", "reason": "", **flags, **outcome}
        with self._lock:
            for name, value in values.items():
                self._array(name)[run.cell] = value
            self.revision += 1

    def dataset(self, *, everything: bool = False) -> xarray.Dataset:
        """A copy of the runs that were asked for, or with ``everything`` of the stored ones too."""
        import xarray

        import pymg.study.analysing.accessor  # noqa: F401  (gives datasets their .pymg.plot)

        chosen = self._positions(self._axes) if everything else self._asked
        with self._lock:
            arrays = {name: x[np.ix_(*chosen[: x.ndim])] for name, x in self._arrays.items()}
        dims, done = list(self._axes), arrays["status"] == "done"
        variables = {}
        for name in dict.fromkeys((*_FIRST, *self._names, *sorted(arrays))):
            if (array := arrays.get(name)) is None:
                continue
            if name not in self._names and array.dtype == float and np.isnan(array).all():
                continue  # only other points of the file define it
            if name in layout.WHOLE and not np.isnan(array[done]).any():
                array = np.nan_to_num(array).astype(layout.WHOLE[name])
            variables[name] = (dims[: array.ndim], array)
        single = self._single if everything else self._grid.single
        coords = {
            name: np.array([values[n] for n in index], np.float32 if name in single else None)
            for (name, values), index in zip(self._axes.items(), chosen, strict=True)
        }
        return xarray.Dataset(variables, coords, self._attrs)

    def _array(self, name: str) -> NDArray[Any]:
        """The cells of a variable, which are blank when it is first named."""
        if name not in self._arrays:
            shape = [len(values) for values in self._axes.values()]
            blank = layout.BLANKS.get(name, np.nan)
            self._arrays[name] = np.full(
                shape[:-1] if name in layout.PER_POINT else shape,
                blank,
                dtype=object if isinstance(blank, str) else None,
            )
        return self._arrays[name]

    def _positions(self, axes: dict[str, list[Value]]) -> list[NDArray[np.intp]]:
        positions = []
        for name, values in axes.items():
            index = {value: n for n, value in enumerate(self._axes[name])}
            positions.append(np.array([index[value] for value in values], dtype=np.intp))
        return positions

    def _take(self, stored: xarray.Dataset, path: Path | None) -> None:
        """Widen the grid to hold the stored runs too, and copy them in."""
        held = {name: stored[name].values.tolist() for name in self._axes}
        self._axes = {name: _union(held[name], asked) for name, asked in self._axes.items()}
        self._single = {
            name
            for name, values in self._axes.items()
            if name in self._single or stored[name].dtype == np.float32
            if np.array(values, np.float32).tolist() == values
        }
        positions = self._positions(held)
        done = (stored.status == "done").values
        for name, variable in stored.data_vars.items():
            array, values = self._array(str(name)), variable.values
            if name in layout.WHOLE:
                values = np.where(done, values, np.nan)
            elif name in layout.BLANKS:  # a join leaves gaps
                gaps = variable.isnull().values | (values == "")
                values = np.where(gaps, np.array(layout.BLANKS[str(name)], array.dtype), values)
            array[np.ix_(*positions[: array.ndim])] = values
        places = [
            tuple(axis[n] for axis, n in zip(positions, index, strict=False))
            for index in np.argwhere(done.any(axis=-1))
        ]
        for at in places:
            self._confirm(at, path)
        if "sigma" in stored and "volatility" not in stored:  # the file is from pymg 0.1.0
            self._arrays["volatility"] = self._arrays["sigma"].copy()
            self._note_rounded_ties(places, path)

    def _point(self, at: Cell) -> tuple[dict[str, Value], Game, dict[str, Any]]:
        """The swept values, the game and the options at a point, on the grid or off it."""
        values = {name: self._axes[name][n] for name, n in zip(self._grid.axes, at, strict=True)}
        swept = {name: values[name] for name in SWEPT_OPTIONS if name in values}
        return values, self._grid.game_at(values), self._grid.points[0].settings | swept

    def _note_rounded_ties(self, places: list[Cell], path: Path | None) -> None:
        """Mark the stored runs that their seeds may no longer repeat, since ties are now exact."""
        noted = 0
        for at in places:
            _, game, options = self._point(at)
            agents, bias = options["agents"], options["bias"]
            setup = Setup(game, agents, game.patterns(agents), bias, 0, 1, "portable", False)
            if ties_of(setup, np.array([bias])).possible:
                done = self._arrays["status"][at] == "done"
                self._array("notes")[at][done] = _ROUNDED_TIES
                noted += int(done.sum())
        if noted:
            warnings.warn(
                f"{noted} runs in {path} were {_ROUNDED_TIES}. They are kept: choose another "
                "output to play them again",
                ValidityWarning,
                stacklevel=5,
            )

    def _confirm(self, at: Cell, path: Path | None) -> None:
        """Refuse the stored runs of a point if they are not this sweep's, whatever its attributes.

        The formula of a user's own impact family may have changed, or the file may be a join.
        """
        values, game, options = self._point(at)
        done = np.flatnonzero(self._arrays["status"][at] == "done")
        same = True
        for name, digest in settings.digests(self._grid.points[0].method, game, options).items():
            held = self._array(name)[at]
            same &= bool(np.isin(held[done], (digest, layout.BLANKS[name])).all())
            held[done] = digest  # an older file has none
        if same and "seed" in self._arrays:
            replicas = [int(self._axes["replica"][n]) for n in done]
            expected = seeds(self._seed, game, options, replicas)
            same = self._arrays["seed"][at][done].tolist() == expected
        if not same:
            raise ValueError(
                f"{path} holds runs of another game at {layout.place(values)}: the formula of the "
                "impact has changed, or the file was edited, or joined from sweeps with other "
                "settings or seeds. Choose another output"
            )

    def _missing(self) -> list[Run]:
        """The runs asked for that are not done, failed ones too, with their seeds filled in."""
        runs = []
        *positions, replicas = (index.tolist() for index in self._asked)
        indices = np.ndindex(*map(len, positions))
        for point, index in zip(self._grid.points, indices, strict=True):
            at = tuple(axis[n] for axis, n in zip(positions, index, strict=True))
            status = self._array("status")[at]
            if not (wanted := [n for n, cell in enumerate(replicas) if status[cell] != "done"]):
                continue
            cells = [replicas[n] for n in wanted]
            for name, value in point.per_point.items():
                self._array(name)[at] = value
            for name, digest in settings.digests(point.method, point.game, point.settings).items():
                self._array(name)[at][cells] = digest
            drawn = [0] * len(cells)
            if METHODS[point.method].random:
                drawn = seeds(self._seed, point.game, point.settings, wanted)
                self._array("seed")[at][cells] = drawn
            runs += [Run(point, seed, (*at, n)) for n, seed in zip(cells, drawn, strict=True)]
        return runs


def _union(stored: list[Value], asked: list[Value]) -> list[Value]:
    return asked if {*stored} <= {*asked} else sorted({*stored, *asked})


def _respelled(stored: xarray.Dataset, grid: Grid) -> xarray.Dataset:
    """``stored``, with ``impact.gamma`` for ``gamma`` or the reverse if ``grid`` names it so."""
    ours = {axis(grid.game, name): name for name in grid.axes if name not in SWEPT_OPTIONS}
    names = {
        theirs: name
        for theirs in stored.attrs["swept"].split()
        for found, name in ours.items()
        if theirs in (found.name, found.field) and theirs in stored.dims
        if theirs not in grid.axes and name not in stored.dims
    }
    swept = " ".join(names.get(name, name) for name in stored.attrs["swept"].split())
    return stored.rename(names).assign_attrs(swept=swept)


def _aligned(
    stored: xarray.Dataset, dims: list[str], seeded: bool, path: Path | None
) -> xarray.Dataset:
    """``stored`` with its dimensions in this order, unless saving over it would lose something.

    Observables may be absent, as the later ones are from an older file.
    """
    found = {str(name): {*variable.dims} for name, variable in stored.variables.items()}
    names = [*filter(layout.is_variable, found), "status", *(["seed"] if seeded else [])]
    expected = {name: {*dims[: -1 if name in layout.PER_POINT else None]} for name in names}
    expected |= {name: {name} for name in dims}
    odd = [name for name in expected | found if expected.get(name) != found.get(name)]
    odd += [name for name, index in stored.indexes.items() if not index.is_unique]
    if odd:
        raise ValueError(
            f"{path} has been edited since a sweep wrote it ({', '.join(odd)} added, removed or "
            "reshaped), so it cannot be resumed: choose another output"
        )
    return stored.transpose(*dims)
