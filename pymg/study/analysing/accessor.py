"""``dataset.pymg.plot()``: draws any of pymg's datasets, with the theory that belongs to it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from pymg._support import checks
from pymg.model import Impact
from pymg.model.game import replaced
from pymg.results import Result, stored_game
from pymg.study.analysing.charts import METHODS, sweep_figure
from pymg.theory import dynamics, stationary
from pymg.theory.stationary.observables import named_branch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pymg.plot.canvas import Destination
    from pymg.plot.layout import Target

Theory = bool | str | Result | xarray.Dataset

# Memory and time grow as the square of the steps, and a default run has 3000.
_LONGEST_EVOLUTION = 300


@xarray.register_dataset_accessor("pymg")  # type: ignore[no-untyped-call]
class SweepAccessor:
    """``dataset.pymg``, on a sweep, its summary, a result's dataset, or any loaded file."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self._dataset = dataset

    def plot(
        self,
        path: Destination = None,
        *,
        ax: Target = None,
        x: str | None = None,
        y: str | None = None,
        quantities: str | Sequence[str] | None = None,
        theory: Theory = True,
        impact: Impact | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Figure:
        """Draw the dataset. A sweep gets means with standard errors, and a panel for each quantity.

        Filled markers are the tabula rasa start and open ones the biased; other parameters and
        kinds of traders get colours. Theory that is unstable or approximate is never a solid line.

        Parameters
        ----------
        path : path, optional
            Where to save the figure. Without it the figure is left with pyplot, to be shown.
        ax : Axes or sequence of Axes, optional
            One for each panel, or a single one for the main panel.
        x : str, optional
            A sweep's parameter along the axis; by default ``alpha``, or the one with most values.
            ``"realised_alpha"`` is p/N, ``"inverse_a0"`` is 1/A₀, and ``"inverse_agents"`` is 1/N,
            with the extrapolation to N → ∞.
        y : str, optional
            A second parameter, which makes the figure a heat map.
        quantities : str or sequence of str, optional
            By default c, φ and σ, or what takes their place in this game.
        theory : bool, "solve", "evolve", result or dataset
            The stationary theory or the exact dynamics, to be computed; or a state, an evolution or
            a sweep of either, for the same game. ``True`` takes what :func:`add_theory` has added
            to a sweep, or else the stationary theory.
        impact : Impact, optional
            The game's impact if it was ``Custom``, for the theory.
        progress : bool, optional
            Whether to show progress while the theory is computed; by default if someone watches.
        **options
            ``points`` on each curve of theory; ``steps``, ``samples`` and ``workers`` for the exact
            dynamics; ``exponent`` for the extrapolation; or those of a result's ``plot``.

        Examples
        --------
        >>> over = {"alpha": [0.1, 0.5, 2], "bias": [1e-4, 1]}
        >>> runs = pymg.sweep(pymg.Game(1), over=over, replicas=2, agents=65, workers=1)
        >>> len(runs.pymg.plot(quantities=["c", "sigma"]).axes)
        2
        """
        from pymg.plot import draw, image_path

        if path is not None:
            image_path(path)
        if theory is None or isinstance(theory, int | np.bool_):
            theory = bool(theory)
        if isinstance(theory, str):
            checks.choice("theory", theory, METHODS)
        dataset = self._dataset
        kind = dataset.attrs.get("pymg_format", "sweep")
        if kind == "sweep":
            options |= {"theory": theory, "impact": impact, "progress": progress}
            return sweep_figure(dataset, path, ax, x=x, y=y, quantities=quantities, **options)

        asked = {"x": x, "y": y, "quantities": None if kind == "state" else quantities}
        if kind != "simulation" and not isinstance(theory, bool):
            asked["a theory"] = "given"
        if refused := [name for name, value in asked.items() if value is not None]:
            raise ValueError(
                f"{' and '.join(refused)}: such options are for sweeps, not for this {kind}"
            )
        if kind == "simulation" and not isinstance(theory, bool):
            if isinstance(theory, str):
                theory = _theory_of_run(dataset, theory, impact, progress, options)
            options["theory"] = theory
        elif kind == "state" and theory and not {"simulation", "distributions"} & {*options}:
            options |= {"curve": _curve(dataset, impact), "quantities": quantities}
        return draw(dataset, path, ax=ax, **options)


def _theory_of_run(
    run: xarray.Dataset,
    method: str,
    impact: Impact | None,
    progress: bool | None,
    options: dict[str, Any],
) -> Result:
    """The state or the evolution of a simulation's game. Takes its own keys out of ``options``."""
    game = stored_game(run, impact)
    if game.alpha is None:
        game = replaced(game, alpha=run.attrs["alpha"])
    if method == "solve":
        return stationary.solve(game)
    if "volatility_series" not in run:
        raise ValueError(
            "the exact dynamics is drawn over a run's series: simulate with that record"
        )
    played = int(run.attrs["warmup"] + run.attrs["steps"])
    own: dict[str, Any] = {"steps": min(played, _LONGEST_EVOLUTION), "seed": 1}
    own |= {name: options.pop(name) for name in ("steps", "samples", "seed") if name in options}
    field, start = (run.get(name, run.attrs.get(name)) for name in ("field", "valuations"))
    if any("agent" in getattr(setting, "dims", ()) for setting in (field, start)):
        raise ValueError("the dynamics cannot follow a field or valuations given agent by agent")
    if field is not None:
        own["field"] = np.asarray(field)[: own["steps"]] if np.ndim(field) else float(field)
    own |= {"bias": run.attrs["bias"]} if start is None else {"valuations": start}
    return dynamics.evolve(game, progress=progress, **own)


def _curve(state: xarray.Dataset, impact: Impact | None) -> xarray.Dataset | None:
    try:
        game = stored_game(state, impact)
    except ValueError as error:
        if impact is not None:
            raise
        warnings.warn(f"no curve is drawn: {error}, as impact=", stacklevel=3)
        return None
    return stationary.along_alpha(game, named_branch(game, state.attrs.get("branch")))
