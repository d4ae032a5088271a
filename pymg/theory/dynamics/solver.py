"""`evolve`, which samples independent populations on threads and pools them."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from pymg._support import checks, limits, machine
from pymg._support.progress import progress_bar
from pymg._support.thread_pool import Check, map_in_threads
from pymg.model import Game
from pymg.model.game import require_game
from pymg.model.impacts import Floats
from pymg.results import warn
from pymg.theory.dynamics import probe, settling
from pymg.theory.dynamics.impacts import has_outliers
from pymg.theory.dynamics.notes import Findings
from pymg.theory.dynamics.options import EvolveOptions
from pymg.theory.dynamics.pooling import pool, trusted_steps
from pymg.theory.dynamics.population import sample
from pymg.theory.dynamics.problem import Problem, prepare
from pymg.theory.dynamics.result import Evolution

# Below this many paths × steps a population's time goes to the interpreter, and threads only queue.
_THREADED_SIZE = 200_000
_SETTINGS = ("game", "steps", "samples", "populations", "paths", "warmup", "bias", "valuations")
_BLAS_LOCK = threading.Lock()


def evolve(
    game: Game,
    *,
    steps: int,
    samples: int = EvolveOptions.samples,
    bias: float = EvolveOptions.bias,
    valuations: Any = None,
    field: ArrayLike | Callable[[int], float] | None = None,
    warmup: int | None = None,
    populations: int = EvolveOptions.populations,
    observe: Mapping[str, Callable[[Any], float]] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Solve the exact dynamics of a batch game for N → ∞, step by step from its initial state.

    An infinite market reduces to the bid A on one pattern and the valuation q of one agent. Each
    is a random process whose averages set the noise and the memory of the other::

        A(t) = A_e(t) + ξ(t) − Σ_{t′<t} G(t,t′) F[A(t′)]           ⟨ξ ξ⟩ = (1 + C)/2
        q(t+1) = q(t) + θ(t) + √α η(t) − α Σ_{t′≤t} R(t,t′) s(t′)  ⟨η η⟩ = Σ

    Here F is the impact, A_e the external bid, θ the ``field``, s = ±1 the agent's decision, and ξ
    and η are Gaussian noises. The kernels are C = ⟨s s⟩, G = ∂⟨s⟩/∂θ, R = ∂⟨F⟩/∂A_e and Σ = 2⟨F F⟩.
    This function samples many paths of both processes, and assumes neither stationarity nor
    ergodicity. Other traders, and those with a `Rule` of your own, have such an equation for the
    payoff of each strategy.

    Parameters
    ----------
    game : Game
        A batch game, with any impact, traders, noise and external bid.
    steps : int
        The number of times to solve for, t = 0 to ``steps - 1``. The running time grows as
        ``samples * steps**2``.
    samples : int, optional
        The size of the sample, in all populations together. Errors fall as 1/√samples. It stands
        for 2 × ``samples`` paths, with α paths of the bid for each path of an agent.
    bias : float, optional
        The size of the initial valuations, half of which are +``bias`` and half −``bias``.
    valuations : distribution, callable, sequence of float or str, optional
        The distribution of the initial valuations, in place of ``bias``: one from ``scipy.stats``,
        a quantile function, a list of equally likely values, or text such as ``"normal:0,1"``.
    field : float, sequence of float, callable or str, optional
        The field θ, which is added to every agent's valuations: one number, exactly one for each
        step, a function of the step, or a formula in ``t``.
    warmup : int, optional
        How many of the ``steps`` the long-time estimates leave out. The default is half of them.
    populations : int, optional
        The number of independent solutions that share the samples. Their scatter gives the
        standard errors.
    observe : dict of str to callable, optional
        Observables of your own, as in `simulate`. Each function gets a read-only ``market`` in
        every step of every population, and returns a number. Sample paths stand for that market's
        patterns and agents, and their number follows from ``samples``. So the function should
        average over them, and not take a sum or a maximum.
    seed : int, optional
        The seed of all random numbers. The default is a fresh one, which the result holds.
    threads : int, optional
        The number of populations to solve at once, on which the result does not depend. The
        default is as many as cores and memory allow. With ``observe`` the default is 1, so that a
        function which remembers earlier steps meets the populations one after another.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal or in a notebook.

    Returns
    -------
    Evolution
        The time series, the two-time kernels and the long-time estimates, with errors and notes.

    Warns
    -----
    SamplingWarning
        If one path comes to dominate the mean of F², as happens when F is steep.
    ValidityWarning
        If a rule looks at other agents, or draws random numbers that the seed does not fix.

    Raises
    ------
    ValueError
        If the game is on-line, or the samples are too few for the steps or too many for the memory.
    OverflowError
        If F grows past 10⁶⁰.

    Examples
    --------
    After the first step of the minority game, C(1,0) = −erf(√α/2), which is −0.52 at α = 1:

    >>> result = pymg.evolve(pymg.Game(alpha=1), steps=10, samples=40_000, seed=1)
    >>> round(float(result.correlation[1, 0]), 1)
    -0.5
    """
    given = locals()
    problem = prepare(game, **{x.name: given[x.name] for x in dataclasses.fields(EvolveOptions)})
    result = run(problem, seed, threads=threads, progress=progress)
    warn(result.notes)
    return result


def run(
    problem: Problem, seed: int | None, *, threads: int | None = 1, progress: bool | None = False
) -> Evolution:
    """Solve a problem that `prepare` has checked. Doubts go into the notes, without a warning."""
    seed = checks.seed(seed)
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    threads = _threads_that_fit(problem, threads)
    _confirm(problem)
    blas = ThreadpoolController().select(user_api="blas")
    with _serial(blas), np.errstate(all="warn", under="ignore"):
        faults, discounts = probe.rule_faults(problem), probe.discounts(problem)
        shared = probe.shares_random_numbers(problem)
        runs = _sample_all(problem, np.random.SeedSequence(seed), threads, progress, blas)
        found = pool(problem, runs)
        unsettled = settling.unsettled(problem, found.by_window, discounts)
        outliers = has_outliers(problem, runs["condensation"], runs["kurtosis"])
        excesses = settling.window_excesses(problem, found.by_window)
    _confirm(problem)
    values: dict[str, Any] = {key: _plain(value) for key, value in found.values.items()}
    errors = {name: _plain(error) for name, error in found.errors.items()}
    observed = {x: (values.pop(x), values.pop(f"{x}_series")) for x in problem.observers.names}
    by_kind: dict[str, dict[str, float]] = {}
    for key in [key for key in values if "." in key]:
        kind, _, name = key.partition(".")
        by_kind.setdefault(kind, {})[name] = values.pop(key)
    del values["volatility"]  # the result derives this alias itself
    return Evolution(
        **values,
        kinds=by_kind,
        errors=errors | {"volatility_series": errors["sigma"]},
        trusted_steps=trusted_steps(problem, runs),
        unsettled=tuple(unsettled),
        field=problem.field.copy(),
        seed=seed,
        **{name: getattr(problem, name) for name in _SETTINGS},
        _observed=observed,
        _findings=Findings(faults, excesses, outliers, shared),
    )


def _plain(value: Floats) -> float | Floats:
    return value if value.ndim else float(value)


def _confirm(problem: Problem) -> None:
    """Refuse a user's function that has changed since it was given, or differs in this process."""
    require_game(problem.game)
    if problem.valuations is not None:
        problem.valuations.confirmed()


def _threads_that_fit(problem: Problem, threads: int | None) -> int:
    """Return the number of populations to solve at once, or refuse if the memory is too small."""
    small = 2 * problem.samples / problem.populations * problem.steps < _THREADED_SIZE
    if threads is not None:
        threads = min(limits.check("threads", threads), problem.populations)
    elif small or problem.observers:
        threads = 1
    else:
        threads = min(machine.allotted_cores(), problem.populations)
        allowed = machine.allowed_memory()
        while threads > 1 and problem.memory(threads) > allowed:
            threads -= 1
    machine.require_memory(
        problem.memory(threads),
        f"evolve with steps = {problem.steps}, samples = {problem.samples}, "
        f"populations = {problem.populations} and threads = {threads}",
    )
    return threads


def _sample_all(
    problem: Problem,
    seed: np.random.SeedSequence,
    threads: int,
    show: bool | None,
    blas: ThreadpoolController,
) -> dict[str, Floats]:
    """Return each quantity of every population, stacked. An error or Ctrl-C stops all threads."""
    count = problem.populations
    runs: dict[str, Floats] = {}
    storing = threading.Lock()

    # A step costs in proportion to the number of steps before it.
    with progress_bar("evolve", count * problem.steps**2, show) as advance:

        def solve(job: tuple[int, np.random.SeedSequence], check: Check) -> None:
            def after_step(time: int) -> None:
                advance(2 * time + 1)
                check()

            index, stream = job
            with _serial(blas):  # a BLAS that is built on OpenMP has a limit for each thread
                found = sample(problem, stream, after_step)
            for name, value in found.items():
                with storing:
                    runs.setdefault(name, np.empty((count, *value.shape)))[index] = value

        map_in_threads(solve, list(enumerate(seed.spawn(count))), threads)
    return runs


def _serial(blas: ThreadpoolController) -> AbstractContextManager[object]:
    """Keep BLAS on one thread, since its sums would depend on the number of its threads.

    Most libraries have one limit for the whole process. If it is 1 already, perhaps because of a
    call on another thread, it is left alone: restoring that 1 later would undo the user's limit.
    """
    with _BLAS_LOCK:
        threaded = any(library["num_threads"] != 1 for library in blas.info())
        return blas.limit(limits=1) if threaded else nullcontext()
