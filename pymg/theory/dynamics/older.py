"""Evolutions that earlier releases stored, and the later quantities that follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.model.quantities import quantity
from pymg.theory.dynamics.agents import persistent_halves
from pymg.theory.dynamics.notes import Findings

if TYPE_CHECKING:
    import xarray

# Release 0.2 noted a short window if c exceeded c_persistent by this share of its value.
_SHARE = 0.03


def upgraded_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a pickled `Evolution`, with those that its release lacked."""
    if "overlap" not in state:  # release 0.1
        external = external_bids(state["game"], 0, state["steps"])
        values, errors = _derived(state, state["errors"], external, state["warmup"])
        own = {name: x for name, x in values.items() if not name.startswith("volatility")}
        state = state | own | {"kinds": {}, "errors": state["errors"] | errors}
    if "_findings" not in state:  # release 0.2
        findings = Findings(window_excesses=_excesses(state), undercounted=True)
        state = state | {"_observed": {}, "_findings": findings}
    return state


def upgrade(dataset: xarray.Dataset) -> xarray.Dataset:
    """Return a stored evolution, with the variables that it lacks and that follow from the rest.

    A dataset that a user has cut or reduced no longer holds its window, and is returned as it is.
    """
    needed = ("sigma", "mean_bid", "kurtosis", "correlation", "c", "long_time_sigma")
    steps = dataset.attrs.get("steps")
    names = {*needed, *(f"{name}_error" for name in needed), "external_bid"}
    whole = names <= set(dataset) and dataset["correlation"].shape == (steps, steps)
    if "volatility" in dataset or not whole:
        return dataset
    values, errors = _derived(
        {name: dataset[name].to_numpy() for name in needed},
        {name: dataset[f"{name}_error"].to_numpy() for name in needed},
        dataset["external_bid"].to_numpy(),
        int(dataset.attrs["warmup"]),
    )
    added: dict[str, Any] = {"settled": not dataset.attrs["unsettled"]}
    for name, value in values.items():
        dims = ("time",) * np.ndim(value)
        added[name] = (dims, value, quantity(name).attributes)
        added[f"{name}_error"] = (dims, errors[name])
    return dataset.assign(added)


def _excesses(state: Mapping[str, Any]) -> dict[str, float]:
    """Return what the window's length adds to c, the only such excess that older results show."""
    c, persistent = state["c"], state.get("c_persistent")
    if persistent is None or c - persistent <= max(_SHARE * c, 2 * state["errors"]["c"]):
        return {}
    return {"c": c - persistent}


def _derived(
    values: Mapping[str, Any], errors: Mapping[str, Any], external_bid: Floats, warmup: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the quantities that release 0.1 lacked, and their errors, from those that it had.

    The populations are gone, so the error of a mean over steps is taken as the mean of the steps'
    errors, which is an upper bound.
    """
    window = slice(warmup, len(external_bid))
    sigma, mean = values["sigma"], values["mean_bid"]
    gain = -(sigma**2) - mean * (mean - external_bid)
    gain_error = 2 * sigma * errors["sigma"] + np.abs(2 * mean - external_bid) * errors["mean_bid"]
    weights = sigma**4 / values["long_time_sigma"] ** 4

    def averaged(series: Floats, error: Floats, where: Any = window) -> tuple[float, float]:
        return float(series[where].mean()), float(error[where].mean())

    found = {
        "volatility": (values["long_time_sigma"], errors["long_time_sigma"]),
        "volatility_series": (sigma, errors["sigma"]),
        "overlap": ((1 + values["c"]) / 2, errors["c"] / 2),
        "activity": (1.0, 0.0),
        "gain": averaged(gain, gain_error),
        "long_time_mean_bid": averaged(mean, errors["mean_bid"]),
        "long_time_kurtosis": averaged(weights * values["kurtosis"], weights * errors["kurtosis"]),
    }
    if halves := persistent_halves(window):
        found["c_persistent"] = averaged(values["correlation"], errors["correlation"], halves)
    return {name: x[0] for name, x in found.items()}, {name: x[1] for name, x in found.items()}
