"""The game transcribed into plain float64 NumPy, against which the kernel is tested."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import Impact
from pymg.model.game import impact_of
from pymg.model.impacts import Floats
from pymg.model.traders import kinds
from pymg.simulation.market import Market

# The bound on an increment's error, in units of (2/√N) ‖ξ∘F‖₂.
TOLERANCE = 1e-5


def batch_step(
    strategies: NDArray[Any], decisions: NDArray[Any], impact: Impact, external_bid: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Return the bids, each agent's increment, and the norm (2/√N) ‖ξ∘F‖₂ of its terms."""
    first, second = strategies.astype(np.float64)
    root = np.sqrt(len(first))
    bids = external_bid + np.where(decisions[:, None] > 0, first, second).sum(axis=0) / root
    terms = -2 / root * (first - second) / 2 * impact(bids)
    return bids, terms.sum(axis=1), np.linalg.norm(terms, axis=1)


class PlainMarket:
    """The game of any built-in traders, with the strategies and the kinds of a ``market``.

    Arrays run over option, agent and pattern, in that order. A missing option has the score −∞.
    """

    def __init__(self, market: Market) -> None:
        self.game, strategies = market.game, market.strategies
        named = kinds(self.game.traders)
        each = [
            named[name] for name, part in market.kinds.items() for _ in range(market.agents)[part]
        ]
        option = np.arange(max(2, *(kind.options for kind in each)))[:, None]
        self.offered = option < [kind.options for kind in each]
        self.is_strategy = option < [kind.strategies for kind in each]
        self.bids = np.zeros((len(option), *strategies.shape[1:]))  # abstention bids 0
        self.bids[: len(strategies)] = strategies
        self.impacts = [
            (impact_of(self.game, named[name]), part) for name, part in market.kinds.items()
        ]
        self.kappa = np.array([-1 if kind.follow else 1 for kind in each])
        self.eta = np.array([kind.self_impact for kind in each])
        self.epsilon = np.array([kind.abstain or 0 for kind in each])
        self.discount = np.array([kind.discount for kind in each])

    def scores(self, valuations: Floats) -> Floats:
        """Return the scores U, measured from that of the first option."""
        return np.where(self.offered, np.vstack([0 * self.kappa, -valuations]), -np.inf)

    def play(
        self,
        valuations: Floats,
        choices: NDArray[np.int64],
        external_bid: float = 0.0,
        pattern: int | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """Play a batch step, or a round on one ``pattern``, with no field.

        Returns the bids, the next valuations, and the norm of the payoffs in each increment.
        """
        offers = self.bids if pattern is None else self.bids[:, :, [pattern]]
        options, agents, rounds = offers.shape
        total = external_bid + offers[choices, np.arange(agents)].sum(axis=0) / np.sqrt(agents)
        felt = np.empty((agents, rounds))
        for impact, part in self.impacts:
            felt[part] = impact(total)
        payoffs = -self.kappa[:, None] * offers * felt / np.sqrt(agents)
        played = choices == np.arange(options)[:, None]
        credit = rounds / agents * np.where(self.is_strategy, self.eta * played, self.epsilon)
        keep = (1 - self.discount) ** (rounds / self.bids.shape[2])

        terms = payoffs[0] - payoffs[1:]  # so that a pattern on which two agree cancels exactly
        after = keep * valuations + terms.sum(axis=2) + (credit[0] - credit[1:])
        after, norms = np.where(self.offered[1:], [after, np.linalg.norm(terms, axis=2)], 0)
        return total, after.reshape(valuations.shape), norms.reshape(valuations.shape)
