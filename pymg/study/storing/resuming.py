"""The checks that a stored sweep must pass before runs are added to it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pymg._support import checks, limits
from pymg.model.settings import Settings
from pymg.study import older
from pymg.study.running.grid import Grid
from pymg.study.running.methods import seeds
from pymg.study.storing import layout, settings

if TYPE_CHECKING:
    import xarray


def seed_of(given: int | None, stored: xarray.Dataset | None) -> int:
    """Return the seed of a sweep: the ``given`` one, or that of its file, or a fresh one."""
    if given is None and stored is not None and "seed" in stored.attrs:
        return int(stored.attrs["seed"])
    return checks.seed(given)


def require_room(axes: Mapping[str, Sized]) -> None:
    """Refuse to widen a file to these ``axes``, if all their combinations are too many runs."""
    name = "the number of runs on the file's grid joined with this one"
    limits.check("runs", math.prod(map(len, axes.values())), name=name)


def continued(
    stored: xarray.Dataset, grid: Grid, attrs: settings.Attributes, path: Path | None
) -> xarray.Dataset:
    """Return the ``stored`` sweep as ``grid`` lays it out, or refuse it if it is another sweep.

    ``attrs`` are the attributes of the sweep of ``grid``.
    """
    stored = _respelled(stored, grid)
    if found := settings.differences(older.mended_attributes(stored.attrs, attrs), attrs):
        raise ValueError(
            f"{path} holds a sweep with other settings: {'; '.join(found)}. "
            "It is left as it is: choose another output"
        )
    stored = _aligned(stored, [*grid.axes, "replica"], "seed" in attrs, path)
    return older.upgraded(_confirmed(stored, grid, path), grid)


def _respelled(stored: xarray.Dataset, grid: Grid) -> xarray.Dataset:
    """Rename the stored axes as ``grid`` names them, as from ``gamma`` to ``impact.gamma``."""
    ours = {grid.full_name(name): name for name in grid.axes}
    names = {}
    for theirs in stored.attrs["swept"].split():
        with suppress(KeyError, ValueError):  # the file varies something else, and will be refused
            name = ours[grid.full_name(theirs)]
            if theirs in stored.dims and theirs not in grid.axes and name not in stored.dims:
                names[theirs] = name
    swept = " ".join(names.get(name, name) for name in stored.attrs["swept"].split())
    return stored.rename(names).assign_attrs(swept=swept)


def _aligned(
    stored: xarray.Dataset, dims: list[str], seeded: bool, path: Path | None
) -> xarray.Dataset:
    """Put the dimensions of ``stored`` in this order, or refuse a file that a user has edited.

    Saving over such a file would lose the edits. A missing observable is no edit, since an older
    file lacks the later ones.
    """
    found = {str(name): {*variable.dims} for name, variable in stored.variables.items()}
    others = layout.other_variables(stored)
    names = [name for name in found if layout.is_variable(name, others)]
    names += ["status", *(["seed"] if seeded else [])]
    expected = {name: {*dims[: -1 if name in layout.PER_POINT else None]} for name in names}
    expected |= {name: {name} for name in dims}
    odd = [name for name in expected | found if expected.get(name) != found.get(name)]
    odd += [str(name) for name, index in stored.indexes.items() if not index.is_unique]
    if odd:
        raise ValueError(
            f"{path} has been edited since a sweep wrote it ({', '.join(odd)} added, removed or "
            "reshaped), so it cannot be resumed: choose another output"
        )
    return stored.transpose(*dims)


def _confirmed(stored: xarray.Dataset, grid: Grid, path: Path | None) -> xarray.Dataset:
    """Refuse the stored runs unless each has the digests and the seed that ``grid`` would give it.

    The attributes cannot show this, since the user's code may have changed or the file may be a
    join. Return the runs with their digests and their points' settings, which older files lack.
    """
    done = (stored["status"] == "done").values
    held = {name: _cells(stored, name, done.shape) for name in (*layout.DIGESTS, "seed")}
    texts = _cells(stored, layout.SETTINGS, done.shape[:-1])
    axes = {name: stored[name].values.tolist() for name in grid.axes}
    replicas = stored["replica"].values
    for at in map(tuple, np.argwhere(done.any(axis=-1))):
        values = {name: axes[name][n] for name, n in zip(axes, at, strict=True)}
        try:
            game, options = grid.settings_at(values)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{path} holds runs that this sweep cannot have made: {error}. "
                "Choose another output"
            ) from error
        runs, same = done[at], True
        for name, digest in settings.digests(grid.method, game, options).items():
            same &= bool(np.isin(held[name][at][runs], (digest, layout.BLANKS[name])).all())
            held[name][at][runs] = digest
        if same and "seed" in stored.data_vars:
            expected = seeds(int(stored.attrs["seed"]), game, options, replicas[runs].tolist())
            same = held["seed"][at][runs].tolist() == expected
        if not same:
            cause = _cause(texts[at], stored, Settings.of(game, **options))
            raise ValueError(
                f"{path} holds runs of another game at {layout.place(values)}: {cause}. "
                "It is left as it is: choose another output"
            )
        texts[at] = settings.encode_point(game, options, linked=layout.is_linked(stored))
    dims = stored["status"].dims
    variables = {name: (dims, held[name]) for name in layout.DIGESTS}
    return stored.assign(variables | {layout.SETTINGS: (dims[:-1], texts)})


def _cells(stored: xarray.Dataset, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a copy of a stored variable, which is blank where a join or an older file lacks it."""
    blank = layout.BLANKS[name]
    values = stored[name].fillna(blank).values if name in stored.data_vars else blank
    return np.array(np.broadcast_to(values, shape), object if isinstance(blank, str) else np.int64)


def _cause(text: str, stored: xarray.Dataset, asked: Settings) -> str:
    """Return in words why a point's stored settings, ``text``, are not those that are ``asked``."""
    shared = settings.of_attributes(stored.attrs)
    found = settings.decode_point(text, shared).differences(asked) if text else []
    if found and layout.is_linked(stored):
        return f"the function now gives other settings there ({'; '.join(found)})"
    detail = f" ({'; '.join(found)})" if found else ""
    return (
        "the formula of the impact has changed, or the file was edited, or joined from sweeps with "
        f"other settings or seeds{detail}"
    )
