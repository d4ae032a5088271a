"""Histograms of a run's bids, decisions and gains, under the densities of a stationary state."""

from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg.model.impacts import Floats
from pymg.plot import captions, curves, style
from pymg.plot.layout import Panel

_BID_BINS, _PATTERN_BINS, _AGENT_BINS = 80, 40, 40
_BINS_TO_FROZEN = 10  # between a mean decision of zero and that of a frozen agent


def panels(run: xarray.Dataset, state: xarray.Dataset) -> dict[str, Panel]:
    """A panel for each distribution that either holds. One of the two may be empty."""
    sources = {
        "bids": (_bids, "histogram" in run or "round_bids" in run, "bid_density"),
        "pattern_bids": (_pattern_bids, "pattern_bids" in run, "pattern_bid_density"),
        "decisions": (_decisions, "mean_decisions" in run, "decision_density"),
        "frequencies": (_frequencies, "frequencies" in run, None),
        "gains": (_gains, "gains" in run, None),
    }
    return {
        name: partial(draw, run, state)
        for name, (draw, measured, density) in sources.items()
        if measured or density in state
    }


def _bids(run: xarray.Dataset, state: xarray.Dataset, axes: Axes) -> None:
    name = "bid $A$, in all rounds"
    if "histogram" in run or "round_bids" in run:
        if "histogram" in run:
            bids, weights = run["bid"].to_numpy(), run["histogram"].to_numpy()
            if captions.is_forced(run):
                name = r"bid $A - A_e(t) + \bar A_e$, in all rounds"
        else:
            bids, weights = run["round_bids"].to_numpy().ravel(), None
        # Bids lie on a lattice: bins of whole lattice spacings show no beats.
        spacing = (1 if captions.may_abstain(run) else 2) / np.sqrt(run.attrs["agents"])
        width = spacing * max(1, round(np.ptp(bids) / spacing / _BID_BINS))
        edges = bids.min() - spacing / 2 + width * np.arange(np.ptp(bids) // width + 3)
        _histogram(axes, bids, weights, edges, "bid_density" not in state)
    _density(axes, state, "bid_density", "sigma")
    axes.set(xlabel=name, ylabel="probability density", yscale="log")
    if "histogram" not in run and "round_bids" not in run:
        peak = float(state["bid_density"].max())
        axes.set_ylim(peak / 1e4, 2 * peak)


def _pattern_bids(run: xarray.Dataset, state: xarray.Dataset, axes: Axes) -> None:
    if "pattern_bids" in run:
        bids, weights = (run[x].to_numpy().ravel() for x in ("pattern_bids", "pattern_frequency"))
        edges = np.histogram_bin_edges(bids, min(_PATTERN_BINS, 1 + round(bids.size**0.5)))
        _histogram(axes, bids, weights, edges, "pattern_bid_density" not in state)
    _density(axes, state, "pattern_bid_density", "predictability")
    axes.set(xlabel=r"time-averaged bid $\bar A$ of a pattern", ylabel="probability density")
    # The density diverges at a fold, which must not flatten the rest.
    heights = [np.nanquantile(np.asarray(line.get_ydata()), 0.95) for line in axes.lines]
    heights += [np.max(np.asarray(patch.get_path().vertices)[:, 1]) for patch in axes.patches]
    axes.set_ylim(0, 1.15 * max(heights, default=0) or None)


def _histogram(
    axes: Axes, bids: Floats, weights: Floats | None, edges: Floats, gaussian: bool
) -> None:
    density, _ = np.histogram(bids, edges, weights=weights, density=True)
    axes.stairs(density, edges, **_measured(axes))
    mean = np.average(bids, weights=weights)
    variance = np.average((bids - mean) ** 2, weights=weights)
    if gaussian and variance > 0:
        grid = np.linspace(edges[0], edges[-1], 300)
        bell = np.exp(-((grid - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        axes.plot(grid, bell, ls=":", c=style.grey(1), label="Gaussian of equal variance")
    axes.set_ylim(density[density > 0].min() / 2, 2 * density.max())


def _measured(axes: Axes) -> style.Look:
    # A second run on the same axes gets another colour, and none gets that of the theory.
    return {"fill": True, "color": style.colours(axes, 2)[0], "alpha": 0.55, "label": "simulation"}


def _density(axes: Axes, state: xarray.Dataset, name: str, width: str, scale: float = 1) -> None:
    """A density of the theory, which is as exact as the quantity that gives its ``width``."""
    if name in state:
        density = state[name].where(state[name] > 0)  # no line up the side of a gap
        look = curves.line_style(state, width, bool(curves.is_sound(state)))
        axes.plot(density[density.dims[0]], scale * density, color="C1", **look)


def _decisions(run: xarray.Dataset, state: xarray.Dataset, axes: Axes) -> None:
    # Frozen agents are a point mass, which no density can show. So the heights are fractions, in
    # bins that are centred on those agents.
    frozen = float(state["decision"].max()) if "decision" in state else 1.0
    width = frozen / _BINS_TO_FROZEN
    if "mean_decisions" in run:
        decisions = run["mean_decisions"].to_numpy().ravel()
        decisions = decisions[np.isfinite(decisions)]
        reach = max(round(np.abs(decisions).max(initial=0) / width), _BINS_TO_FROZEN)
        edges = width * np.arange(-reach - 0.5, reach + 1)
        shares = np.histogram(decisions, edges)[0] / max(decisions.size, 1)
        axes.stairs(shares, edges, **_measured(axes))
    _density(axes, state, "decision_density", "c", width)
    if "frozen_weight" in state:
        # The last bin is half filled with agents who are not frozen.
        places, density = state["frozen_decision"], state["decision_density"].fillna(0)
        beside = np.interp(places, state["decision"], density, left=0, right=0)
        shares = state["frozen_weight"] + beside * width / 2
        text = "theory, with frozen agents" + ("" if curves.is_sound(state) else ", unstable")
        axes.plot(places, shares, "o", color="C1", label=text)
    axes.set(xlabel="time-averaged decision of an agent", ylim=(0, None))
    axes.set_ylabel(f"fraction of agents in a bin of {width:.2g}")


def _gains(run: xarray.Dataset, _: xarray.Dataset, axes: Axes) -> None:
    _by_kind(axes, run["gains"], "gain of an agent")


def _frequencies(run: xarray.Dataset, _: xarray.Dataset, axes: Axes) -> None:
    first = run["frequencies"].isel(strategy=0)
    _by_kind(axes, first, "frequency of an agent's first strategy")


def _by_kind(axes: Axes, variable: xarray.DataArray, name: str) -> None:
    values = variable.transpose(..., "agent").to_numpy()
    edges = np.histogram_bin_edges(values, min(_AGENT_BINS, 1 + round(values.size**0.5)))
    kinds = (
        variable["kind"].to_numpy() if "kind" in variable.coords else np.full(values.shape[-1], "")
    )
    names = list(dict.fromkeys(kinds))
    for number, kind in enumerate(names):
        shares = np.histogram(values[..., kinds == kind], edges)[0] / values.size
        text = style.plain(kind) if len(names) > 1 else "simulation"
        colour = f"C{number + 2 * (len(names) > 1)}"  # the first two are simulation and theory
        axes.stairs(shares, edges, fill=True, color=colour, alpha=0.55, label=text)
    axes.set(xlabel=name, ylabel="fraction of all agents")
