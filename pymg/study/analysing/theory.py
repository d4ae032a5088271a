"""The theory at each point of a sweep, to compare its runs with."""

from __future__ import annotations

import json
import warnings
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg._support import checks
from pymg.model import Game, Impact
from pymg.model.description import identity
from pymg.model.game import constant_bid
from pymg.model.valuations import distribution
from pymg.results import ValidityWarning
from pymg.study.analysing.games import confirmed
from pymg.study.running.grid import checked_options
from pymg.study.running.methods import METHODS, Options, Point, Values, seeds, state_names
from pymg.study.running.runner import Runner
from pymg.study.running.runs import Outcome, Run
from pymg.study.running.signals import Stop
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

# The time of evolve grows as the square of its steps, so it follows a longer run only this far.
_EVOLVED_STEPS = 200
_OTHER_STEPS = "which are not those of the runs"
_TEXTS = ("reason", "notes")


def add_theory(
    dataset: xarray.Dataset,
    *,
    method: str = "solve",
    impact: Impact | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> xarray.Dataset:
    """A sweep or its summary, with the theory for N → ∞ at each point.

    The theory's numbers become ``c_theory``, ``sigma_theory`` and so on, and its notes
    ``theory_notes``. Where it has no answer they are NaN, and ``theory_reason`` says why. It is
    taken at the nominal α, or at p/N for a game that has only a memory. Compare a measured
    ``phi_diverging`` with ``phi_diverging_theory``: under noise ``phi`` counts other agents too.
    From ``"evolve"`` it is a lower bound, which tightens with the steps.

    Parameters
    ----------
    dataset : xarray.Dataset
        From :func:`sweep`, :func:`load`, :func:`summarize` or :func:`extrapolate`.
    method : {"solve", "evolve"}
        ``"solve"`` gives the stationary state, with ``stability_theory`` and ``stable_theory``. Its
        σ is an approximation. ``"evolve"`` gives the exact dynamics from each point's own start and
        under its field, below α_c too, with errors such as ``c_theory_error``.
    impact : Impact, optional
        The sweep's impact if it was ``Custom``, since a dataset holds no code.
    executor, workers, progress
        As for :func:`sweep`, but by default the work is done in this process.
    **options
        ``branch`` for ``"solve"``; ``steps``, ``warmup``, ``samples``, ``populations``, ``threads``
        and ``seed`` for ``"evolve"``, and ``valuations`` if they were the user's function. By
        default ``evolve`` measures the same steps as the runs did. If these go past step 200 and
        nothing forces the market, it measures steps 100 to 199.

    Raises
    ------
    ValueError
        If the dataset was joined from sweeps whose games its coordinates do not tell apart.

    Warns
    -----
    ValidityWarning
        Once, if at some points the theory may not describe the market.

    Examples
    --------
    >>> runs = pymg.sweep(pymg.Game(1), over={"alpha": [0.1, 1]}, agents=129, workers=1)
    >>> pymg.add_theory(runs).c_theory.values.round(4)
    array([   nan, 0.6046])
    """
    found = with_theory(dataset, impact, method, progress, executor, workers, **options)
    if text := doubts(found, "{}_theory", found.theory_reason == ""):
        warnings.warn(text, ValidityWarning, stacklevel=2)
    return found


def with_theory(
    dataset: xarray.Dataset,
    impact: Impact | None,
    method: str = "solve",
    progress: bool | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    **options: Any,
) -> xarray.Dataset:
    """:func:`add_theory`, with no warning."""
    evolving = checks.choice("method", method, ("solve", "evolve")) == "evolve"
    runner = Runner(executor, 1 if executor is None and workers is None else workers, progress)
    described = confirmed(dataset, impact, options_too=evolving)
    seed = checks.seed(options.pop("seed", int(dataset.attrs.get("seed", 0))))
    options = checked_options(method, runner.with_threads(options) if evolving else options)
    simulated = layout.method_of(dataset) == "simulate"

    # Points that differ only in what the theory ignores, such as agents, share one answer.
    keys, answers, runs, names = [], dict[str, Values](), list[Run](), dict[str, None]()
    for game, own in zip(described.limits(), described.options, strict=True):
        asked = _dynamics(game, own, options, simulated) if evolving else options
        keys.append(f"{identity(game)} {own.get('field')} {sorted(asked.items())}")
        if keys[-1] in answers:
            continue
        point = _point(method, game, own, asked)
        answers[keys[-1]] = {"reason": point} if isinstance(point, str) else {}
        if not isinstance(point, str):
            runs.append(Run(point, seeds(seed, game, point.settings, [0])[0], (len(keys) - 1,)))
        names |= dict.fromkeys(_names(method, game, point))

    def record(run: Run, outcome: Outcome) -> None:
        (n,) = run.cell
        values: Values = {"reason": outcome} if isinstance(outcome, str) else outcome
        if evolving and "reason" not in values:
            values = _matched(values, run.point, described.options[n], simulated)
        answers[keys[n]] = values

    if runs:
        runner.require_portable(runs[0].point)
        with Stop() as stop:
            runner.play(runs, record, stop, unit="points of theory")
        if stop.signal is not None:
            stop.deliver()

    # The errors of a stationary state are those of the arithmetic, and say nothing of the market.
    given = {x for values in answers.values() for x in values if evolving or "_error" not in x}
    variables = {}
    for name in dict.fromkeys((*names, "reason", *sorted(given))):
        blank = layout.WHOLE[name]() if name in layout.WHOLE else layout.BLANKS.get(name, np.nan)
        column = [answers[key].get(name, blank) for key in keys]
        variables[_theory_name(name)] = described.variable(column)
    earlier = [str(name) for name in dataset if _is_ours(str(name))]
    return dataset.drop_vars(earlier).assign(variables)


def doubts(dataset: xarray.Dataset, form: str, answered: xarray.DataArray) -> str:
    """In words, why the theory's variables, named by ``form``, may not describe the market."""

    def held(name: str, default: float) -> Any:
        return dataset.get(form.format(name), default)

    agents = dataset.coords.get("agents", dataset.attrs.get("agents", 0))
    drifting = held("settled", 1) == 0
    if form != "{}":  # over the runs' own steps the dynamics are exact, settled or not
        drifting &= dataset.theory_notes.str.contains(_OTHER_STEPS)
    kinds = {
        "the stationary state is unstable": held("stable", 1) == 0,
        "the stationary equations have several solutions": held("others", 0) > 0,
        "a market of this size escapes the theory's branch": held("escape_size", np.inf) <= agents,
        "a few paths dominate the sampled dynamics": held("trusted", 1) == 0,
        "the dynamics have not settled": drifting,
    }
    counts = {text: int((answered & at).sum()) for text, at in kinds.items()}
    found = "; ".join(f"{text} at {n} of these points" for text, n in counts.items() if n)
    return found and f"{found}. See the variable {'notes' if form == '{}' else 'theory_notes'}"


def _theory_name(name: str) -> str:
    if name in _TEXTS:
        return f"theory_{name}"
    return f"{name[:-6]}_theory_error" if name.endswith("_error") else f"{name}_theory"


def _is_ours(name: str) -> bool:
    bare = name.replace("_theory", "").replace("theory_", "")
    return layout.is_variable(bare) and name == _theory_name(bare)


def _names(method: str, game: Game, point: Point | str) -> tuple[str, ...]:
    """The variables that the theory of a game has, whether or not it has an answer."""
    if isinstance(point, Point):
        return point.names
    names = state_names(game)
    return names if method == "solve" else (*filter(layout.is_quantity, names[:-3]), "notes")


def _point(method: str, game: Game, own: Options, options: Options) -> Point | str:
    """What to compute for runs that had the options ``own``, or why the theory has nothing."""
    if _per_agent(own.get("field")):
        return "the theory does not cover runs with a field that differs between agents"
    if "field" in own and method == "solve":
        return "the stationary theory does not cover runs with a field, but that of evolve does"
    if _per_agent(own.get("valuations")) and method == "evolve":
        return "the runs' valuations were given agent by agent, and the dataset does not hold them"
    try:
        return METHODS[method].check(game, options)
    except ValueError as error:
        # A mistake in the options is raised here; what remains is a game that is not covered.
        METHODS[method].check(Game(game.alpha), options)
        return " ".join(str(error).split())


def _per_agent(setting: object) -> bool:
    """Whether a setting stands for an array with a value for each agent."""
    return str(setting).startswith("shape (")


def _window(own: Options, simulated: bool) -> tuple[int, int] | None:
    """The first step that the runs measured and the step after their last, if all had the same."""
    if not isinstance(own.get("warmup"), int):
        return None
    return own["warmup"], own["steps"] + (own["warmup"] if simulated else 0)


def _dynamics(game: Game, own: Options, given: Options, simulated: bool) -> dict[str, Any]:
    """The options of ``evolve`` that repeat, for N → ∞, runs that had the options ``own``."""
    for name in ("bias", "field"):
        if name in given:
            raise TypeError(f"the theory takes its {name} from the runs, so none can be given")
    field = own.get("field")
    series = json.loads(str(field)) if str(field).startswith("[") else None
    forced = isinstance(field, str) or constant_bid(game) is None
    window = _window(own, simulated)
    whole = window is not None and (forced or window[1] <= _EVOLVED_STEPS)
    options = {"steps": window[1] if window and whole else _EVOLVED_STEPS, **given}
    steps = checks.count("steps", options["steps"])
    if window and steps == window[1]:
        options.setdefault("warmup", window[0])
    if series is not None and steps > len(series):
        raise ValueError(f"steps must be at most {len(series)}, where the runs' field ends")
    if field is not None and not _per_agent(field):
        options["field"] = field if series is None else series[:steps]
    if "valuations" in (*own, *given) and not _per_agent(own.get("valuations")):
        start = distribution(given.get("valuations", own.get("valuations")))
        if start.description != own.get("valuations"):
            raise ValueError(f"valuations {start!r} are not those of the runs")
        options["valuations"] = start
    return options | ({"bias": own["bias"]} if "bias" in own and "valuations" not in own else {})


def _matched(values: Values, point: Point, own: Options, simulated: bool) -> Values:
    """The long-time numbers of an evolution, made comparable with runs over other steps."""
    first, stop = point.settings["warmup"], int(point.settings["steps"])
    if (first, stop) == _window(own, simulated):
        return values
    # c counts C(t, t) = 1, which weighs more in the shorter window of the theory.
    if "c_persistent" in values:
        values = values | {"c": values["c_persistent"], "c_error": values["c_persistent_error"]}
    note = f"the theory is measured over steps {first} to {stop - 1}, {_OTHER_STEPS}"
    return values | {"notes": f"{values['notes']}\n{note}".strip()}
