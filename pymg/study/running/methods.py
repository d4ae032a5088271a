"""The three methods of a sweep: how each checks a point, and which numbers it gives there.

Workers import this module, so the theory is imported on first use only.
"""

import dataclasses
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pymg import simulation
from pymg._support import checks
from pymg.model import Game
from pymg.model.description import identity
from pymg.model.game import tabulated
from pymg.model.impacts import Floats
from pymg.model.traders import kinds

# Keyword arguments of simulate, solve or evolve, as a user gives them.
Options = Mapping[str, Any]
Value = float | bool | str
Values = dict[str, Value]


@dataclass(frozen=True, eq=False)
class Point:
    """A game and options that ``method`` has checked, and what a run of them takes and gives."""

    method: str
    game: Game
    options: Options
    # The options that decide the numbers, as a file's attributes hold them.
    settings: dict[str, float | str]
    # The names of what a run gives for certain.
    names: tuple[str, ...]
    cost: float = 1.0
    memory: float = 0.0
    per_point: dict[str, float] = dataclasses.field(default_factory=dict)
    # Why the stationary theory does not cover the game, which then has NaN and this reason.
    uncovered: str = ""

    @property
    def threads(self) -> int | None:
        """The threads of a run, if the user has fixed them."""
        return self.options.get("threads")


@dataclass(frozen=True)
class Method:
    """A way to answer for a game. ``axes`` are the options that a sweep may vary, by type."""

    function: Callable[[], Callable[..., object]]
    check: Callable[[Game, Options], Point]
    run: Callable[[Game, int, Options], Values]
    axes: Mapping[str, type]
    random: bool = True

    @property
    def options(self) -> list[str]:
        """The options that a sweep passes on."""
        own = (
            "game",
            "seed",
            "replicas",
            "progress",
            "checkpoint",
            "checkpoint_interval",
            "digits",
        )
        return [name for name in inspect.signature(self.function()).parameters if name not in own]


def seeds(seed: int, game: Game, settings: Options, replicas: list[int]) -> list[int]:
    """The seeds of some replicas of a point. Published sweeps rely on this rule."""
    key = identity(
        game, **{name: settings[name] for name in ("agents", "bias") if name in settings}
    )
    digests = (hashlib.sha256(f"{seed} {n} {key}".encode()).digest() for n in replicas)
    # 53 bits, because xarray and CSV readers may pass a seed through a double.
    return [int.from_bytes(digest[:8], "big") >> 11 for digest in digests]


def _set(**settings: float | str | None) -> dict[str, float | str]:
    return {name: value for name, value in settings.items() if value is not None}


def _field(series: Floats) -> float | str | None:
    """A field that is common to all agents: None, a number, or the list of its values as JSON."""
    return json.dumps(series.tolist()) if (series != series[0]).any() else float(series[0]) or None


def _check_simulation(game: Game, options: Options) -> Point:
    run = simulation.plan(game, **options)
    if arrays := [name for name in run.record if name not in simulation.SCALAR_RECORDS]:
        raise ValueError(
            "a sweep stores one number per run and quantity, so record may only be "
            f"{' or '.join(map(repr, simulation.SCALAR_RECORDS))}, got {arrays[0]!r}: for an "
            "array, repeat a run with simulate and its seed"
        )
    automatic = run.max_warmup is not None
    game, series = run.game, run.field_series
    field = run.field_description if series is None else _field(series)
    if run.max_warmup is not None:
        # The run may go on to the limit. A formula describes itself, but a function does not.
        (game, function), end = run.given, run.max_warmup + run.steps
        if not isinstance(getattr(game.external_bid, "source", ""), str):
            game = tabulated(game, end)
        if function is not None:
            source = function.source
            field = source if isinstance(source, str) else _field(function.values(0, end))
    settings = _set(
        agents=run.agents,
        warmup="auto" if automatic else run.warmup,
        max_warmup=run.max_warmup,
        steps=run.steps,
        bias=run.bias,
        valuations=run.valuations_description,
        field=field,
        chi_field=run.chi_field if "chi" in run.record else None,
        # That chi is recorded shows in chi_field.
        record=" ".join(name for name in run.record if name != "chi") or None,
    )
    names = (*run.quantities, *simulation.FLAGS, *(["warmup"] if automatic else []), "notes")
    sizes = {"patterns": run.patterns, "realised_alpha": run.patterns / run.agents}
    return Point("simulate", game, options, settings, names, run.cost, run.memory, sizes)


def simulate(game: Game, seed: int, options: Options) -> Values:
    """The observables of one market."""
    run = simulation.plan(game, **options, seed=seed)
    result = simulation.play(run)
    played = {"warmup": result.warmup} if run.max_warmup is not None else {}
    return {**result.scalars(), **played, "notes": "\n".join(result.notes)}


def _solve_function() -> Callable[..., object]:
    from pymg.theory import stationary

    return stationary.solve


def _check_state(game: Game, options: Options) -> Point:
    from pymg.theory import stationary

    branch, uncovered = options.get("branch"), ""
    if branch is not None:
        checks.choice("branch", branch, ("maxwell", "middle"))
    try:
        stationary.check_solvable(game, **options)
    except ValueError as error:
        uncovered = str(error)
    return Point(
        "solve", game, options, _set(branch=branch), state_names(game), uncovered=uncovered
    )


def state_names(game: Game) -> tuple[str, ...]:
    """What a dataset holds of the stationary theory of ``game``, even if no point has a state."""
    binary = all(kind.strategies == kind.options == 2 for kind in kinds(game.traders).values())
    numbers = ("phi", "sigma", "predictability", "mean_bid", "chi", "phi_diverging", "volatility")
    others = ("phase", "remanent", "others", "stability", "stable", "notes")
    return (*(["c"] if binary else []), *numbers, *others)


def solve(game: Game, seed: int, options: Options) -> Values:
    """The stationary state, or the reason why there is none."""
    from pymg.theory import stationary

    try:
        state = stationary.solve_quietly(game, **options)
    except ValueError as error:  # NoErgodicState and OutOfReach among them
        return {"reason": " ".join(str(error).split())}
    numbers = state.scalars()
    values: Values = {**numbers, "notes": "\n".join(state.notes)}
    values |= {f"{name}_error": x for name, x in state.errors.items() if name in numbers}
    values |= {name: getattr(state, name) for name in ("phase", "remanent", "others", "stable")}
    return values | _set(escape_size=state.escape_size)


def _evolve_function() -> Callable[..., object]:
    from pymg.theory import dynamics

    return dynamics.evolve


def _long_time_name(name: str) -> str:
    """In a sweep ``sigma`` is a number, as it is in a simulation."""
    return name.removeprefix("long_time_")


def _check_evolution(game: Game, options: Options) -> Point:
    from pymg.theory import dynamics

    if "steps" not in options:
        raise TypeError("method 'evolve' needs steps, the number of times to solve for")
    problem = dynamics.prepare(game, **{k: x for k, x in options.items() if k != "threads"})
    settings = _set(
        **{name: getattr(problem, name) for name in ("steps", "warmup", "samples", "populations")},
        bias=problem.bias,
        valuations=problem.valuations.description if problem.valuations else None,
        field=_field(problem.field),
    )
    numbers = [_long_time_name(name) for name in problem.quantities]
    errors = [f"{name}_error" for name in numbers]
    names = (*numbers, *errors, "settled", "trusted", "notes")
    return Point("evolve", problem.game, options, settings, names, problem.cost, problem.memory(1))


def evolve(game: Game, seed: int, options: Options) -> Values:
    """The long-time estimates of the exact dynamics, or the reason why there are none."""
    from pymg.theory import dynamics

    problem = dynamics.prepare(game, **{k: x for k, x in options.items() if k != "threads"})
    try:
        result = dynamics.run(problem, seed, threads=options.get("threads"), progress=False)
    except OverflowError as error:
        return {"reason": " ".join(str(error).split())}
    values: Values = {"settled": result.settled, "trusted": result.trusted_steps == result.steps}
    for name, value in result.long_time.items():
        values[_long_time_name(name)] = value
        values[f"{_long_time_name(name)}_error"] = result.errors[name]
    return values | {"notes": "\n".join(result.notes)}


METHODS = {
    "simulate": Method(
        lambda: simulation.simulate, _check_simulation, simulate, {"agents": int, "bias": float}
    ),
    "solve": Method(_solve_function, _check_state, solve, {}, random=False),
    "evolve": Method(_evolve_function, _check_evolution, evolve, {"bias": float}),
}
