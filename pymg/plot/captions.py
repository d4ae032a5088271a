"""What a dataset says of its game: a figure's title, the kinds, and whether a theory fits it."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray

from pymg._support import checks
from pymg.model import description
from pymg.model.traders import UNNAMED, Traders
from pymg.plot import style

CUBIC = r"$F = \tau A\,(1 - A^2/A_0^2)$"
FRACTIONS = ("c", "c_persistent", "phi", "phi_diverging", "overlap", "activity")


def game(dataset: xarray.Dataset) -> dict[str, Any]:
    """The game's parameters by qualified name. Those that vary within the dataset are None."""
    flat = description.flattened(json.loads(dataset.attrs["game"]))
    for axis in _axes(dataset):
        name, value = axis, dataset[axis].item() if dataset[axis].size == 1 else None
        if axis.endswith("inverse_a0"):
            name, value = "impact.a0", None if value is None else 1 / value if value else np.inf
        fits = [x for x in flat if x == name] or [x for x in flat if x.endswith(f".{name}")]
        if name.rpartition(".")[2] == "share":  # the other shares follow it
            flat |= {x: None for x in flat if x.endswith(".share") and x not in fits}
        flat |= dict.fromkeys([x for x in fits if flat[x] is None] or fits, value)
    return flat


def _axes(dataset: xarray.Dataset) -> list[str]:
    """The parameters of a sweep, with any that a user has joined sweeps along."""
    return [str(name) for name in dataset.coords] if "swept" in dataset.attrs else []


def method(dataset: xarray.Dataset) -> str:
    """Which of simulate, solve and evolve made the dataset."""
    single = {"state": "solve", "evolution": "evolve"}.get(dataset.attrs.get("pymg_format", ""))
    return str(single or dataset.attrs.get("method", "simulate"))


def kinds(dataset: xarray.Dataset) -> list[str]:
    """The names of the game's kinds of traders."""
    return str(game(dataset)["traders"]).split(", ")


def is_noisy(dataset: xarray.Dataset) -> bool:
    """Whether noise can hold a bounded valuation to one sign, so that φ is not the theory's."""
    flat = game(dataset)
    return flat["noise"] not in (None, "multiplicative") and flat.get("noise.temperature") != 0


def pairs(measured: xarray.Dataset, theory: xarray.Dataset, name: str) -> bool:
    """Whether the theory's quantity ``name`` is the one that was measured under that name."""
    stationary = method(theory) == "solve" != method(measured)
    return not (stationary and name.rpartition(".")[2] == "phi" and is_noisy(measured))


def may_abstain(dataset: xarray.Dataset) -> bool:
    """Whether some agents may stay out of the market."""
    given = [name for name, value in game(dataset).items() if value is not None]
    return any(name.rpartition(".")[2] == "abstain" for name in (*given, *_axes(dataset)))


def is_forced(dataset: xarray.Dataset) -> bool:
    """Whether the external bid varies in time."""
    return isinstance(game(dataset)["external_bid"], list | str)


def series_by_kind(dataset: xarray.Dataset, names: Sequence[str]) -> dict[str, str]:
    """By prefix, the legend for the whole market and for each kind that has one of ``names``."""
    named = [kind for kind in kinds(dataset) if any(f"{kind}.{x}" in dataset for x in names)]
    if len(kinds(dataset)) < 2 or not named:
        return {"": ""}
    return {"": "all agents"} | {f"{kind}.": style.plain(kind) for kind in named}


def quantities(
    asked: str | Sequence[str] | None, held: Collection[str], dataset: xarray.Dataset
) -> list[str]:
    """The quantities to draw: those ``asked`` for, or the three that say most about this game."""
    if asked is not None:
        names = [asked] if isinstance(asked, str) else list(asked)
        return list(dict.fromkeys(checks.choice("quantities", x, held) for x in names or [""]))
    paired = is_noisy(dataset) and method(dataset) != "solve" and "phi_diverging" in held
    everywhere = (
        "c" in held
        and not (np.isnan(dataset["c"]) & np.isfinite(dataset.get("overlap", np.nan))).any()
    )
    usual = [
        "c" if everywhere else "overlap",
        "activity" if may_abstain(dataset) else "phi_diverging" if paired else "phi",
        "sigma",
    ]
    return [name for name in usual if name in held] or list(held)[:3]


def title(dataset: xarray.Dataset) -> list[str]:
    """Phrases that name F, the rest of the game, N and any doubt. Swept parameters are left out."""
    flat = game(dataset)
    phrases = _impact(flat, dataset.attrs.get("impact_name"))
    phrases += _settings(flat, ["alpha", "memory"])
    if flat["noise"]:
        phrases.append(", ".join([f"{flat['noise']} noise", *_part(flat, "noise")]))
    if is_forced(dataset):
        phrases.append("varying $A_e$")
    elif flat["external_bid"]:
        phrases += _settings(flat, ["external_bid"])
    phrases += ["on-line"] * (flat["learning"] == "online")
    phrases += ["real history"] * (flat["history"] == "real")
    for kind in kinds(dataset):
        usual = {f"{kind}.{name}": value for name, value in vars(Traders()).items()}
        changed = [name for name in usual if flat[name] not in (usual[name], None)]
        words = ", ".join(style.setting(name.partition(".")[2], flat[name]) for name in changed)
        named = f"{style.plain(kind)}{f' ({words})' * bool(words)}"
        phrases += filter(None, [words if kind == UNNAMED else named])
    return [
        *phrases,
        *size(dataset),
        *_window(dataset),
        *_start(dataset),
        *doubts(dataset),
        *_joins(dataset, flat),
    ]


def size(dataset: xarray.Dataset) -> list[str]:
    """N, and the number of runs behind a mean."""
    if method(dataset) != "simulate":
        return [r"$N \to \infty$"]
    if "exponent" in dataset.attrs:
        return [r"extrapolated to $N \to \infty$"]
    agents = np.unique(_option(dataset, "agents"))
    phrases = [f"$N$ = {agents[0]}" + f" to {agents[-1]}" * (agents.size > 1)]
    runs = np.unique(dataset.get("runs", dataset.attrs.get("replicas", 1)))
    if (runs := runs[runs > 0]).size and runs[-1] > 1:
        phrases.append(f"means of {f'{runs[0]} to ' * (runs.size > 1)}{runs[-1]} runs")
    return phrases


def doubts(result: xarray.Dataset) -> list[str]:
    """What one run or one state says against itself."""
    flags = {"settled": "not settled", "stable": "unstable"}
    found = [text for name, text in flags.items() if _flag(result, name) is False]
    return found + ["condensed"] * bool(_flag(result, "condensed"))


def require_same_game(run: xarray.Dataset, theory: xarray.Dataset) -> None:
    """Refuse a ``theory`` of another game than the ``run``, or an evolution from another start."""
    first, second = (json.loads(x.attrs["game"]) for x in (run, theory))
    # A market has a whole number of patterns, and may be given by its memory alone.
    agents, patterns = run.attrs.get("agents"), run.attrs.get("patterns")
    if patterns and second["alpha"] and round(second["alpha"] * agents) == patterns:
        first |= {"alpha": second["alpha"], "memory": second["memory"]}
    places = "in the simulation", "in the theory"
    found = description.differences(first, second, places, common_steps=True)
    digests = [x.attrs.get("impact_digest") for x in (run, theory)]
    if not found and all(digests) and digests[0] != digests[1]:
        found.append("the impact has another formula")
    if not _same_field(run, theory):
        found.append("the field differs")
    if method(theory) == "evolve":
        name = "valuations" if "valuations" in run.attrs | theory.attrs else "bias"
        ours, theirs = (x.attrs.get(name, "not set") for x in (run, theory))
        if "valuations" in run:
            name, ours = "valuations", "given agent by agent"
        if ours != theirs:
            found.append(f"{name} is {ours} {places[0]} and {theirs} {places[1]}")
    if found:
        raise ValueError(
            f"the simulation and the theory are of different games: {'; '.join(found)}"
        )


def _same_field(run: xarray.Dataset, theory: xarray.Dataset) -> bool:
    """On the steps that both have. A field that differs between agents fits no theory."""
    ours, theirs = (
        x["field"] if "field" in x else x.attrs.get("field", 0.0) for x in (run, theory)
    )
    if isinstance(ours, str) or isinstance(theirs, str):  # a digest of the values
        return isinstance(ours, str) and ours == theirs
    if "agent" in getattr(ours, "dims", ()):
        return False
    steps = min((np.size(x) for x in (ours, theirs) if np.ndim(x)), default=1)
    return bool(np.all(np.ravel(ours)[:steps] == np.ravel(theirs)[:steps]))


def _flag(dataset: xarray.Dataset, name: str) -> bool | None:
    return bool(dataset[name]) if name in dataset and dataset[name].ndim == 0 else None


def _option(dataset: xarray.Dataset, name: str) -> Any:
    return dataset[name].to_numpy() if name in dataset.coords else dataset.attrs.get(name)


def _joins(dataset: xarray.Dataset, flat: dict[str, Any]) -> list[str]:
    """A join has the attributes of its first part, which need not describe the others."""
    known = {name.rpartition(".")[2] for name in (*flat, *dataset.attrs, "inverse_a0")}
    known |= {name.rpartition(".")[2] for name in dataset.attrs.get("swept", "").split()}
    digests = [dataset[name] for name in ("game_digest", "options_digest") if name in dataset]
    return [
        f"all this for the first {style.plain(dim)} only"
        for dim in map(str, dataset.dims)
        if dim.rpartition(".")[2] not in known
        and any((x != x.isel({dim: 0})).any() for x in digests if dim in x.dims)
    ]


def _window(dataset: xarray.Dataset) -> list[str]:
    """The steps over which long-time numbers were measured, unless they are the paper's."""
    first, steps = (dataset.attrs.get(name) for name in ("warmup", "steps"))
    whole = all(isinstance(number, int | np.integer) for number in (first, steps))
    whole &= not {"warmup", "steps"} & {*dataset.coords}
    if not whole or (first, steps) == (2000, 1000) or dataset.attrs["pymg_format"] == "evolution":
        return []
    end = dataset.attrs["steps"] + (first if method(dataset) == "simulate" else 0)
    return [f"steps {first} to {end - 1}"]


def _start(dataset: xarray.Dataset) -> list[str]:
    """The start and the field, unless they are the usual ones or vary within the figure."""
    bias, phrases = np.unique(np.ravel(_option(dataset, "bias")).astype(float)), []
    if valuations := dataset.attrs.get("valuations"):
        phrases.append(
            f"valuations: {style.plain(valuations[:40])}" + "..." * (len(valuations) > 40)
        )
    elif bias.size == 1 and bias[0] != 1e-4 and np.isfinite(bias[0]):
        phrases.append(style.setting("bias", float(bias[0])))
    field = dataset.get("field", dataset.attrs.get("field", 0))
    return phrases + ["with a field"] * (isinstance(field, str) or bool(np.any(field)))


def _settings(flat: dict[str, Any], names: Sequence[str]) -> list[str]:
    return [style.setting(name, flat[name]) for name in names if flat[name] is not None]


def _part(flat: dict[str, Any], role: str) -> list[str]:
    hidden = (f"{role}.text", f"{role}.digest")
    return _settings(flat, [x for x in flat if x.startswith(f"{role}.") and x not in hidden])


def _impact(flat: dict[str, Any], name: str | None) -> list[str]:
    family, numbers = flat["impact"], _part(flat, "impact")
    if family == "linear":
        slope = flat["impact.slope"]
        factor = r"\mathrm{slope} \cdot " if slope is None else {1: "", -1: "-"}.get(slope)
        return [f"$F = {f'{slope:g}' if factor is None else factor}A$"]
    if family == "power":
        return [r"$F = \mathrm{sgn}(A)\,|A|^\gamma$", *numbers]
    if family == "cubic":
        return [CUBIC, *numbers]
    if family == "formula":
        return [f"$F$ = {style.plain(flat['impact.text'])}", *numbers]
    if family == "custom":
        return [f"$F$ = {style.plain(name)}" if name else f"custom $F$ ({flat['impact.digest']})"]
    return [f"{style.plain(family)} $F$", *numbers]
