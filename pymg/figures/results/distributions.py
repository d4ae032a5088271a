"""Draw histograms of a run's bids, decisions and gains, under a stationary state's densities."""

from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from pymg.figures import curves, doubts, games, labels, style
from pymg.figures.layout import Panel
from pymg.model.impacts import Floats

_BID_BINS, _PATTERN_BINS, _AGENT_BINS = 80, 40, 40
_BINS_TO_FROZEN = 10  # between a mean decision of zero and that of a frozen agent
_DECADES = 4  # of a state's density of bids that are drawn if there is no run to set the range
GAUSSIAN: style.Look = {"ls": ":", "label": "Gaussian of equal variance"}


def panels(run: xarray.Dataset, state: xarray.Dataset, pen: style.Pen) -> dict[str, Panel]:
    """Return a panel for each distribution that the run or the state holds. One may be empty."""
    drawing = _Distributions(run, state, pen)
    sources: dict[str, tuple[Panel, bool, str | None]] = {
        "bids": (drawing.bids, "histogram" in run or "round_bids" in run, "bid_density"),
        "pattern_bids": (drawing.pattern_bids, "pattern_bids" in run, "pattern_bid_density"),
        "decisions": (drawing.decisions, "mean_decisions" in run, "decision_density"),
        "frequencies": (partial(drawing.by_kind, "frequencies"), "frequencies" in run, None),
        "gains": (partial(drawing.by_kind, "gains"), "gains" in run, None),
    }
    return {
        name: draw
        for name, (draw, measured, density) in sources.items()
        if measured or density in state
    }


class _Distributions:
    """The panels of a run's histograms and a state's densities.

    Notes name numbers rather than distributions, so each distribution shows the doubts about the
    number that measures its width: σ for the bids, H for their time averages, c for the decisions.
    """

    def __init__(self, run: xarray.Dataset, state: xarray.Dataset, pen: style.Pen) -> None:
        self.run, self.state, self.pen = run, state, pen

    def bids(self, axes: Axes) -> None:
        """Draw the distribution of the bid A over all rounds, on a logarithmic scale."""
        run, name = self.run, "bid $A$, in all rounds"
        measured, of_theory = self._colours(axes)
        floor = float(self.state.get("bid_density", xarray.DataArray(0)).max()) / 10**_DECADES
        if "histogram" in run or "round_bids" in run:
            if "histogram" in run:
                bids, weights = run["bid"].to_numpy(), run["histogram"].to_numpy()
                if games.is_forced(run):
                    name = r"bid $A - A_e(t) + \bar A_e$, in all rounds"
            else:
                bids, weights = run["round_bids"].to_numpy().ravel(), None
            # Bids lie on a lattice, and bins of whole lattice spacings show no beats.
            spacing = (1 if games.may_abstain(run) else 2) / np.sqrt(run.attrs["agents"])
            width = spacing * max(1, round(np.ptp(bids) / spacing / _BID_BINS))
            edges = bids.min() - spacing / 2 + width * np.arange(np.ptp(bids) // width + 3)
            density = np.histogram(bids, edges, weights=weights, density=True)[0]
            self._histogram(axes, density, edges, "sigma", measured)
            floor = density[density > 0].min() / 2
            if "bid_density" not in self.state:
                _gaussian(axes, bids, weights, edges, floor)
        self._density(axes, "bid_density", "sigma", of_theory, floor=floor)
        axes.set(xlabel=name, ylabel="probability density", yscale="log")

    def pattern_bids(self, axes: Axes) -> None:
        """Draw the distribution over patterns of the time-averaged bid."""
        measured, of_theory = self._colours(axes)
        if "pattern_bids" in self.run:
            bids, weights = (
                self.run[x].values.ravel() for x in ("pattern_bids", "pattern_frequency")
            )
            edges = np.histogram_bin_edges(bids, min(_PATTERN_BINS, 1 + round(bids.size**0.5)))
            density = np.histogram(bids, edges, weights=weights, density=True)[0]
            self._histogram(axes, density, edges, "predictability", measured)
            if "pattern_bid_density" not in self.state:
                _gaussian(axes, bids, weights, edges)
        if "pattern_bid_density" in self.state:
            # The density diverges at a fold of Δ, and that peak must not flatten the rest.
            style.include(
                axes, y=[0, 1.1 * float(self.state["pattern_bid_density"].quantile(0.95))]
            )
            with style.without_widening(axes):
                self._density(axes, "pattern_bid_density", "predictability", of_theory)
        axes.set(xlabel=r"time-averaged bid $\bar A$ of a pattern", ylabel="probability density")

    def decisions(self, axes: Axes) -> None:
        """Draw the distribution over agents of the time-averaged decision.

        Frozen agents are a point mass, which no density can show. So the heights are fractions of
        the agents, in bins that are centred on the frozen ones.
        """
        run, state = self.run, self.state
        measured, of_theory = self._colours(axes)
        frozen = float(state["decision"].max()) if "decision" in state else 1.0
        width = frozen / _BINS_TO_FROZEN
        if "mean_decisions" in run:
            decisions = run["mean_decisions"].to_numpy().ravel()
            decisions = decisions[np.isfinite(decisions)]
            reach = max(round(np.abs(decisions).max(initial=0) / width), _BINS_TO_FROZEN)
            edges = width * np.arange(-reach - 0.5, reach + 1)
            shares = np.histogram(decisions, edges)[0] / max(decisions.size, 1)
            self._histogram(axes, shares, edges, "c", measured)
        self._density(axes, "decision_density", "overlap", of_theory, scale=width)
        if "frozen_weight" in state:
            # The outer bins are half filled with agents who are not frozen.
            places, density = state["frozen_decision"], state["decision_density"].fillna(0)
            beside = np.interp(places, state["decision"], density, left=0, right=0)
            heights = state["frozen_weight"] + beside * width / 2
            axes.plot(places, heights, "o", color=of_theory, label="theory, with frozen agents")
            doubts.mark(axes, doubts.doubts_about(state, "phi"), places, heights)
        style.include(axes, y=[0])
        axes.set_xlabel("time-averaged decision of an agent")
        axes.set_ylabel(f"fraction of agents in a bin of {width:.2g}")

    def by_kind(self, record: str, axes: Axes) -> None:
        """Draw the distribution of the agents' gains or frequencies, in a colour for each kind."""
        variable = self.run[record].isel(strategy=0, missing_dims="ignore")
        values = variable.transpose(..., "agent").to_numpy()
        edges = np.histogram_bin_edges(values, min(_AGENT_BINS, 1 + round(values.size**0.5)))
        kinds = np.broadcast_to(variable.coords.get("kind", ""), values.shape[-1])
        names = list(dict.fromkeys(kinds))
        # As among the bars, the first two colours stand for all agents and for the theory.
        colours = self.pen.colours(axes, len(names) + 2)[2 * (len(names) > 1) :]
        width = "gain" if record == "gains" else "overlap"
        for kind, colour in zip(names, colours, strict=False):
            shares = np.histogram(values[..., kinds == kind], edges)[0] / values.size
            name, text = (f"{kind}.{width}", labels.plain(kind)) if len(names) > 1 else (width, "")
            self._histogram(axes, shares, edges, name, colour, text)
        meaning = (
            "gain of an agent" if record == "gains" else "frequency of an agent's first strategy"
        )
        axes.set(xlabel=meaning, ylabel="fraction of all agents")

    def _colours(self, axes: Axes) -> tuple[ColorType, ColorType]:
        """Return the colours of the run and of the state. A state alone takes the user's label."""
        if self.run:
            measured, of_theory = self.pen.colours(axes, 2)
            return measured, of_theory
        (colour,) = self.pen.colours(axes, 1)
        style.add_key(axes, self.pen.label, color=colour)
        return colour, colour

    def _histogram(
        self,
        axes: Axes,
        heights: Floats,
        edges: Floats,
        width: str,
        colour: ColorType,
        kind: str = "",
    ) -> None:
        """Draw a histogram, and mark on its peak the doubts about the quantity ``width``."""
        text = self.pen.legend(kind) or "simulation"
        axes.stairs(
            heights, edges, fill=True, color=colour, alpha=0.55, label=text, gid=style.SERIES
        )
        peak = int(heights.argmax())
        found = doubts.doubts_about(self.run, width)
        doubts.mark(axes, found, edges[peak : peak + 2].mean(), heights[peak])

    def _density(
        self,
        axes: Axes,
        name: str,
        width: str,
        colour: ColorType,
        scale: float = 1,
        floor: float = 0,
    ) -> None:
        """Draw a density of the state above ``floor``, with the doubts about its ``width``."""
        if name in self.state:
            density = self.state[name].where(self.state[name] > floor)  # no line up a gap's side
            code = next(iter(doubts.doubts_about(self.state, width)), "")
            look = curves.line_look(self.state, code)
            axes.plot(density[density.dims[0]], scale * density, color=colour, **look)


def _gaussian(
    axes: Axes, bids: Floats, weights: Floats | None, edges: Floats, floor: float = 0
) -> None:
    """Draw the Gaussian with the mean and variance of the bids, where it exceeds ``floor``."""
    mean = np.average(bids, weights=weights)
    if (variance := np.average((bids - mean) ** 2, weights=weights)) > 0:
        grid = np.linspace(edges[0], edges[-1], 300)
        bell = np.exp(-((grid - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        axes.plot(grid, np.where(bell > floor, bell, np.nan), c=style.grey(1), **GAUSSIAN)
