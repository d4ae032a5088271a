"""Write a figure's title, which says which game was played and how."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from pymg.figures import doubts, games
from pymg.figures.labels import plain, setting
from pymg.model.traders import UNNAMED, Traders
from pymg.results.stored_notes import notes_of

CUBIC = r"$F = \tau A\,(1 - A^2/A_0^2)$"


def title(dataset: xarray.Dataset) -> list[str]:
    """Return phrases that name the game, its size and its start. Swept parameters are left out."""
    flat = games.parameters(dataset)
    shared = not all(flat.get(f"{kind}.impact") for kind in games.kinds(dataset))
    phrases = _impact(flat, "impact", dataset.attrs.get("impact_name")) if shared else []
    phrases += _settings(flat, ["alpha", "memory"]) + _noise(flat, "noise")
    if games.is_forced(dataset):
        phrases.append("varying $A_e$")
    elif flat["external_bid"]:
        phrases += _settings(flat, ["external_bid"])
    phrases += ["on-line"] * (flat["learning"] == "online")
    phrases += ["real history"] * (flat["history"] == "real")
    for kind in games.kinds(dataset):
        own = _kind(flat, kind)
        if kind != UNNAMED:
            own = [plain(kind) + (f" ({', '.join(own)})" if own else "")]
        phrases += own
    phrases += size(dataset) + _window(dataset) + _start(dataset) + _joins(dataset, flat)
    if "swept" not in dataset.attrs:  # the doubts of a sweep belong to single points
        phrases += dict.fromkeys(doubts.words(x.code) for x in notes_of(dataset) if x.warns)
    return phrases


def size(dataset: xarray.Dataset) -> list[str]:
    """Return phrases that give N, and the number of runs behind a mean."""
    if games.method(dataset) != "simulate":
        return [r"$N \to \infty$"]
    if "exponent" in dataset.attrs:
        return [r"extrapolated to $N \to \infty$"]
    agents = np.unique(_option(dataset, "agents")).astype(int)
    phrases = [f"$N$ = {agents[0]}" + f" to {agents[-1]}" * (agents.size > 1)]
    runs = np.unique(dataset.get("runs", dataset.attrs.get("replicas", 1)))
    if (runs := runs[runs > 0]).size and runs[-1] > 1:
        phrases.append(f"means of {f'{runs[0]} to ' * (runs.size > 1)}{runs[-1]} runs")
    return phrases


def kind_name(prefix: str, prefixes: Sequence[str]) -> str:
    """Return the legend for the kind of traders with this prefix, among those that are drawn."""
    return "" if len(prefixes) < 2 else plain(prefix[:-1]) or "all agents"


def _option(dataset: xarray.Dataset, name: str) -> Any:
    return dataset[name].to_numpy() if name in dataset.variables else dataset.attrs.get(name)


def _joins(dataset: xarray.Dataset, flat: Mapping[str, Any]) -> list[str]:
    """Warn that the title describes only the first of several different sweeps that were joined."""
    known = (*flat, *dataset.attrs, *dataset.attrs.get("swept", "").split(), "inverse_a0")
    digests = [dataset[name] for name in ("game_digest", "options_digest") if name in dataset]
    return [
        f"all this for the first {plain(dim)} only"
        for dim in map(str, dataset.dims)
        if dim.rpartition(".")[2] not in {name.rpartition(".")[2] for name in known}
        and any((x != x.isel({dim: 0})).any() for x in digests if dim in x.dims)
    ]


def _window(dataset: xarray.Dataset) -> list[str]:
    """Name the steps over which long-time numbers were measured, unless they are the paper's."""
    first, steps = (dataset.attrs.get(name) for name in ("warmup", "steps"))
    whole = all(isinstance(number, int | np.integer) for number in (first, steps))
    whole &= not {"warmup", "steps"} & {*dataset.coords}
    if not whole or (first, steps) == (2000, 1000) or dataset.attrs["pymg_format"] == "evolution":
        return []
    end = dataset.attrs["steps"] + (first if games.method(dataset) == "simulate" else 0)
    return [f"steps {first} to {end - 1}"]


def _start(dataset: xarray.Dataset) -> list[str]:
    """Name the start, the field and the strategies, unless they are the usual ones or vary."""
    bias, phrases = np.unique(np.ravel(_option(dataset, "bias")).astype(float)), []
    if valuations := dataset.attrs.get("valuations"):
        phrases.append(f"valuations: {plain(valuations[:40])}" + "..." * (len(valuations) > 40))
    elif bias.size == 1 and bias[0] != 1e-4 and np.isfinite(bias[0]):
        phrases.append(setting("bias", float(bias[0])))
    field = dataset.get("field", dataset.attrs.get("field", 0))
    phrases += ["with a field"] * (isinstance(field, str) or bool(np.any(field)))
    return phrases + ["given strategies"] * ("strategies" in dataset.attrs)


def _settings(flat: Mapping[str, Any], names: Sequence[str], kind: str = "") -> list[str]:
    """Give each of these parameters that has one value, without the name of its ``kind``."""
    values = {name.removeprefix(f"{kind}."): flat[name] for name in names}
    return [setting(name, x) for name, x in values.items() if x is not None]


def _part(flat: Mapping[str, Any], role: str) -> list[str]:
    """Give the parameters of an impact, a noise or a rule, such as those of ``greedy.impact``."""
    hidden = (f"{role}.text", f"{role}.digest")
    names = [name for name in flat if name.startswith(f"{role}.") and name not in hidden]
    return _settings(flat, names, role.rpartition(".")[0])


def _kind(flat: Mapping[str, Any], kind: str) -> list[str]:
    """Say how a kind of traders differs from the paper's."""
    usual = {f"{kind}.{name}": x for name, x in vars(Traders()).items()}
    parts = [f"{kind}.{role}" for role in ("rule", "impact", "noise")]
    changed = [name for name in usual if name not in parts and flat.get(name) != usual[name]]
    phrases = _settings(flat, changed, kind)
    rule, impact, noise = parts
    if flat.get(rule):
        phrases += [plain(flat[rule]), *_part(flat, rule)]
    return phrases + _impact(flat, impact) + _noise(flat, noise)


def _noise(flat: Mapping[str, Any], role: str) -> list[str]:
    return [", ".join([f"{plain(flat[role])} noise", *_part(flat, role)])] if flat.get(role) else []


def _impact(flat: Mapping[str, Any], role: str, function: str | None = None) -> list[str]:
    """Give F as a formula if it has one, and else by the name of the user's ``function``."""
    family, numbers = flat.get(role), _part(flat, role)
    if family is None:
        return []
    if family == "linear":
        slope = flat[f"{role}.slope"]
        factor = r"\mathrm{slope} \cdot " if slope is None else {1: "", -1: "-"}.get(slope)
        return [f"$F = {f'{slope:g}' if factor is None else factor}A$"]
    if family == "power":
        return [r"$F = \mathrm{sgn}(A)\,|A|^\gamma$", *numbers]
    if family == "cubic":
        return [CUBIC, *numbers]
    if family == "formula" and flat[f"{role}.text"]:
        return [f"$F$ = {plain(flat[f'{role}.text'])}", *numbers]
    if family == "custom":
        return [
            f"$F$ = {plain(function)}" if function else f"custom $F$ ({flat[f'{role}.digest']})"
        ]
    return [f"{plain(family)} $F$", *numbers]
