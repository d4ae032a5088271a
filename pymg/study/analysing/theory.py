"""The theory at each point of a sweep, to compare its runs with."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg._support import checks
from pymg._support.signals import Stop
from pymg.model import Game, Impact
from pymg.model.description import signature
from pymg.model.game import user_parts
from pymg.model.rules import StoredRule
from pymg.model.stored import Stored
from pymg.results import Note, stored_notes, warn
from pymg.study.analysing import evolving
from pymg.study.analysing.games import Source, SweepPoints, confirmed
from pymg.study.analysing.notes import overview
from pymg.study.running.grid import checked_options
from pymg.study.running.methods import (
    METHODS,
    NOTES,
    GridPoint,
    Options,
    Row,
    seeds,
    state_names,
    state_numbers,
)
from pymg.study.running.runner import Runner
from pymg.study.running.runs import Outcome, PendingRun
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

_ATTRIBUTES = ("theory_method", "theory_steps")


def add_theory(
    dataset: xarray.Dataset,
    *,
    method: str = "solve",
    impact: Impact | None = None,
    game: Source = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> xarray.Dataset:
    """Add the theory for N → ∞ to each point of a sweep or of its summary.

    The theory is taken at the game's own α, and not at the p/N to which a finite market rounds it.
    Only a game that is given by its memory is solved at p/N. To compare the fraction of frozen
    agents, use ``phi_diverging``: under noise, a run and the theory count ``phi`` differently.

    Parameters
    ----------
    dataset : xarray.Dataset
        From :func:`sweep`, :func:`load`, :func:`summarize` or :func:`extrapolate`.
    method : {"solve", "evolve"}
        ``"solve"`` gives the stationary state, with ``stability_theory`` and ``stable_theory``. Its
        σ is an approximation. ``"evolve"`` gives the exact dynamics from each point's own start and
        under its field, with errors such as ``c_theory_error``. It also covers α below α_c, and a
        :class:`Rule` of your own.
    impact : Impact, optional
        The game's impact if it was ``Custom``, since a dataset holds no code.
    game : Game or function, optional
        What was swept, if it has any other code of yours, such as a kind's ``Custom`` impact. This
        is not needed for a rule whose class is defined in the running program.
    executor, workers, progress
        As for :func:`sweep`, but by default the work is done in this process.
    **options
        ``branch`` for ``"solve"``. For ``"evolve"``: ``steps``, ``warmup``, ``samples``,
        ``populations``, ``threads`` and ``seed``; ``observe`` for the theory of your own
        observables; and ``valuations`` if those of the runs were your function. By default
        ``evolve`` measures the same steps as the runs did. If these go past step 200 and nothing
        forces the market, it measures steps 100 to 199.

    Returns
    -------
    xarray.Dataset
        The dataset with ``c_theory``, ``sigma_theory`` and so on, and their ``theory_notes``. Where
        the theory has no answer, as for runs with your own ``strategies``, its numbers are NaN and
        ``theory_reason`` says why.

    Raises
    ------
    ValueError
        If code of yours is needed and missing, or is not the code that the runs had; or if the
        dataset was joined from sweeps whose games its coordinates do not tell apart.

    Warns
    -----
    ValidityWarning
        Once for each kind of doubt, if at some points the theory may not describe the market.

    Examples
    --------
    >>> runs = pymg.sweep(pymg.Game(1), over={"alpha": [0.1, 1]}, agents=129, workers=1)
    >>> pymg.add_theory(runs).c_theory.values.round(4)
    array([   nan, 0.6046])
    """
    found = with_theory(dataset, impact, method, progress, executor, workers, game=game, **options)
    warn(overview(stored_notes.notes_by_entry(found, "theory_"), "points", only_warnings=True))
    return found


def with_theory(
    dataset: xarray.Dataset,
    impact: Impact | None,
    method: str = "solve",
    progress: bool | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    *,
    game: Source = None,
    **options: Any,
) -> xarray.Dataset:
    """Do what :func:`add_theory` does, but leave its doubts in the notes and do not warn."""
    evolves = checks.choice("method", method, ("solve", "evolve")) == "evolve"
    runner = Runner(executor, 1 if executor is None and workers is None else workers, progress)
    points = confirmed(dataset, impact, game, options_too=evolves)
    seed = checks.seed(options.pop("seed", int(dataset.attrs.get("seed", 0))))
    options = checked_options(method, runner.with_threads(options) if evolves else options)
    simulated = layout.method_of(dataset) == "simulate"

    questions = _questions(points, method, options, simulated)
    outcomes = _answers([x for x in questions if isinstance(x, GridPoint)], seed, runner)
    rows, windows = list[Row](), dict[str, None]()
    for question, own in zip(questions, points.options, strict=True):
        if isinstance(question, str):
            rows.append({"reason": question})
            continue
        row, notes = _row_and_notes(outcomes[question])
        if evolves and "reason" not in row:
            row, notes = evolving.matched(row, notes, question, own, simulated)
            if window := evolving.other_window(question, own, simulated):
                windows[window] = None
        elif own.get("agents", 0) >= row.get("escape_size", np.inf):
            notes.append(_escape_note(row, own["agents"]))
        rows.append(row | stored_notes.encode(notes))

    # The errors of a stationary state are those of the arithmetic, and say nothing of the market.
    given = {name for row in rows for name in row if evolves or not name.endswith("_error")}
    variables = {}
    for name in dict.fromkeys((*_names(method, points, questions), "reason", *sorted(given))):
        if name in layout.WHOLE:
            column = [layout.WHOLE[name](row.get(name, 0)) for row in rows]
        else:
            column = [row.get(name, layout.BLANKS.get(name, np.nan)) for row in rows]
        variables[_theory_name(name)] = points.labels.variable(column)
    others = layout.other_variables(dataset)
    earlier = [str(name) for name in dataset if _is_ours(str(name), others)]
    found = dataset.drop_vars(earlier).assign(variables)
    found.attrs = {name: x for name, x in dataset.attrs.items() if name not in _ATTRIBUTES}
    found.attrs["theory_method"] = method
    return found.assign_attrs(theory_steps=" or ".join(windows)) if windows else found


def _questions(
    points: SweepPoints, method: str, options: Options, simulated: bool
) -> list[GridPoint | str]:
    """Return what the theory must compute for each point, or the reason why it has nothing there.

    Points that differ only in what the theory ignores, such as the agents, share one question.
    """
    known: dict[str, GridPoint | str] = {}
    questions: list[GridPoint | str] = []
    for game, own, values in zip(
        points.limits(), points.options, points.labels.values, strict=True
    ):
        if game is None:
            questions.append("the sweep's function was never called at this point")
        elif reason := _uncovered(own, method):
            questions.append(reason)
        else:
            asked = (
                evolving.options_for(game, own, options, simulated)
                if method == "evolve"
                else options
            )
            key = f"{signature(game)} {sorted(asked.items())}"
            if key not in known:
                known[key] = _checked(method, game, asked, layout.place(values))
            questions.append(known[key])
    return questions


def _uncovered(own: Options, method: str) -> str | None:
    """Return why the theory does not apply to runs that had the options ``own``, if it does not."""
    if "strategies" in own:
        return "the theory averages over random strategies, but these runs had strategies of yours"
    if evolving.is_per_agent(own.get("field")):
        return "the theory does not cover runs with a field that differs between agents"
    if "field" in own and method == "solve":
        return "the stationary theory does not cover runs with a field, but that of evolve does"
    if evolving.is_per_agent(own.get("valuations")) and method == "evolve":
        return "the runs' valuations were given agent by agent, and the dataset does not hold them"
    return None


def _checked(method: str, game: Game, options: Options, place: str) -> GridPoint | str:
    """Return the checked point, or the reason why ``method`` does not cover the game."""
    for part in user_parts(game).values():
        if isinstance(part, StoredRule) and method == "solve":
            return f"solve does not cover rule = {part!r}: use evolve for a rule of your own"
        if isinstance(part, Stored):
            raise ValueError(
                f"the runs were played with {part!r}, and files hold no code: define it as it was, "
                "or pass the game that was swept, as game="
            )
    try:
        return METHODS[method].check(game, options, place)
    except ValueError as error:
        # If the linear game fails too, the options are at fault, and that error is raised.
        METHODS[method].check(Game(game.alpha), options)
        return " ".join(str(error).split())


def _answers(questions: list[GridPoint], seed: int, runner: Runner) -> dict[GridPoint, Outcome]:
    """Compute the theory once for each distinct point."""
    runs = [
        PendingRun(x, seeds(seed, x.game, x.settings, [0])[0], ()) for x in dict.fromkeys(questions)
    ]
    if not runs:
        return {}
    runner.require_portable([runs[0].point])
    with Stop() as stop, closing(runner.play(runs, stop, "points of theory")) as stream:
        return {run.point: outcome for finished in stream for run, outcome in finished}


def _row_and_notes(outcome: Outcome) -> tuple[Row, list[Note]]:
    if isinstance(outcome, str):
        text = f"the theory could not be computed, so its numbers are NaN: {outcome}"
        return {"reason": outcome}, [Note(text, "failed_runs", warns=True)]
    return outcome, list(stored_notes.decode(*(outcome.get(name) for name in NOTES)))


def _escape_note(row: Row, agents: int) -> Note:
    return Note(
        f"a market of {agents} agents escapes the branch on which the stationary state lies, as "
        f"any of more than about {row['escape_size']:.3g} agents does. The theory's numbers may "
        "therefore not describe these runs: compare it with smaller markets",
        "escaped",
        filter(layout.is_quantity, row),
        warns=True,
    )


def _names(method: str, points: SweepPoints, questions: list[GridPoint | str]) -> Iterator[str]:
    """Yield the variables that the theory of the points has, whether or not it has an answer."""
    for game, question in zip(points.games, questions, strict=True):
        if isinstance(question, GridPoint):
            yield from question.names
        elif game is not None:
            yield from state_names(game) if method == "solve" else (*state_numbers(game), *NOTES)


def _theory_name(name: str) -> str:
    if name in ("reason", *NOTES):
        return f"theory_{name}"
    return f"{name[:-6]}_theory_error" if name.endswith("_error") else f"{name}_theory"


def _is_ours(name: str, others: list[str]) -> bool:
    """Return whether the variable ``name`` comes from an earlier `add_theory`, not from a user."""
    bare = name.replace("_theory", "").replace("theory_", "")
    return layout.is_variable(bare.removesuffix("_error"), others) and name == _theory_name(bare)
