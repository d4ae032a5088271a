"""Draw a function of two times, such as the correlation C(t, t′), as a heat map."""

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymg.figures import doubts, style

SYMBOLS = {
    "correlation": "$C(t,t')$",
    "overlap_matrix": "$Q(t,t')$",
    "response": "$G(t,t')$",
    "bid_response": "$R(t,t')$",
    "bid_covariance": r"$\Sigma(t,t')$",
    "volatility_matrix": r"$\Xi(t,t')$",
}
_UNDETERMINED = "0.6"


def draw_matrix(dataset: xarray.Dataset, name: str, pen: style.Pen, axes: Axes) -> str:
    """Draw the variable ``name``: red where positive, blue where negative and grey where NaN."""
    matrix, times = dataset[name].to_numpy(), dataset["time"].to_numpy()
    trusted = int(dataset.attrs.get("trusted_steps", len(times)))
    # Only the trusted steps set the scale, or a runaway would blank out the steps before it.
    shown = matrix[: max(trusted, 2), : max(trusted, 2)]
    limit = np.abs(shown[np.isfinite(shown)]).max(initial=0) or 1
    low, high = times[0] - 0.5, times[-1] + 0.5
    image = axes.imshow(
        matrix,
        cmap=colormaps["RdBu_r"].with_extremes(bad=_UNDETERMINED),
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=(low, high, low, high),
        aspect="auto",
    )
    axes.figure.colorbar(image, ax=axes, label=pen.label)
    axes.set(xlabel="$t'$", ylabel="$t$")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True))

    # Two doubts concern only a part of the matrix, and are shown where they apply.
    codes = [
        x for x in doubts.doubts_about(dataset, name) if x not in (doubts.UNTRUSTED, "undetermined")
    ]
    remarks = [*map(doubts.words, codes), *["grey: undetermined"] * bool(np.isnan(matrix).any())]
    if trusted < len(times):
        axes.axhline(trusted - 0.5, color=style.grey(), linestyle="--")
        remarks.append(f"{doubts.words(doubts.UNTRUSTED)} above the line")
    if remarks:
        corner = {"ha": "right", "transform": axes.transAxes, "color": "black"}
        axes.text(0.97, 0.03, "\n".join(remarks), corner, fontsize="small")
    return SYMBOLS[name]
