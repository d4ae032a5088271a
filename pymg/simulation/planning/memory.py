"""The memory that a market and a run need, which is checked before either is allocated."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pymg._support import limits, machine
from pymg.model import Game
from pymg.simulation.engine import kernels, tally
from pymg.simulation.engine.shape import Shape

if TYPE_CHECKING:
    from pymg.simulation.planning.plan import Plan


class RunBytes(NamedTuple):
    """The peak memory of one ``replica`` while it is played, and what all of them leave behind."""

    replica: int
    kept: int


def _matrices(shape: Shape) -> list[int]:
    """Return the agents of each matrix in the kernel, which has one for each rival option."""
    return [kind.size for kind in shape.kinds for _ in range(max(1, kind.traders.options - 1))]


def _state_bytes(shape: Shape, threads: int | None) -> int:
    """Return the memory of all but the strategies, which each further copy of a market takes."""
    matrices = _matrices(shape)
    padded = sum(-(-agents // 512) * 512 for agents in matrices)
    team = min(kernels.team(shape, threads), padded // 128)
    by_pattern = 64 + 16 * team + (16 + 4 * team) * len(matrices)
    by_level = (180 + 12 * team) * len(shape.impacts)
    ruled = sum(x.size * x.traders.options for x in shape.kinds if x.traders.rule is not None)
    # A small batch market with one matrix may keep a byte or two for each pair of agents.
    is_coupled = not shape.online and len(matrices) == 1 and shape.agents <= 1600
    fixed = 70 * padded + 80 * ruled + 2 * shape.agents**2 * is_coupled
    return fixed + by_level * shape.levels + by_pattern * shape.patterns


def market_bytes(shape: Shape, threads: int | None, *, store: bool) -> int:
    """Return a market's peak memory: two bits for each entry of a matrix, and some vectors."""
    total = _state_bytes(shape, threads) + 2**22
    # A transposed copy has whole tiles of patterns.
    has_copy = not shape.online and shape.work <= kernels.MOST_TRANSPOSED
    for agents in _matrices(shape) if store else ():
        total += -(-agents // 512) * 512 * (shape.patterns + 8) // 4
        total += (agents + 8) * (shape.patterns + 512) // 4 + 2**21 if has_copy else 0
    # With few patterns it also keeps an index of four bits an entry, if that takes up to 64 MB.
    if store and not shape.online and shape.patterns <= 640:
        padded = sum(-(-agents // 512) * 512 for agents in _matrices(shape))
        total += min(padded * (shape.patterns + 7) // 2, 2**26)
    return total


def run_bytes(plan: Plan) -> RunBytes:
    """Return the memory that the markets, the sums and the records of a run take."""
    shape, companions = plan.shape, plan.markets - 1
    markets = market_bytes(shape, plan.threads, store=plan.store_strategies)
    if plan.strategies and plan.strategies.is_drawn:  # the function may return 64-bit numbers
        markets += 9 * shape.strategies * shape.agents * shape.patterns
    sums = tally.bytes_of(tally.layout(shape, plan.steps, plan.arrays))
    sums += plan.markets * len(plan.snapshot_times) * 16 * shape.options * shape.agents
    if companions:
        markets += companions * _state_bytes(shape, plan.threads)
        sums += companions * tally.bytes_of(tally.layout(shape, plan.steps))
    records = sum(record.memory(plan) for record in plan.records.values())
    records += 8 * plan.steps * len(plan.observe)
    pooled = records if plan.replicas > 1 else 0
    continued = sums if plan.checkpoint is not None or plan.automatic else 0
    return RunBytes(markets + sums + records, plan.replicas * (pooled + continued + 2**12))


def require_room(shape: Shape, threads: int | None, *, store: bool) -> None:
    """Refuse a market that does not fit in memory, and say if it would without its strategies."""
    try:
        machine.require_memory(market_bytes(shape, threads, store=store), str(shape))
    except ValueError as error:
        lean = market_bytes(shape, threads, store=False)
        if shape.patterns > limits.LIMITS["patterns"].most or lean > machine.allowed_memory():
            raise
        raise ValueError(
            f"{error}. With store_strategies=False it needs {lean / 1e9:.3g} GB and gives the "
            f"same bits, but a step takes about {_lean_step_seconds(shape, threads):,.1f} s"
        ) from None
    limits.check("patterns", shape.patterns)


def _lean_step_seconds(shape: Shape, threads: int | None) -> float:
    """Estimate the time of a step without stored strategies, from a small market's time here."""
    small, steps = Shape(Game(2, learning=shape.game.learning), 2048), 3
    kernel = kernels.new_kernel(small, 0, 1, store=False)
    kernel.restore(0, 0, np.ones((1, small.agents)))
    kernel.levels()
    begun, zeros = time.thread_time(), np.zeros(steps)
    kernel.advance(zeros, zeros, None, kernels.impact_functions(small), None, None)
    each = (time.thread_time() - begun) / (steps * small.work)
    return each * shape.work / (1 if shape.online else kernels.team(shape, threads))
