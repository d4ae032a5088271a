"""``evolve``: check the request, sample independent populations on threads, and pool them."""

import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from pymg._support import checks, machine
from pymg._support.progress import progress_bar
from pymg.model import AdditiveNoise, Game, MultiplicativeNoise
from pymg.model.game import external_bids, require_alpha, require_game
from pymg.model.impacts import Floats
from pymg.theory.dynamics.pooling import pool, trusted_steps
from pymg.theory.dynamics.population import Problem, sample
from pymg.theory.dynamics.result import Evolution

# Each step takes one dimension from the space that the noises are drawn in.
_SPARE_PATHS = 50
# Below this many paths × steps a population's time goes to the interpreter, and threads only queue.
_THREADED_SIZE = 200_000
_POLL_SECONDS = 0.1


class SamplingWarning(UserWarning):
    """A few samples dominate the bid moments, so later steps do not show the limit N → ∞."""


def evolve(
    game: Game,
    *,
    steps: int,
    samples: int = 100_000,
    bias: float = 1e-4,
    field: ArrayLike | None = None,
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
    is assumed about stationarity or ergodicity.

    Parameters
    ----------
    game : Game
        A batch game, with any impact, noise and external bid.
    steps : int
        The number of times, t = 0 to ``steps - 1``. Time grows as ``samples * steps**2``.
    samples : int
        Agent paths and bid paths, on average, in all populations together. There are α bid paths
        for each agent path. Errors fall as 1/√samples.
    bias : float
        The initial valuations are ±``bias``, half of each.
    field : float or sequence of float, optional
        θ, common to all agents: one number, or one for each step.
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
    game = _require_batch(game)
    steps = checks.count("steps", steps)
    samples = checks.count("samples", samples)
    populations = checks.count("populations", populations, at_least=2)
    bias = checks.real("bias", bias, at_least=0)
    if warmup is None:
        warmup = steps // 2
    warmup = checks.count("warmup", warmup, at_least=0, at_most=steps - 1)
    seed = checks.seed(seed)
    if threads is not None:
        threads = checks.count("threads", threads)
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    paths = _split(require_alpha(game), steps, samples, populations)
    external_bids(game, 0, steps)
    problem = Problem(game, steps, warmup, bias, _field(field, steps), *paths)
    threads = _threads_that_fit(problem, samples, populations, threads)

    # Threads inside BLAS would sum in an order that depends on their number.
    with threadpool_limits(1, user_api="blas"):
        runs = _sample_all(problem, np.random.SeedSequence(seed), populations, threads, progress)
        found = pool(problem, runs)
    values: dict[str, Any] = {name: _plain(value) for name, value in found.values.items()}
    result = Evolution(
        **values,
        errors={name: _plain(error) for name, error in found.errors.items()},
        trusted_steps=trusted_steps(problem, runs),
        unsettled=tuple(found.unsettled),
        game=game,
        steps=steps,
        samples=samples,
        populations=populations,
        paths=min(paths),
        warmup=warmup,
        bias=bias,
        field=np.array(problem.field),
        seed=seed,
    )
    if result.trusted_steps < steps:
        warnings.warn(result.notes[0], SamplingWarning, stacklevel=2)
    return result


def _plain(value: Floats) -> float | Floats:
    return value if value.ndim else float(value)


def _require_batch(game: Game) -> Game:
    if require_game(game).learning != "batch":
        raise ValueError(
            f"evolve needs learning='batch', got learning={game.learning!r}: its equations are the "
            "batch game's, and on-line agents have other transients and another volatility. "
            "Use simulate"
        )
    if not isinstance(game.noise, AdditiveNoise | MultiplicativeNoise | None):
        raise TypeError(f"evolve knows AdditiveNoise and MultiplicativeNoise, got {game.noise!r}")
    return game


def _field(field: ArrayLike | None, steps: int) -> Floats:
    values = checks.finite_array("field", 0 if field is None else field)
    if values.ndim > 1 or (values.ndim == 1 and values.size < steps):
        raise ValueError(
            f"field must be a number or one value for each of the {steps} steps, "
            f"got shape {values.shape}"
        )
    largest = float(np.abs(values).max())
    if not math.isfinite(2 * largest * steps):
        raise ValueError(f"field must have a finite sum over the steps, got a value of {largest:g}")
    return values[:steps] if values.ndim else np.broadcast_to(values, steps)


def _split(alpha: float, steps: int, samples: int, populations: int) -> tuple[int, int]:
    """Agent paths and bid paths of one population, in the ratio 1 : α that ``Paths`` relies on."""
    least = (steps + _SPARE_PATHS) * populations * (1 + max(alpha, 1 / alpha)) / 2
    if samples < least:
        raise ValueError(
            f"samples must be at least {np.ceil(least):.15g} for steps = {steps}, "
            f"alpha = {alpha:g} and populations = {populations}, got {samples}: each population "
            "needs more agent paths, and more bid paths, than there are steps"
        )
    agent_paths = 2 * samples / populations / (1 + alpha)
    return round(agent_paths), round(alpha * agent_paths)


def _threads_that_fit(problem: Problem, samples: int, populations: int, threads: int | None) -> int:
    # Every population's three moments are kept, and pooling them takes some thirty matrices more.
    kept = 8.0 * (3 * problem.steps + 10) * problem.steps * populations
    pooling = 8.0 * 32 * problem.steps**2
    if threads is None:
        size = (problem.agent_paths + problem.bid_paths) * problem.steps
        threads = machine.allotted_cores() if size >= _THREADED_SIZE else 1
        threads = max(1, min(threads, int((machine.allowed_memory() - kept) / problem.memory)))
    threads = min(threads, populations)
    machine.require_memory(
        kept + max(pooling, threads * problem.memory),
        f"evolve with steps = {problem.steps}, samples = {samples}, populations = {populations} "
        f"and threads = {threads}",
    )
    return threads


def _sample_all(
    problem: Problem, seed: np.random.SeedSequence, count: int, threads: int, show: bool | None
) -> dict[str, Floats]:
    """Each quantity of ``count`` populations, stacked. An error or Ctrl-C stops them all."""
    runs: dict[str, Floats] = {}
    reached = [0] * count
    stop, storing = threading.Event(), threading.Lock()

    def run(index: int, stream: np.random.SeedSequence) -> None:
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
            futures = [executor.submit(run, *job) for job in enumerate(seed.spawn(count))]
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
