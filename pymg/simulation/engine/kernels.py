"""Building the kernel of a market, and the functions that it calls back while it plays."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from pymg._support import machine
from pymg.model import Cubic, Impact, Linear, Power
from pymg.model.game import noise_of
from pymg.model.impacts import Floats, check_impact
from pymg.model.noises import noise_rule
from pymg.model.observers import Observers, joined_scores
from pymg.simulation import native
from pymg.simulation.engine import streams, tally
from pymg.simulation.engine.packing import Words
from pymg.simulation.engine.shape import Shape

ImpactFunction = Callable[[Floats], Floats]

# With fewer agents × patterns than this for each, threads spend more time meeting than working.
_WORK_PER_THREAD = 2_000_000

# These families are odd to the last bit, and finite at every bid below one where they are finite.
_EXACTLY_ODD = (Linear, Power, Cubic)

# The kernel keeps a transposed copy of strategies with up to this many entries, or 512 MB.
MOST_TRANSPOSED = 2**31


def team(shape: Shape, threads: int | None) -> int:
    """Return the most threads that a kernel may use, if the user asked for ``threads``."""
    useful = shape.work // _WORK_PER_THREAD
    return threads or (min(useful, machine.allotted_cores()) if useful > 1 else 1)


def new_kernel(
    shape: Shape, seed: int, threads: int | None, *, store: bool, strategies: Words | None = None
) -> native.Kernel:
    """Return a kernel with the packed ``strategies``, or else with those that the seed draws."""
    # A round takes 1/p of αη and αε, and p rounds discount as much as a batch step does.
    updates = shape.patterns if shape.online else 1
    alpha = shape.patterns / updates / shape.agents
    noises = [noise_of(shape.game, kind.traders) for kind in shape.kinds]
    return native.Kernel.create(
        kinds=[
            {
                "agents": kind.size,
                "strategies": kind.traders.strategies,
                "abstains": kind.traders.abstain is not None,
                "follows": kind.traders.follow,
                "random_ties": kind.traders.ties == "random",
                "keep": (1 - kind.traders.discount) ** (1 / updates),
                "reward": alpha * kind.traders.self_impact,
                "threshold": alpha * (kind.traders.abstain or 0.0),
                "impact": kind.impact,
                "noise": noise_rule(noise),
                "temperature": noise.temperature if noise else 0.0,
                "hosted": kind.traders.rule is not None,
                "strategy_key": streams.key(seed, "strategies", index),
                # A key takes as long to derive as a small market's step, so an idle one is skipped.
                "noise_key": (
                    streams.key(seed, "noise", index)
                    if noise or kind.traders.ties == "random"
                    else 0
                ),
            }
            for index, (kind, noise) in enumerate(zip(shape.kinds, noises, strict=True))
        ],
        patterns=shape.patterns,
        online=shape.online,
        real_history=shape.game.history == "real",
        history_key=streams.key(seed, "history") if shape.online else 0,
        variant=native.variant(narrow=_prefers_narrow_tiles(shape, store=store)),
        threads=team(shape, threads),
        adaptive=threads is None,
        store_strategies=store,
        strategies=strategies,
    )


def _prefers_narrow_tiles(shape: Shape, *, store: bool) -> bool:
    """Return whether a batch market is played faster in tiles of 256 agents than of 512.

    In the smallest markets a wide tile would be at least half padding. The largest have no
    transposed copy and read each tile twice, and a narrow one is more often still in the cache.
    """
    return not shape.online and (shape.agents <= 257 or (store and shape.work > MOST_TRANSPOSED))


def valuations_of(kernel: native.Kernel, shape: Shape) -> Floats:
    """Return a copy of the kernel's valuations, with a row for each option after the first."""
    valuations = np.zeros((shape.rivals, shape.agents))
    kernel.store_valuations(valuations)
    return valuations


@lru_cache(maxsize=16)
def endless(value: float) -> Floats:
    """Return ``value`` for more steps than any run has, in a view that takes no memory."""
    return np.broadcast_to(float(value), 2**53)


def check_impacts(shape: Shape, lowest: float, highest: float) -> None:
    """Refuse an F that is not finite and odd at every bid, under these extreme external bids."""
    largest = np.array([np.sqrt(shape.agents) + max(abs(lowest), abs(highest))])
    for impact in shape.impacts:
        if type(impact) in _EXACTLY_ODD and np.isfinite(_evaluate(impact, largest)[0]):
            continue
        for external in {lowest, highest}:
            check_impact(impact, np.abs(shape.lattice + external))


def impact_functions(shape: Shape) -> list[ImpactFunction]:
    """Return each F in a form that is odd to the last bit, so that A and −A can share work."""
    return [
        partial(_evaluate if type(impact) in _EXACTLY_ODD else _evaluate_oddly, impact)
        for impact in shape.impacts
    ]


@np.errstate(all="ignore")
def _evaluate(impact: Impact, bids: Floats) -> Floats:
    """Return a built-in F without the checks of a user's, which would take half of a small step."""
    return impact.evaluate(bids)


def _evaluate_oddly(impact: Impact, bids: Floats) -> Floats:
    """Return sgn(A) F(|A|), which is exactly odd however the user's F rounds."""
    values: Floats = np.sign(bids) * impact(np.abs(bids))
    return values


def watcher(
    kernel: native.Kernel,
    shape: Shape,
    impacts: Sequence[ImpactFunction],
    external: Floats,
    observers: Observers,
    sums: tally.Tally,
) -> Callable[[], None]:
    """Return the function that writes the observers' values into ``sums`` before each step.

    ``external`` holds A_e for each step from the kernel's present time on.
    """
    first = kernel.time
    series = [sums.arrays[tally.OBSERVED + name] for name in observers.names]

    def scores() -> Floats:
        rows = valuations_of(kernel, shape)
        return joined_scores(rows[: x.traders.options - 1, x.agents] for x in shape.kinds)

    def bids(external_bid: Floats) -> Floats:
        if not shape.online:
            return shape.bids(kernel.levels()) + external_bid
        # The rounds of an on-line step are known only once they are played. A copy plays them, so
        # that an observer who fails leaves the market and its sums at the same step.
        rounds = tally.Tally(kernel.time, tally.layout(shape, 1, ["round_bids"]))
        kernel.copy().advance(external_bid, np.zeros(1), None, impacts, None, rounds)
        return shape.bids(rounds.arrays["round_bids"][0]) + external_bid

    def watch() -> None:
        time = kernel.time
        step = time - first
        values = observers.measure(bids(external[step : step + 1]), time, kernel.choices, scores)
        for array, value in zip(series, values, strict=True):
            array[time - sums.start] = value

    return watch
