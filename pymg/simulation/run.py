"""Playing a market through its warm-up and measuring it."""

import math
import signal
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymg._support.progress import progress_bar
from pymg._support.version import __version__
from pymg.model import Game
from pymg.model.impacts import Floats
from pymg.simulation import streams
from pymg.simulation.checkpoint import Checkpoint
from pymg.simulation.market import Market
from pymg.simulation.observables import Measurement
from pymg.simulation.plan import Plan, plan
from pymg.simulation.result import Simulation
from pymg.simulation.tally import Tally, layout


class CondensationWarning(UserWarning):
    """A few patterns hold much of the bids' variance, so the N → ∞ theory may not apply."""


def simulate(
    game: Game,
    *,
    agents: int = 4097,
    warmup: int = 2000,
    steps: int = 1000,
    bias: float = 1e-4,
    seed: int | None = None,
    threads: int | None = None,
    field: ArrayLike | None = None,
    record: str | Iterable[str] = (),
    chi_field: float = 0.02,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_interval: float = 60.0,
    progress: bool | None = None,
) -> Simulation:
    """Play ``game`` with N agents, and measure steps ``warmup`` to ``warmup + steps - 1``.

    Parameters
    ----------
    game : Game
    agents, bias, seed, threads
        As for :class:`Market`.
    warmup, steps : int
        The steps played first, and those measured. Step 0 is played from the initial valuations.
    field : float or array of shape (N,), optional
        θ, added to the valuations in every step.
    record : str or list of str
        What to keep besides the observables, each under its own name in the result:

        ``"series"``
            ``time``, ``sigma``, ``mean_bid``, ``kurtosis`` and ``condensation`` for each step.
        ``"correlation"``
            C(t, t′) = Σ_i s_i(t) s_i(t′) / N, of the decisions s.
        ``"volatility_matrix"``
            Ξ(t, t′), the covariance of A(t) and A(t′) over patterns.
        ``"histogram"``
            Each ``bid`` and its ``frequency``. A varying external bid is replaced by its mean.
        ``"pattern_bids"``
            Each ``pattern`` that was played, its time-averaged ``bid`` and its ``frequency``.
        ``"rounds"``
            The ``pattern`` and ``bid`` of each round of an on-line game.
        ``"chi"``
            χ = Σ_i ε_i (m_i⁺ − m_i⁻) / (2θN), from the mean decisions m± of two more runs of the
            same market under the fields ±θ ε_i, with random signs ε_i.
    chi_field : float
        That θ. It should be small beside αχ_R, the scale of a step's increments.
    checkpoint : path, optional
        A file that takes the run's state every ``checkpoint_interval`` seconds, on Ctrl-C or
        SIGTERM, and at the end. Repeating the call resumes from it with identical bits.
    progress : bool, optional
        Whether to show a bar. By default a long run shows one on a terminal.

    Returns
    -------
    Simulation

    Warns
    -----
    CondensationWarning
        If the run has condensed on a few patterns.

    Examples
    --------
    >>> result = pymg.simulate(pymg.Game(alpha=1), agents=1025, seed=1)
    >>> round(result.c, 1), round(result.phi, 1), round(result.sigma, 1)
    (0.6, 0.4, 0.7)
    """
    run = plan(
        game,
        agents=agents,
        warmup=warmup,
        steps=steps,
        bias=bias,
        seed=seed,
        threads=threads,
        field=field,
        record=record,
        chi_field=chi_field,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
    )
    store = None
    if run.checkpoint:
        store = Checkpoint(run.checkpoint, run, any_seed=seed is None)
        run = store.plan

    fields = [run.theta]
    if "chi" in run.record:
        probe = streams.signs(run.seed, "probe", run.agents)
        base = 0.0 if run.theta is None else run.theta
        fields += [base + run.chi_field * probe, base - run.chi_field * probe]
    measured, *pair = (Measurement(run, tally) for tally in _play(run, fields, store, progress))

    values: dict[str, Any] = measured.observables()
    values |= {name: getattr(measured, name)() for name in run.record if name != "chi"}
    if pair:
        response = probe * (pair[0].mean_decisions() - pair[1].mean_decisions())
        values |= {"chi": float(response.mean()) / (2 * run.chi_field), "chi_field": run.chi_field}
    if run.theta is not None:
        values["field"] = run.theta if np.ptp(run.theta) else float(run.theta[0])
    parameters = ("game", "agents", "patterns", "warmup", "steps", "bias", "seed")
    result = Simulation(
        **values,
        **{name: getattr(run, name) for name in parameters},
        alpha=run.patterns / run.agents,
        condensed=_condensed(game, run.patterns, values["condensation"], values["kurtosis"]),
        version=__version__,
    )
    if result.condensed:
        warnings.warn(
            f"the bids have condensed: one of {run.patterns} patterns holds "
            f"{result.condensation:.0%} of their variance, so the N → ∞ theory may not apply",
            CondensationWarning,
            stacklevel=2,
        )
    return result


def _play(
    run: Plan, fields: list[Floats | None], store: Checkpoint | None, progress: bool | None
) -> list[Tally]:
    """Play the same market under each field."""
    first = Market(run.game, agents=run.agents, bias=run.bias, seed=run.seed, threads=run.threads)
    runs = [(first, Tally(run.warmup, layout(run, run.steps, run.record)))]
    runs += [(first.copy(), Tally(run.warmup, layout(run, run.steps, ()))) for _ in fields[1:]]
    if store:
        store.restore(runs)
    end, shown = run.warmup + run.steps, sum(market.time for market, _ in runs)

    with (
        _saving(store, runs) if store else nullcontext(),
        progress_bar("simulating", len(runs) * end - shown, progress) as advance,
    ):

        def poll() -> None:
            nonlocal shown
            done = sum(market.time for market, _ in runs)
            advance(done - shown)
            shown = done
            if store:
                store.save_if_due(runs)

        for (market, tally), field in zip(runs, fields, strict=True):
            market._advance(max(0, run.warmup - market.time), field, None, poll)
            market._advance(end - market.time, field, tally, poll)
    return [tally for _, tally in runs]


@contextmanager
def _saving(store: Checkpoint, runs: list[tuple[Market, Tally]]) -> Iterator[None]:
    """Save however the block ends, and make SIGTERM, which a scheduler sends, one such end."""

    def terminate(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        try:
            store.save(runs)
        finally:
            if ours:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _condensed(game: Game, patterns: int, condensation: float, kurtosis: float) -> bool:
    """Whether the largest pattern's share is far above what chance gives among p Gaussian bids.

    In a small market that share is large anyway and comes in bursts, which the kurtosis shows
    better. The floor keeps tails that are merely heavy from counting at large p. Real histories are
    left out: there a pattern can hold a large share just by occurring often.
    """
    by_chance = (2 * math.log(patterns) + 1) / patterns
    bursts = game.learning == "batch" and patterns >= 100 and kurtosis > 5
    return (
        game.history == "fake" and condensation > 0.02 and (bursts or condensation > 3 * by_chance)
    )
