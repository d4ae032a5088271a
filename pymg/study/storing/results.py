"""The results of a sweep as they come in, together with those that a file already holds."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg import simulation
from pymg._support import netcdf
from pymg.study.running.grid import Grid
from pymg.study.running.methods import METHODS, NOTES, GridPoint, Row, Value, seeds
from pymg.study.running.runs import Outcome, PendingRun
from pymg.study.storing import layout, resuming, settings

if TYPE_CHECKING:
    import xarray

Cell = tuple[int, ...]

# Tables have these columns first, in this order, and later ones after them.
_FIRST = (*simulation.OBSERVABLES, "chi", "condensed", *layout.PER_POINT, *layout.BOOKKEEPING)


class Results:
    """One cell for each run of ``grid`` and of the sweep that is ``stored`` in ``path``, if any.

    ``missing`` lists the runs of the grid that are still to do. One thread may record them while
    another takes datasets.
    """

    def __init__(
        self, grid: Grid, seed: int | None, stored: xarray.Dataset | None, path: Path | None
    ) -> None:
        self._grid = grid
        self._lock = threading.Lock()
        self._seed = resuming.seed_of(seed, stored)
        earlier = {} if stored is None else stored.attrs
        attrs = settings.attributes(grid, self._seed, earlier)
        self._attrs = {name: x for name, x in earlier.items() if name not in settings.OPTIONS}
        self._attrs |= attrs | netcdf.stamp(layout.KIND, layout.FORMAT_VERSION)

        asked: dict[str, list[Value]] = grid.axes | {"replica": list(range(grid.replicas))}
        self._axes, self._single = asked, set(grid.single)
        self._arrays: dict[str, NDArray[Any]] = {}
        if stored is not None:
            self._take(resuming.continued(stored, grid, attrs, path))
        self._asked = self._positions(asked)
        self.missing = self._missing()
        self.total = len(grid.points) * grid.replicas
        if not self.missing and stored is not None:
            # A finished sweep is returned with the variables of its file, and with its notes.
            kept = {*stored.data_vars, *NOTES}
            self._arrays = {name: x for name, x in self._arrays.items() if name in kept}
        else:
            self._attrs["software"] = settings.software(earlier.get("software", ""))
            for name in (*grid.names, "reason"):
                self._array(name)
        # This counts up at every change, so that a saver can tell whether it is behind.
        self.revision = int(bool(self.missing))

    def record(self, run: PendingRun, outcome: Outcome) -> None:
        """Fill the cell of ``run``."""
        if isinstance(outcome, str):
            row: Row = {"status": "failed", "reason": outcome}
        else:
            row = {"status": "done", "reason": "", **outcome}
            if row["reason"]:  # the method has no answer here, so flags such as stable are false
                row |= {name: False for name in run.point.names if name in layout.WHOLE}
        with self._lock:
            for name, value in row.items():
                self._array(name, isinstance(value, str))[run.cell] = value
            self.revision += 1

    def dataset(self, *, everything: bool = False) -> xarray.Dataset:
        """Return the runs that were asked for, or with ``everything`` the stored ones too."""
        import xarray

        chosen = self._positions(self._axes) if everything else self._asked
        with self._lock:
            arrays = {name: x[np.ix_(*chosen[: x.ndim])] for name, x in self._arrays.items()}
        dims, done, names = list(self._axes), arrays["status"] == "done", self._grid.names
        variables = {}
        for name in dict.fromkeys((*_FIRST, *names, *sorted(arrays))):
            if name not in arrays:
                continue
            # Without an axis, indexing gives the one value of a point in place of an array.
            array = np.asarray(arrays[name], self._arrays[name].dtype)
            if name not in names and array.dtype == float and np.isnan(array).all():
                continue  # only other points of the file define it
            if name in layout.WHOLE and not np.isnan(array[done]).any():
                array = np.nan_to_num(array).astype(layout.WHOLE[name])
            variables[name] = (dims[: array.ndim], array)
        single = self._single if everything else self._grid.single
        coords = {
            name: np.array([values[n] for n in index], np.float32 if name in single else None)
            for (name, values), index in zip(self._axes.items(), chosen, strict=True)
        }
        others = " ".join(name for name in variables if not layout.is_variable(name))
        attrs = self._attrs | ({layout.OTHER_VARIABLES: others} if others else {})
        return xarray.Dataset(variables, coords, attrs)

    def _array(self, name: str, is_text: bool = False) -> NDArray[Any]:
        """Return the cells of a variable, which are blank when it is first named."""
        if name not in self._arrays:
            shape = [len(values) for values in self._axes.values()]
            blank = layout.BLANKS.get(name, "" if is_text else np.nan)
            self._arrays[name] = np.full(
                shape[:-1] if name in layout.PER_POINT else shape,
                blank,
                dtype=object if isinstance(blank, str) else None,
            )
        return self._arrays[name]

    def _positions(self, axes: dict[str, list[Value]]) -> list[NDArray[np.intp]]:
        """Return where the values of these ``axes`` lie along the axes of the cells."""
        positions = []
        for name, values in axes.items():
            index = {value: n for n, value in enumerate(self._axes[name])}
            positions.append(np.array([index[value] for value in values], dtype=np.intp))
        return positions

    def _take(self, stored: xarray.Dataset) -> None:
        """Widen the axes to hold the stored runs too, and copy those runs in."""
        held = {name: stored[name].values.tolist() for name in self._axes}
        self._axes = {name: _union(held[name], asked) for name, asked in self._axes.items()}
        resuming.require_room(self._axes)
        self._single = {
            name
            for name, values in self._axes.items()
            if name in self._single or stored[name].dtype == np.float32
            if np.array(values, np.float32).tolist() == values
        }
        positions = self._positions(held)
        done = (stored["status"] == "done").values
        for name, variable in stored.data_vars.items():
            array = self._array(str(name), variable.dtype.kind in "OU")
            values = variable.values
            if name in layout.WHOLE:
                values = np.where(done, values, np.nan)
            elif name in layout.BLANKS:  # a join leaves gaps
                gaps = variable.isnull().values | (values == "")
                values = np.where(gaps, np.array(layout.BLANKS[str(name)], array.dtype), values)
            array[np.ix_(*positions[: array.ndim])] = values if array.ndim else values.item()

    def _missing(self) -> list[PendingRun]:
        """Return the runs that were asked for and are not done, failed ones included."""
        runs = []
        *positions, cells = (index.tolist() for index in self._asked)
        for point, index in zip(self._grid.points, np.ndindex(*map(len, positions)), strict=True):
            at = tuple(axis[n] for axis, n in zip(positions, index, strict=True))
            status = self._array("status")[at]
            if wanted := {n: cell for n, cell in enumerate(cells) if status[cell] != "done"}:
                runs += self._enter(point, at, wanted)
        return runs

    def _enter(self, point: GridPoint, at: Cell, cells: dict[int, int]) -> list[PendingRun]:
        """Write down a point's settings and the seeds of some replicas, given with their cells."""
        linked = bool(self._grid.function_name)
        text = settings.encode_point(point.game, point.settings, linked=linked)
        for name, value in {**point.sizes, layout.SETTINGS: text}.items():
            self._array(name)[at] = value
        places = list(cells.values())
        for name, digest in settings.digests(point.method, point.game, point.settings).items():
            self._array(name)[at][places] = digest
        drawn = [0] * len(cells)
        if METHODS[point.method].random:
            drawn = seeds(self._seed, point.game, point.settings, list(cells))
            self._array("seed")[at][places] = drawn
        return [PendingRun(point, seed, (*at, n)) for n, seed in zip(places, drawn, strict=True)]


def _union(stored: list[Value], asked: list[Value]) -> list[Value]:
    """Return the values of an axis in the file and in the call, in the call's order if possible."""
    if len({isinstance(value, str) for value in (*stored, *asked)}) > 1:
        raise ValueError(
            f"a swept name has values such as {stored[0]!r} in the file, not {asked[0]!r}. One "
            "axis cannot hold both words and numbers: choose another output"
        )
    return asked if {*stored} <= {*asked} else sorted({*stored, *asked})
