"""Draw the long-time numbers of one result as bars."""

from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg._support.text import with_error
from pymg.figures import captions, curves, doubts, formulas, games, labels, style

_ALWAYS = ("c", "phi", "sigma", "predictability", "condensation")
_OF_OTHER_TRADERS = ("overlap", "activity", "gain")


def held_numbers(result: xarray.Dataset) -> list[str]:
    """Return the names of the single numbers that a result holds, without their errors."""
    numbers = [str(name) for name, x in result.items() if x.ndim == 0 and x.dtype.kind == "f"]
    return [name for name in numbers if not name.endswith("_error")]


def draw_observables(
    result: xarray.Dataset,
    state: xarray.Dataset | None,
    names: Sequence[str],
    pen: style.Pen,
    axes: Axes,
) -> None:
    """Draw a bar for each of ``names`` and each kind of traders, and a tick for the ``state``.

    Without ``names`` the bars are those that say most about this game.
    """
    names = names or _usual(result)
    result = formulas.with_formulas(result, names)
    prefixes = games.prefixes(result, names)
    # Each row is a bar. The bars of one quantity stand together, half a row from the next group.
    rows = [(name, prefix) for name in names for prefix in prefixes if prefix + name in result]
    places = np.array([n + 0.5 * names.index(name) for n, (name, _) in enumerate(rows)])
    sampled = int(result.attrs.get("replicas", 1)) > 1 or games.method(result) == "evolve"
    first, of_theory, *others = pen.colours(axes, len(prefixes) + 1)
    for prefix, colour in zip(prefixes, [first, *others], strict=True):
        own = places[[row[1] == prefix for row in rows]]
        keys = [prefix + name for name, owner in rows if owner == prefix]
        values = [float(result[key]) for key in keys]
        errors = [float(result.get(f"{key}_error", np.nan)) if sampled else None for key in keys]
        bars = axes.barh(
            own,
            values,
            xerr=errors if sampled else None,
            error_kw={"ecolor": style.grey(1), "capsize": style.marker_size(0.4)},
            color=colour,
            alpha=0.7,
            label=pen.legend(captions.kind_name(prefix, prefixes)),
        )
        digits = [with_error(*pair, 3)[0] for pair in zip(values, errors, strict=True)]
        axes.bar_label(bars, digits, padding=6, fontsize="small")
        for key, value, place in zip(keys, values, own, strict=True):
            doubts.mark(axes, doubts.doubts_about(result, key), value, place)

    if state is not None:
        state = formulas.with_formulas(state, names)
        for place, (name, prefix) in zip(places, rows, strict=True):
            if formulas.is_comparable(result, state, key := prefix + name):
                look = curves.line_look(state, next(iter(doubts.doubts_about(state, key)), ""))
                ends = [place - 0.55, place + 0.55]
                axes.plot([float(state[key])] * 2, ends, color=of_theory, **look)
    middles = [places[[row[0] == name for row in rows]].mean() for name in names]
    axes.set_yticks(middles, [labels.label(name) for name in names])
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    if axes.dataLim.x0 >= 0:
        axes.set_xlim(left=0)
    axes.yaxis.set_inverted(True)


def _usual(result: xarray.Dataset) -> list[str]:
    names = list(_ALWAYS)
    if games.is_noisy(result) and games.method(result) == "simulate":
        names.insert(names.index("phi") + 1, "phi_diverging")
    if "c" not in result or len(games.kinds(result)) > 1:
        names += _OF_OTHER_TRADERS
    return [name for name in (*names, *games.observables(result)) if name in result]
