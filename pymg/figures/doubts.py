"""Show the doubts that a result's notes cast on the numbers in a figure.

Every figure asks `doubts_about` which notes name the quantity that it draws. Points and cells then
get a mark from `mark`, and `pymg.figures.curves` gives lines their dashes.
"""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike, NDArray

from pymg.figures import formulas, games, style
from pymg.results import stored_notes
from pymg.study.storing.layout import is_quantity, measured

Mask = NDArray[np.bool_]
# For the code of each note, the entries that have it. The gravest doubt comes first.
Doubts = Mapping[str, Mask]

APPROXIMATE, UNSETTLED, UNSTABLE = "approximate", "unsettled", "unstable"
UNTRUSTED = "dominant_path"
# The legend's words for the codes that do not explain themselves.
_WORDS = {
    UNSETTLED: "not settled",
    UNTRUSTED: "not trusted",
    "escape": "large bids may escape",
    "few_paths": "too few paths",
    "herding": "may herd",
    "locked_cycle": "locked in a cycle",
    "noisy_phi": "changed by noise",
    "outliers": "set by outliers",
    "sensitive": "rough estimate",
    "short_window": "window too short",
    "slow": "slow to settle",
    "unrecognised": "in doubt",
}
# Doubts that are not listed rank between the gravest and the mildest.
_GRAVEST, _MILDEST = (UNTRUSTED, UNSTABLE, "condensed", "stopped"), (UNSETTLED, APPROXIMATE)
# The marker of a doubt, its size, and how far to the right of its point and above it the marker
# stands. The lengths are multiples of the user's size of markers.
_MARKERS = {
    "condensed": ("x", 1.3, (0, 0)),
    UNSETTLED: ("v", 0.55, (0, 1.6)),
    APPROXIMATE: ("_", 1.6, (0, 0)),
}
# Any other doubt gets an asterisk, placed like that of a footnote to leave the error bar in view.
_ASTERISK = ((6, 2, 0), 0.75, (1, 1))


def words(code: str) -> str:
    """Return what a legend calls the doubt with this code."""
    return _WORDS.get(code, code.replace("_", " "))


def doubts_about(
    dataset: xarray.Dataset, name: str, like: xarray.DataArray | None = None
) -> Doubts:
    """Return the doubts about a quantity or a formula, as masks in the shape of its variable.

    ``like`` gives that shape if the dataset has no variable of this name.
    """
    like = dataset.get(name, xarray.DataArray()) if like is None else like
    names = formulas.ingredients(name)
    if any(_is_derived(dataset, x) for x in names):  # it may depend on any of the quantities
        names += measured(dataset)
    # The notes of a whole extrapolation sum up those of its points, which have this prefix.
    found = stored_notes.doubts(dataset, names, "limit_" if "limit_notes" in dataset else "")
    others = sorted({*found} - {*_GRAVEST, *_MILDEST})
    masks = {}
    for code in (code for code in (*_GRAVEST, *others, *_MILDEST) if code in found):
        mask = found[code].any([dim for dim in found[code].dims if dim not in like.dims])
        masks[code] = np.asarray(mask.variable.set_dims(like.sizes).values)  # type: ignore[no-untyped-call]
    return masks


def _is_derived(dataset: xarray.Dataset, name: str) -> bool:
    """Return whether ``name`` is a variable that the user has added to a sweep."""
    known = is_quantity(name) or formulas.is_formula(name) or name in games.observables(dataset)
    return not known and "swept" in dataset.attrs and name in measured(dataset)


def gravest(doubts: Doubts, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the code of the gravest doubt about each entry, or "" where there is none."""
    codes = np.full(shape, "", dtype=object)
    for code, mask in reversed([*doubts.items()]):
        codes[np.broadcast_to(mask, shape)] = code
    return codes


def mark(axes: Axes, doubts: Doubts, x: ArrayLike, y: ArrayLike) -> dict[str, Line2D]:
    """Mark the doubted points among (x, y), and return the marks by their codes.

    A point that has not settled gets a triangle above it. Of its other doubts only the gravest is
    marked, so that marks never hide each other.
    """
    x, y = np.broadcast_arrays(np.atleast_1d(x), np.atleast_1d(y))
    codes = gravest({code: mask for code, mask in doubts.items() if code != UNSETTLED}, y.shape)
    marks = {}
    for code, mask in doubts.items():
        if (at := np.isfinite(y) & (mask if code == UNSETTLED else codes == code)).any():
            marker, size, offset = _MARKERS.get(code, _ASTERISK)
            right, up = map(style.marker_size, offset)
            (marks[code],) = axes.plot(
                x[at],
                y[at],
                marker=marker,
                ls="",
                color=style.grey(0.85),
                ms=style.marker_size(size),
                mew=style.line_width(0.45),
                transform=offset_copy(axes.transData, axes.figure.figure, right, up, "points"),
                label=words(code),
                zorder=1.9,  # over the theory's lines, and under the point that it marks
            )
            if up:  # leave room for a mark above the highest point
                _, margin = cast("tuple[float, float]", axes.margins())
                axes.set_ymargin(max(margin, 0.09))
    return marks
