"""The numbers of one run or one state, as bars."""

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg._support.text import with_error
from pymg.plot import captions, curves, style

_ALWAYS = ("phi", "sigma", "predictability", "condensation")
_OTHER_TRADERS = ("overlap", "activity", "gain")


def draw_observables(result: xarray.Dataset, state: xarray.Dataset, axes: Axes) -> None:
    """Bars with standard errors for ``result`` and each kind in it, and ticks for ``state``."""
    kinds = captions.kinds(result)
    usual = "c" in result and len(kinds) < 2
    names = [x for x in ("c", *_ALWAYS, *(() if usual else _OTHER_TRADERS)) if x in result]
    if "phi_diverging" in result and captions.is_noisy(result) and "agents" in result.attrs:
        names.insert(names.index("phi") + 1, "phi_diverging")
    prefixes = ["", *(f"{kind}." for kind in kinds if len(kinds) > 1)]

    rows = [(name, n) for name in names for n, x in enumerate(prefixes) if x + name in result]
    places = np.array([row + 0.5 * names.index(name) for row, (name, _) in enumerate(rows)])
    several = int(result.attrs.get("replicas", 1)) > 1
    for number, prefix in enumerate(prefixes):
        own = [n == number for _, n in rows]
        keys = [prefix + name for name, n in rows if n == number]
        errors = [float(result.get(f"{key}_error", np.nan)) for key in keys]
        values = [float(result[key]) for key in keys]
        text = style.plain(prefix[:-1]) or "all agents" if len(prefixes) > 1 else ""
        bars = axes.barh(
            places[own],
            values,
            xerr=errors if several else None,
            error_kw={"ecolor": style.grey(1), "capsize": style.marker_size(0.4)},
            color=f"C{number and number + 1}",
            alpha=0.7,
            label=text,
        )
        known = errors if several else [None] * len(values)
        digits = [with_error(*pair, 3)[0] for pair in zip(values, known, strict=True)]
        axes.bar_label(bars, digits, padding=6, fontsize="small")

    sound = bool(curves.is_sound(state))
    for place, (name, number) in zip(places, rows, strict=True):
        key = prefixes[number] + name
        if key in state and captions.pairs(result, state, name):
            look = curves.line_style(state, name, sound)
            axes.plot([float(state[key])] * 2, [place - 0.55, place + 0.55], color="C1", **look)
    middles = [places[[row[0] == name for row in rows]].mean() for name in names]
    axes.set_yticks(middles, [style.label(name) for name in names])
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    if axes.dataLim.x0 >= 0:
        axes.set_xlim(left=0)
    axes.yaxis.set_inverted(True)
