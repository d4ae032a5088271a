"""Functions of two times, as heat maps."""

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymg.plot import style

SYMBOLS = {
    "correlation": "$C(t,t')$",
    "overlap_matrix": "$Q(t,t')$",
    "response": "$G(t,t')$",
    "bid_response": "$R(t,t')$",
    "bid_covariance": r"$\Sigma(t,t')$",
    "volatility_matrix": r"$\Xi(t,t')$",
}
_UNDETERMINED = "0.6"


def draw_matrix(dataset: xarray.Dataset, name: str, axes: Axes) -> None:
    """Draw the variable ``name``, in red where it is positive and in blue where negative."""
    matrix, times = dataset[name].to_numpy(), dataset["time"].to_numpy()
    trusted = int(dataset.attrs.get("trusted_steps", len(times)))
    # A runaway would otherwise set the scale and blank out the steps before it.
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
    axes.figure.colorbar(image, ax=axes)
    axes.set(xlabel="$t'$", ylabel="$t$", title=SYMBOLS[name])
    if np.isnan(matrix).any():
        corner = {"ha": "right", "transform": axes.transAxes, "color": "black"}
        axes.text(0.97, 0.03, "grey: undetermined", corner, fontsize="small")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True))
    if trusted < len(times):
        axes.axhline(trusted - 0.5, color=style.grey(), linestyle="--")
