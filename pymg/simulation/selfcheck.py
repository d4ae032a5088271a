"""A quick test of the compiled kernel on the node where it runs."""

import os
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from pymg._support import machine
from pymg.model import AdditiveNoise, Cubic, Game, Linear, Power, Traders
from pymg.simulation import native, reference
from pymg.simulation.engine import tally
from pymg.simulation.engine.shape import Shape
from pymg.simulation.market import Market

_MIXTURE = {
    "producers": Traders(1, share=0.2),
    "speculators": Traders(2, share=0.5, abstain=0.1, self_impact=0.2),
    "followers": Traders(3, share=0.3, follow=True, discount=0.1, ties="random"),
}


def check() -> Iterator[tuple[str, bool, str]]:
    """Test every variant that this processor runs, and yield rows of (name, passed, detail)."""
    teams = sorted({1, 2, min(machine.allotted_cores(), 8)}) if native.OPENMP else [1]
    ends = set()
    for variant in native.VARIANTS:
        with patch.dict(os.environ, PYMG_ISA=variant):
            batch = max(
                _batch_error(Game(1, Linear()), 601),
                _batch_error(Game(0.5, Power(4.5)), 1030),
                _batch_error(Game(2, Cubic(-1, 0.7), external_bid=0.3), 129),
                _batch_error(Game(1, Power(1.5), traders=_MIXTURE), 301),
            )
            online = max(
                _online_error(Game(0.05, Power(1.5), learning="online", traders=traders), 601)
                for traders in (Traders(), _MIXTURE)
            )
            ends |= {_end(threads, stored=True) for threads in teams} | {_end(1, stored=False)}
        yield (
            f"batch step, {variant}",
            batch <= reference.TOLERANCE,
            f"within {batch:.1e} of NumPy; allowed {reference.TOLERANCE:g}",
        )
        yield f"on-line rounds, {variant}", online <= 1e-12, f"within {online:.1e} of NumPy"
    yield "equal bits", len(ends) == 1, f"on every variant; threads: {', '.join(map(str, teams))}"


def _end(threads: int, *, stored: bool) -> tuple[bytes, ...]:
    """Return the valuations of two markets, after enough steps for the kernel to recount bids."""
    games = Game(0.25, Power(1.5), noise=AdditiveNoise(0.1)), Game(0.01, Power(0), traders=_MIXTURE)
    markets = [
        Market(game, agents=2100, seed=1, threads=threads, store_strategies=stored)
        for game in games
    ]
    for market in markets:
        market.step(80)
    return tuple(market.valuations.tobytes() for market in markets)


def _batch_error(game: Game, agents: int) -> float:
    """Return the worst error of a few batch steps, or infinity if a bid or a choice is wrong."""
    market = Market(game, agents=agents, seed=1)
    plain, errors = reference.PlainMarket(market), []
    for skipped in (0, 0, 70, 0):
        market.step(skipped)
        scores, choices = plain.scores(market.valuations), market.choices
        bids, expected, norms = plain.play(market.valuations, choices, game.external_bid)
        if game.traders == Traders():  # in the paper's own terms
            bids, increments, norms = reference.batch_step(
                market.strategies, market.decisions, game.impact, game.external_bid
            )
            expected = market.valuations + increments
        best = np.array_equal(scores[choices, np.arange(agents)], scores.max(axis=0))
        errors.append(0 if best and np.array_equal(bids, market.bids) else np.inf)
        market.step()
        errors.append(np.max(np.abs(market.valuations - expected) / np.maximum(norms, 1e-9)))
    return float(np.nan_to_num(errors, nan=np.inf).max())


def _online_error(game: Game, agents: int) -> float:
    """Return the worst error of a bid or a valuation over a few on-line steps."""
    shape, steps = Shape(game, agents), 3
    market = Market(game, agents=agents, seed=1, valuations=lambda u: u - 0.5)
    plain, valuations = reference.PlainMarket(market), market.valuations
    sums = tally.Tally(0, tally.layout(shape, steps, ["round_bids"]))
    market.advance(steps, tally=sums)
    errors = []
    patterns, bids = sums.arrays["round_patterns"], shape.bids(sums.arrays["round_bids"])
    for pattern, bid in zip(patterns.flat, bids.flat, strict=True):
        choices = plain.scores(valuations).argmax(axis=0)
        expected, valuations, _ = plain.play(valuations, choices, pattern=pattern)
        errors.append(expected[0] - bid)
    return float(np.abs(np.r_[errors, np.ravel(market.valuations - valuations)]).max())
