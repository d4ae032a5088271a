"""The options of one call of ``plot``, checked before anything is computed or drawn."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray
from matplotlib.colors import is_color_like

from pymg._support import checks, limits
from pymg.figures.style import Pen
from pymg.model import Game, Impact
from pymg.results import Result

METHODS = ("solve", "evolve")

_EVOLVING = ("steps", "samples", "seed", "observe", "workers", "executor")
_COMMON = ("label", "color", "title", "panels", "theory", "game", "impact", "progress")
# The further options of each kind of dataset.
_OPTIONS = {
    "sweep": ("quantities", "x", "y", "points", "exponent", *_EVOLVING),
    "simulation": ("quantities", "steps", "samples", "seed", "observe"),
    "state": ("quantities", "simulation", "distributions", "points"),
    "evolution": ("quantities", "simulation"),
    "phase diagram": ("beside",),
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asks of a figure. ``dataset.pymg.plot`` documents the options.

    The ``pen`` holds ``label`` and ``color``, and ``evolving`` holds the options for the exact
    dynamics. ``beside`` lists further phase diagrams to draw next to the first.
    """

    pen: Pen = field(default_factory=Pen)
    title: str | None = None
    panels: Sequence[str] = ()
    quantities: Sequence[str] = ()
    x: str | None = None
    y: str | None = None
    theory: bool | str | xarray.Dataset = True
    simulation: xarray.Dataset | None = None
    distributions: bool = False
    beside: Sequence[xarray.Dataset] = ()
    game: Game | Callable[..., Any] | None = None
    impact: Impact | None = None
    progress: bool | None = None
    points: int | None = None
    exponent: float = 1.0
    evolving: Mapping[str, Any] = field(default_factory=dict)

    def asks_for(self, method: str) -> bool:
        """Return whether ``theory`` names this method."""
        return isinstance(self.theory, str) and self.theory == method

    def refuse_evolving(self) -> None:
        """Raise an error if options for the exact dynamics were given, when none is computed."""
        if self.evolving:
            raise ValueError(
                f"this figure has no use for {min(self.evolving)}: it is for the exact dynamics, "
                "which the theory 'evolve' draws"
            )


def checked_request(kind: str, options: Mapping[str, Any]) -> Request:
    """Return the request that ``options`` make of a ``kind`` of dataset. None means not given."""
    checks.choice("the dataset's pymg_format", kind, _OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    given["theory"] = _theory(options.get("theory", True))
    refused = [name for name in given if name not in (*_COMMON, *_OPTIONS[kind])]
    if kind not in ("sweep", "simulation") and not isinstance(given["theory"], bool):
        refused.append("theory")
    for name in refused:
        takers = [f"{other}s" for other in _OPTIONS if name in _OPTIONS[other]]
        takers = ["sweeps", "simulations"] if name == "theory" else takers
        advice = f"its options are {', '.join((*_COMMON, *_OPTIONS[kind]))}"
        raise ValueError(
            f"the figure of this {kind} has no option {name}: "
            + (f"that is for {' and '.join(takers)}" if takers else advice)
        )

    evolving = {name: given.pop(name) for name in _EVOLVING if name in given}
    pen = Pen(str(given.pop("label", "")), _colours(given.pop("color")) if "color" in given else ())
    given |= {name: check(name, given[name]) for name, check in _CHECKS.items() if name in given}
    return Request(pen=pen, evolving=evolving, **given)


def _theory(theory: object) -> bool | str | xarray.Dataset:
    if theory is None or isinstance(theory, int | np.bool_):
        return bool(theory)
    if isinstance(theory, str):
        return checks.choice("theory", theory, METHODS)
    dataset = theory.to_dataset() if isinstance(theory, Result) else theory
    if not isinstance(dataset, xarray.Dataset):
        raise ValueError(
            "theory must be True, False, 'solve', 'evolve', or a result or a sweep of solve or "
            f"evolve, got a {type(theory).__name__}"
        )
    return dataset


def _simulation(name: str, run: object) -> xarray.Dataset:
    dataset = run.to_dataset() if isinstance(run, Result) else run
    kind = getattr(dataset, "attrs", {}).get("pymg_format", type(run).__name__)
    if kind != "simulation" or not isinstance(dataset, xarray.Dataset):
        raise ValueError(f"{name} must be a result of simulate, got a {kind}")
    return dataset


def _names(name: str, value: Any) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    names: tuple[Any, ...] = tuple(value) if several else (value,)
    if not all(isinstance(text, str) for text in names):
        raise TypeError(f"{name} must be a name or a list of names, got {value!r}")
    return names or ("",)  # which is refused later, with the names to choose from


def _colours(color: Any) -> list[Any]:
    single = isinstance(color, str) or not isinstance(color, Iterable) or is_color_like(color)
    colours = [color] if single else list(color)
    if not colours or not all(map(is_color_like, colours)):
        raise ValueError(f"color must be a Matplotlib colour, or a list of them, got {color!r}")
    return colours


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "panels": _names,
    "quantities": _names,
    "simulation": _simulation,
    "title": lambda _, value: str(value),
    "points": lambda name, value: limits.check(name, value, at_least=2),
    "exponent": lambda name, value: checks.real(name, value, above=0),
}
