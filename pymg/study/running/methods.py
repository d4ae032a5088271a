"""The three methods of a sweep: how each checks a point, and how it plays a run there.

Workers import this module, so the theory is imported on first use only.
"""

import dataclasses
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pymg import simulation
from pymg._support import checks
from pymg.model import Game
from pymg.model.description import identity
from pymg.model.game import user_parts
from pymg.model.observers import Observers
from pymg.model.traders import kinds
from pymg.results import Result, listing_of

# Keyword arguments of simulate, solve or evolve, as a user gives them.
Options = Mapping[str, Any]
Value = float | bool | str
# What a sweep stores of one run: its single values, their errors and its notes, by name.
Row = dict[str, Value]

NOTES = ("notes", "note_details")
# The arguments of a method that a sweep sets itself, or that make sense for a single call only.
_NOT_PASSED_ON = (
    *("game", "seed", "replicas", "progress"),
    *("checkpoint", "checkpoint_interval", "digits"),
)


@dataclass(frozen=True, eq=False)
class GridPoint:
    """A game and options that ``method`` has checked, and what a run of them takes and gives."""

    method: str
    game: Game
    options: Options
    # The options that decide the numbers, in the form in which files hold them.
    settings: dict[str, float | str]
    # The variables that the point has even before a run is done, or if its runs have no answer.
    names: tuple[str, ...]
    cost: float = 1.0
    memory: float = 0.0
    # The size of the market, which all replicas share.
    sizes: dict[str, float] = dataclasses.field(default_factory=dict)
    # Whether an array given as field or valuations was read by agent, by step or otherwise.
    readings: Mapping[str, object] = dataclasses.field(default_factory=dict)
    # Why the stationary theory does not cover the game, which then has NaN and this reason.
    uncovered: str = ""
    # The swept values, in words.
    place: str = "the only point"
    # The function that plays the point from a seed, if it is kept. It stays in this process.
    play: Callable[[int], Row] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"play": None}


# A checked point, and the function that plays it from a seed.
Prepared = tuple[GridPoint, Callable[[int], Row]]


@dataclass(frozen=True)
class SweepMethod:
    """How a sweep uses `simulate`, `solve` or `evolve`.

    ``function`` imports and returns that function, and ``prepare`` checks one point for it.
    ``axes`` gives the type of each option that a sweep may vary. A method that is not ``random``
    takes no seed and has no replicas.
    """

    function: Callable[[], Callable[..., object]]
    prepare: Callable[[Game, Options], Prepared]
    axes: Mapping[str, type]
    random: bool = True

    @property
    def options(self) -> list[str]:
        """The names of the options that a sweep passes on to the method."""
        names = inspect.signature(self.function()).parameters
        return [name for name in names if name not in _NOT_PASSED_ON]

    def check(self, game: Game, options: Options, place: str = "the only point") -> GridPoint:
        """Check a game and options as the method would, and run nothing.

        Preparing a small run takes a third as long as playing it, so the point keeps what was
        prepared. It does not if that holds arrays, which would fill the memory on a large grid, or
        a user's code, which must be checked again when the run starts.
        """
        point, play = self.prepare(game, options)
        values = (game.external_bid, *options.values())
        is_light = not user_parts(game) and all(isinstance(x, Real | None) for x in values)
        return dataclasses.replace(point, place=place, play=play if is_light else None)


def seeds(seed: int, game: Game, settings: Options, replicas: list[int]) -> list[int]:
    """Return the seeds of some replicas of a point. Stored sweeps need these never to change."""
    key = identity(
        game, **{name: settings[name] for name in ("agents", "bias") if name in settings}
    )
    digests = (hashlib.sha256(f"{seed} {n} {key}".encode()).digest() for n in replicas)
    # 53 bits, because xarray and CSV readers may pass a seed through a double.
    return [int.from_bytes(digest[:8], "big") >> 11 for digest in digests]


def _row(result: Result) -> Row:
    return listing_of(result, arrays=False).row()


def _no_answer(error: Exception) -> Row:
    return {"reason": " ".join(str(error).split())}


def _prepare_simulation(game: Game, options: Options) -> Prepared:
    plan = simulation.plan(game, **options)
    if arrays := [name for name in plan.record if name not in simulation.SCALAR_RECORDS]:
        raise ValueError(
            "a sweep stores one number per run and quantity, so record may only be "
            f"{' or '.join(map(repr, simulation.SCALAR_RECORDS))}, got {arrays[0]!r}: for an "
            "array, repeat a run with simulate and its seed"
        )

    def play(seed: int) -> Row:
        result = simulation.play(plan.with_seed(seed))
        return _row(result) | ({"warmup": result.warmup} if plan.automatic else {})

    names = (*plan.quantities, *simulation.FLAGS, *(["warmup"] if plan.automatic else []), *NOTES)
    point = GridPoint(
        "simulate",
        plan.stored_game,
        options,
        plan.settings,
        names,
        cost=plan.cost,
        memory=plan.memory,
        sizes={"patterns": plan.patterns, "realised_alpha": plan.patterns / plan.agents},
        readings=plan.readings,
    )
    return point, play


def _solve_function() -> Callable[..., object]:
    from pymg.theory import stationary

    return stationary.solve


def state_numbers(game: Game) -> tuple[str, ...]:
    """Return the names of the numbers that the theory of ``game`` has, if it has an answer."""
    binary = all(kind.strategies == kind.options == 2 for kind in kinds(game.traders).values())
    numbers = ("phi", "sigma", "predictability", "mean_bid", "chi", "phi_diverging", "volatility")
    return (*(["c"] if binary else []), *numbers)


def state_names(game: Game) -> tuple[str, ...]:
    """Return the variables of the stationary theory of ``game``, even where it has no state."""
    return (*state_numbers(game), "phase", "remanent", "others", "stability", "stable", *NOTES)


def _prepare_state(game: Game, options: Options) -> Prepared:
    from pymg.theory import stationary

    settings: dict[str, float | str] = {}
    if options.get("branch") is not None:
        settings["branch"] = checks.choice("branch", options["branch"], ("maxwell", "middle"))
    uncovered = ""
    try:
        stationary.check_solvable(game, **options)
    except ValueError as error:
        uncovered = str(error)

    def play(seed: int) -> Row:
        try:
            return _row(stationary.solve_quietly(game, **options))
        except ValueError as error:  # NoErgodicState and OutOfReach are among these
            return _no_answer(error)

    return GridPoint("solve", game, options, settings, state_names(game), uncovered=uncovered), play


def _evolve_function() -> Callable[..., object]:
    from pymg.theory import dynamics

    return dynamics.evolve


def _long_time_name(name: str) -> str:
    """Return a sweep's name for a number of an evolution: ``sigma`` for ``long_time_sigma``."""
    return name.removeprefix("long_time_")


def _prepare_evolution(game: Game, options: Options) -> Prepared:
    from pymg.theory import dynamics

    if "steps" not in options:
        raise TypeError("method 'evolve' needs steps, the number of times to solve for")
    problem = dynamics.prepare(game, **{k: x for k, x in options.items() if k != "threads"})
    counts = ("steps", "warmup", "samples", "populations", "bias")
    settings = {name: getattr(problem, name) for name in counts}
    if problem.valuations:
        settings["valuations"] = problem.valuations.description
    if (problem.field != problem.field[0]).any():
        settings["field"] = json.dumps(problem.field.tolist())
    elif problem.field[0]:
        settings["field"] = float(problem.field[0])
    if observers := Observers(options.get("observe"), game):
        settings["observe"] = json.dumps(observers.digests, sort_keys=True)

    def play(seed: int) -> Row:
        try:
            result = dynamics.run(problem, seed, threads=options.get("threads"), progress=False)
        except OverflowError as error:
            return _no_answer(error)
        row = {_long_time_name(name): x for name, x in _row(result).items()}
        row.pop("trusted_steps", None)
        return row | {"trusted": result.trusted_steps == result.steps}

    numbers = [_long_time_name(name) for name in problem.quantities]
    names = (*numbers, *(f"{name}_error" for name in numbers), "settled", "trusted", *NOTES)
    settings = {name: value for name, value in settings.items() if value is not None}
    point = GridPoint(
        "evolve", problem.game, options, settings, names, problem.cost, problem.memory(1)
    )
    return point, play


METHODS = {
    "simulate": SweepMethod(
        lambda: simulation.simulate, _prepare_simulation, {"agents": int, "bias": float}
    ),
    "solve": SweepMethod(_solve_function, _prepare_state, {}, random=False),
    "evolve": SweepMethod(_evolve_function, _prepare_evolution, {"bias": float}),
}
