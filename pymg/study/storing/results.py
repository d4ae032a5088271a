"""The results of a sweep as they come in, together with those that a file already holds."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks, netcdf
from pymg.study.running.grid import Grid, place
from pymg.study.running.runs import Outcome, Run, quantities
from pymg.study.storing import settings

if TYPE_CHECKING:
    import xarray

KIND = "sweep"
FORMAT_VERSION = 1
_PER_POINT = {"patterns": 0, "realised_alpha": np.nan}


class Results:
    """One cell for each run of ``grid`` and of the ``stored`` sweep. Safe between threads."""

    def __init__(
        self, grid: Grid, seed: int | None, stored: xarray.Dataset | None, path: Path | None
    ) -> None:
        self._grid = grid
        self._names = quantities(grid.options["record"])
        self._lock = threading.Lock()
        old = {} if stored is None else stored.attrs
        self._seed = checks.seed(int(old["seed"]) if seed is None and old else seed)
        attrs = settings.attributes(grid, self._seed)
        blanks: dict[str, Any] = dict.fromkeys(self._names, np.nan) | _PER_POINT
        blanks |= {"condensed": False, "seed": -1, "status": "pending", "reason": ""}
        if clash := sorted({*blanks, "replica", "runs"} & {*grid.axes}):
            raise ValueError(f"cannot sweep {clash[0]!r}, the name of a result: rename it")

        asked = grid.axes | {"replica": list(range(grid.replicas))}
        self._axes = asked
        if stored is not None:
            if found := settings.differences(old, attrs):
                raise ValueError(
                    f"{path} holds a sweep with other settings: {'; '.join(found)}. "
                    "It is left as it is: choose another output"
                )
            stored = _aligned(stored, list(asked), list(blanks), path)
            self._axes = {name: _union(stored[name].values.tolist(), asked[name]) for name in asked}
        self._attrs = old | attrs | netcdf.stamp(KIND, FORMAT_VERSION)
        self._attrs.setdefault("software", settings.software())

        shape = [len(values) for values in self._axes.values()]
        self._arrays = {
            name: np.full(
                shape[:-1] if name in _PER_POINT else shape,
                blank,
                dtype=object if isinstance(blank, str) else None,
            )
            for name, blank in blanks.items()
        }
        if stored is not None:
            positions = self._positions({name: stored[name].values.tolist() for name in asked})
            for name, array in self._arrays.items():
                array[np.ix_(*positions[: array.ndim])] = stored[name].values
            self._check_seeds(path)
        self._asked = self._positions(asked)
        self.missing = self._missing()
        self.total = len(grid.points) * grid.replicas
        if self.missing:
            self._attrs["software"] = settings.software(self._attrs["software"])
        # Counts up at every change, so that a saver can tell whether it is behind.
        self.revision = int(bool(self.missing))

    def record(self, run: Run, outcome: Outcome) -> None:
        """Fill the cell of ``run``."""
        values: dict[str, Any] = {"status": "failed", "reason": outcome}
        if not isinstance(outcome, str):
            values = dict(zip(self._names, outcome, strict=True), status="done", reason="")
        with self._lock:
            for name, value in values.items():
                self._arrays[name][run.cell] = value
            self.revision += 1

    def dataset(self, *, everything: bool = False) -> xarray.Dataset:
        """A copy of the runs that were asked for, or with ``everything`` of the stored ones too."""
        import xarray

        import pymg.study.analysing.accessor  # noqa: F401  (gives datasets their .pymg.plot)

        with self._lock:
            arrays = {name: array.copy() for name, array in self._arrays.items()}
        dims = list(self._axes)
        variables = {name: (dims[: array.ndim], array) for name, array in arrays.items()}
        whole = xarray.Dataset(variables, self._axes, self._attrs)
        return whole if everything else whole.isel(dict(zip(dims, self._asked, strict=True)))

    def _positions(self, axes: dict[str, list[Any]]) -> list[NDArray[np.intp]]:
        positions = []
        for name, values in axes.items():
            index = {value: n for n, value in enumerate(self._axes[name])}
            positions.append(np.array([index[value] for value in values], dtype=np.intp))
        return positions

    def _missing(self) -> list[Run]:
        """The runs asked for that are not done, failed ones too, with their seeds filled in."""
        runs = []
        *positions, replicas = (index.tolist() for index in self._asked)
        indices = np.ndindex(*map(len, positions))
        for point, index in zip(self._grid.points, indices, strict=True):
            at = tuple(axis[n] for axis, n in zip(positions, index, strict=True))
            patterns = point.game.patterns(point.options["agents"])
            self._arrays["patterns"][at] = patterns
            self._arrays["realised_alpha"][at] = patterns / point.options["agents"]
            seeds = self._grid.seeds(self._seed, point.values, range(len(replicas)))
            self._arrays["seed"][at][replicas] = seeds
            status = self._arrays["status"][at]
            runs += [
                Run(point, seed, (*at, n))
                for n, seed in zip(replicas, seeds, strict=True)
                if status[n] != "done"
            ]
        return runs

    def _check_seeds(self, path: Path | None) -> None:
        """Seeds depend on the values of a user's own impact family, which no attribute shows."""
        done = self._arrays["status"] == "done"
        for index in np.argwhere(done.any(axis=-1)):
            at = tuple(index)
            values = {
                name: self._axes[name][n] for name, n in zip(self._grid.axes, at, strict=True)
            }
            first = int(done[at].argmax())
            replica = self._axes["replica"][first]
            if [self._arrays["seed"][at][first]] != self._grid.seeds(self._seed, values, [replica]):
                raise ValueError(
                    f"{path} holds runs of another game at {place(values)}: the formula of the "
                    "impact has changed, or the file was edited. Choose another output"
                )


def _union(stored: list[Any], asked: list[Any]) -> list[Any]:
    return asked if {*stored} <= {*asked} else sorted({*stored, *asked})


def _aligned(
    stored: xarray.Dataset, dims: list[str], names: list[str], path: Path | None
) -> xarray.Dataset:
    """``stored`` with its dimensions in this order, unless saving over it would lose something."""
    expected = {name: {*dims} - ({"replica"} if name in _PER_POINT else set()) for name in names}
    expected |= {name: {name} for name in dims}
    found = {str(name): {*variable.dims} for name, variable in stored.variables.items()}
    if odd := [name for name in expected | found if expected.get(name) != found.get(name)]:
        raise ValueError(
            f"{path} has been edited since a sweep wrote it ({', '.join(odd)} added, removed or "
            "reshaped), so it cannot be resumed: choose another output"
        )
    return stored.transpose(*dims)
