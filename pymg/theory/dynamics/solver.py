"""``evolve``: sample independent populations on threads, and pool them."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from pymg._support import checks, machine
from pymg._support.progress import progress_bar
from pymg.model import Game
from pymg.model.game import require_game
from pymg.model.impacts import Floats
from pymg.results import SamplingWarning
from pymg.theory.dynamics.pooling import pool, trusted_steps
from pymg.theory.dynamics.population import sample
from pymg.theory.dynamics.problem import DEFAULT_BIAS, Problem, prepare
from pymg.theory.dynamics.result import Evolution

# Below this many paths × steps a population's time goes to the interpreter, and threads only queue.
_THREADED_SIZE = 200_000
_POLL_SECONDS = 0.1
_SETTINGS = ("game", "steps", "samples", "populations", "paths", "warmup", "bias", "valuations")


def evolve(
    game: Game,
    *,
    steps: int,
    samples: int = 100_000,
    bias: float = DEFAULT_BIAS,
    valuations: Any = None,
    field: ArrayLike | Callable[[int], float] | None = None,
    warmup: int | None = None,
    populations: int = 8,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Evolution:
    """The exact dynamics of the batch game for N → ∞, step by step from its initial state.

    Samples the effective bid and the effective agent, whose averages fix each other's kernels::

        A(t) = A_e(t) + ξ(t) − Σ_{t′<t} G(t,t′) F[A(t′)]           ⟨ξ ξ⟩ = (1 + C)/2
        q(t+1) = q(t) + θ(t) + √α η(t) − α Σ_{t′≤t} R(t,t′) s(t′)  ⟨η η⟩ = Σ

    Here s = σ[q, z] is the decision, C = ⟨s s⟩, G = ∂⟨s⟩/∂θ, R = ∂⟨F⟩/∂A_e and Σ = 2⟨F F⟩. Nothing
    is assumed about stationarity or ergodicity. Other traders have such an equation for the score
    of each strategy.

    Parameters
    ----------
    game : Game
        A batch game, with any impact, traders, noise and external bid.
    steps : int
        The number of times, t = 0 to ``steps - 1``. Time grows as ``samples * steps**2``.
    samples : int
        Agent paths and bid paths, on average, in all populations together. There are α bid paths
        for each agent path. Errors fall as 1/√samples.
    bias : float
        The initial valuations are ±``bias``, half of each.
    valuations : optional
        In place of ``bias``, their distribution p₀(q): one from ``scipy.stats``, a quantile
        function, or a list of equally likely values.
    field : float, sequence of float, function or str, optional
        θ, common to all agents: one number, just one for each step, a function of the step, or a
        formula in ``t``.
    warmup : int, optional
        How many of the ``steps`` the long-time estimates leave out. By default half.
    populations : int
        Independent solves that share the samples. Their scatter gives the standard errors.
    seed : int, optional
        By default a fresh one, which the result holds.
    threads : int, optional
        Populations solved at once; by default as many as cores and memory allow. The result does
        not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal only.

    Returns
    -------
    Evolution

    Warns
    -----
    SamplingWarning
        If one path comes to dominate ΣF², as it does for steep F.

    Raises
    ------
    OverflowError
        If F grows past 10⁶⁰.

    Examples
    --------
    The first step of the minority game has C(1,0) = −erf(√α/2) = −0.52:

    >>> result = pymg.evolve(pymg.Game(alpha=1), steps=10, samples=40_000, seed=1)
    >>> round(float(result.correlation[1, 0]), 1)
    -0.5
    """
    problem = prepare(
        game,
        steps=steps,
        samples=samples,
        bias=bias,
        valuations=valuations,
        field=field,
        warmup=warmup,
        populations=populations,
    )
    result = run(problem, seed, threads=threads, progress=progress)
    if result.trusted_steps < result.steps:
        warnings.warn(result.notes[0], SamplingWarning, stacklevel=2)
    return result


def run(
    problem: Problem, seed: int | None, *, threads: int | None = 1, progress: bool | None = False
) -> Evolution:
    """Solve what :func:`prepare` has checked. It issues no warning: all is in the notes."""
    seed = checks.seed(seed)
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    threads = _threads_that_fit(problem, threads)
    _confirm(problem)
    # Threads inside BLAS would sum in an order that depends on their number.
    with threadpool_limits(1, user_api="blas"), np.errstate(all="warn", under="ignore"):
        runs = _sample_all(problem, np.random.SeedSequence(seed), threads, progress)
        found = pool(problem, runs)
    _confirm(problem)
    values: dict[str, Any] = {"kinds": {}}
    for key, value in found.values.items():
        kind, _, name = key.rpartition(".")
        (values["kinds"].setdefault(kind, {}) if kind else values)[name] = _plain(value)
    del values["volatility"]
    errors = {name: _plain(error) for name, error in found.errors.items()}
    return Evolution(
        **values,
        errors=errors | {"volatility_series": errors["sigma"]},
        trusted_steps=trusted_steps(problem, runs),
        unsettled=tuple(found.unsettled),
        field=problem.field.copy(),
        seed=seed,
        **{name: getattr(problem, name) for name in _SETTINGS},
    )


def _plain(value: Floats) -> float | Floats:
    return value if value.ndim else float(value)


def _confirm(problem: Problem) -> None:
    """Refuse a user's function that has changed since it was given, or in another process."""
    require_game(problem.game)
    if problem.valuations is not None:
        problem.valuations.confirmed()


def _threads_that_fit(problem: Problem, threads: int | None) -> int:
    if threads is not None:
        threads = min(checks.count("threads", threads), problem.populations)
    elif 2 * problem.samples / problem.populations * problem.steps < _THREADED_SIZE:
        threads = 1
    else:
        threads, allowed = (
            min(machine.allotted_cores(), problem.populations),
            machine.allowed_memory(),
        )
        while threads > 1 and problem.memory(threads) > allowed:
            threads -= 1
    machine.require_memory(
        problem.memory(threads),
        f"evolve with steps = {problem.steps}, samples = {problem.samples}, "
        f"populations = {problem.populations} and threads = {threads}",
    )
    return threads


def _sample_all(
    problem: Problem, seed: np.random.SeedSequence, threads: int, show: bool | None
) -> dict[str, Floats]:
    """Each quantity of every population, stacked. An error or Ctrl-C stops them all."""
    count = problem.populations
    runs: dict[str, Floats] = {}
    reached = [0] * count
    stop, storing = threading.Event(), threading.Lock()

    def solve(index: int, stream: np.random.SeedSequence) -> None:
        def after_step(time: int) -> None:
            reached[index] = time + 1
            if stop.is_set():
                raise KeyboardInterrupt

        for name, value in sample(problem, stream, after_step).items():
            with storing:
                runs.setdefault(name, np.empty((count, *value.shape)))[index] = value

    # A step costs in proportion to the steps before it.
    with progress_bar("evolve", count * problem.steps**2, show) as advance:
        executor = ThreadPoolExecutor(threads)
        try:
            futures = [executor.submit(solve, *job) for job in enumerate(seed.spawn(count))]
            shown = 0
            # In order, so that the error raised does not depend on the threads.
            for future in futures:
                while not future.done():
                    wait([future], _POLL_SECONDS)
                    done = sum(time**2 for time in reached)
                    advance(done - shown)
                    shown = done
                future.result()
        finally:
            stop.set()
            executor.shutdown(cancel_futures=True)
    return runs
