"""A quick test of the compiled kernel on the node where it runs."""

import os
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from pymg._support import machine
from pymg.model import AdditiveNoise, Cubic, Game, Linear, Power
from pymg.simulation import native, reference
from pymg.simulation.market import Market
from pymg.simulation.run import simulate


def check() -> Iterator[tuple[str, bool, str]]:
    """Rows of (name, passed, detail), for every variant that this processor runs."""
    teams = sorted({1, 2, min(machine.allotted_cores(), 8)}) if native.OPENMP else [1]
    ends = set()
    for variant in native.VARIANTS:
        with patch.dict(os.environ, PYMG_ISA=variant):
            batch = max(
                _batch_error(Game(1, Linear()), 601),
                _batch_error(Game(0.5, Power(4.5)), 1030),
                _batch_error(Game(2, Cubic(-1, 0.7), external_bid=0.3), 129),
            )
            online = _online_error(Game(0.5, Power(1.5), learning="online"), 601)
            for threads in teams:
                game = Game(0.5, Power(1.5), noise=AdditiveNoise(0.1))
                market = Market(game, agents=2100, seed=1, threads=threads)
                market.step(80)
                ends.add(market.valuations.tobytes())
        yield (
            f"batch step, {variant}",
            batch <= reference.TOLERANCE,
            f"within {batch:.1e} of NumPy; allowed {reference.TOLERANCE:g}",
        )
        yield f"on-line rounds, {variant}", online <= 1e-12, f"within {online:.1e} of NumPy"
    yield "equal bits", len(ends) == 1, f"on every variant; threads: {', '.join(map(str, teams))}"


def _batch_error(game: Game, agents: int) -> float:
    """The worst error over a few steps, early and late; infinite if any bid is not exact."""
    market = Market(game, agents=agents, seed=1)
    strategies, errors = market.strategies, []
    for skipped in (0, 0, 70, 0):
        market.step(skipped)
        before = market.valuations
        bids, increments, norms = reference.batch_step(
            strategies, np.where(before >= 0, 1, -1), game.impact, float(game.external_bid)
        )
        errors.append(0 if np.array_equal(bids, market.bids) else np.inf)
        market.step()
        errors.append(np.max(np.abs(market.valuations - (before + increments)) / norms))
    return float(np.nan_to_num(errors, nan=np.inf).max())


def _online_error(game: Game, agents: int) -> float:
    rounds = simulate(game, agents=agents, warmup=0, steps=3, seed=1, record="rounds").rounds
    assert rounds is not None
    market = Market(game, agents=agents, seed=1)
    bids, valuations = reference.play_rounds(
        market.strategies, market.valuations, rounds["pattern"], game.impact
    )
    market.step(3)
    return float(np.abs(np.r_[rounds["bid"] - bids, market.valuations - valuations]).max())
