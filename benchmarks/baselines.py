"""The game as a careful user would write it without pymg.

Each baseline is built outside the timing, from the strategies and the present valuations of a
market, and ``play(steps)`` is timed. The batch baselines measure no observables.
"""

import numba
import numpy as np
from numpy.typing import NDArray

import pymg


class Baseline:
    """The strategies and valuations of a market whose impact is F = sgn(A) |A|^γ."""

    def __init__(self, market: pymg.Market, gamma: float = 2) -> None:
        if gamma not in (0.5, 1, 2):
            raise ValueError(f"the baselines spell out F for gamma = 0.5, 1 and 2, got {gamma}")
        first, second = market.strategies
        self.xi = np.ascontiguousarray((first - second) // 2)
        self.omega = ((first + second) // 2).sum(axis=0, dtype=np.int32)
        self.q, self.gamma = market.valuations, float(gamma)

    def play(self, steps: int) -> None:
        raise NotImplementedError


class Blas(Baseline):
    """Two float32 matrix-vector products a step, with the matrix in the memory order given."""

    def __init__(self, market: pymg.Market, gamma: float, order: str) -> None:
        super().__init__(market, gamma)
        self.xi = np.asarray(self.xi, np.float32, order=order)
        self.omega = self.omega.astype(np.float32)

    def play(self, steps: int) -> None:
        scale = np.float32(self.q.size**-0.5)
        for _ in range(steps):
            decisions = np.where(self.q >= 0, np.float32(1), np.float32(-1))
            impact = (decisions @ self.xi + self.omega) * scale
            if self.gamma == 2:
                impact *= np.abs(impact)
            elif self.gamma == 0.5:
                impact = np.copysign(np.sqrt(np.abs(impact)), impact)
            self.q -= self.xi @ (2 * scale * impact)


class Fused(Baseline):
    """One pass over int8 strategies a step: four agents at a time, recounting those that flip."""

    def __init__(self, market: pymg.Market, gamma: float) -> None:
        super().__init__(market, gamma)
        signs = np.where(self.q >= 0, 1, -1).astype(np.int16)
        self.counts = (self.omega + np.einsum("i,ij->j", signs, self.xi)).astype(np.int16)

    def play(self, steps: int) -> None:
        _fused(self.xi, self.counts, self.q, self.gamma, steps)


@numba.njit(fastmath=True)
def _fused(xi: NDArray, counts: NDArray, q: NDArray, gamma: float, steps: int) -> None:
    agents, patterns = xi.shape
    scale = np.float32(agents**-0.5)
    impact = np.empty(patterns, np.float32)
    for _ in range(steps):
        for mu in range(patterns):
            bid = np.float32(counts[mu]) * scale
            if gamma == 2:
                bid *= abs(bid)
            elif gamma == 0.5:
                bid = np.copysign(np.sqrt(abs(bid)), bid)
            impact[mu] = np.float32(2) * scale * bid

        for block in range(0, agents, 4):
            last = agents - 1
            x0, x1 = xi[block], xi[min(block + 1, last)]
            x2, x3 = xi[min(block + 2, last)], xi[min(block + 3, last)]
            a = b = c = d = np.float32(0)
            for mu in range(patterns):
                a += np.float32(x0[mu]) * impact[mu]
                b += np.float32(x1[mu]) * impact[mu]
                c += np.float32(x2[mu]) * impact[mu]
                d += np.float32(x3[mu]) * impact[mu]
            for i in range(block, min(block + 4, agents)):
                before = 1 if q[i] >= 0 else -1
                q[i] -= (a, b, c, d)[i - block]
                if (q[i] >= 0) != (before > 0):
                    row, change = xi[i], np.int16(-2 * before)
                    for mu in range(patterns):
                        counts[mu] += change * row[mu]


class Rounds(Baseline):
    """The on-line game with fake histories and γ = 2, with the sums for its observables.

    A round is one vectorised pass over the agents.
    """

    def __init__(self, market: pymg.Market) -> None:
        super().__init__(market)
        self.xi = np.ascontiguousarray(self.xi.T)
        self.decision_sums = np.zeros(market.agents, np.float32)
        self.bid_sums = np.zeros(market.patterns)
        self.moments = np.zeros(4)
        self.visits = np.zeros(market.patterns)
        self.signs_seen = np.zeros(market.agents, np.uint8)
        self.random = np.random.default_rng(1)

    def play(self, steps: int) -> None:
        patterns = self.random.integers(len(self.xi), size=steps * len(self.xi) + 1)
        sums = self.decision_sums, self.bid_sums, self.visits, self.signs_seen, self.moments
        _rounds(self.xi, self.omega, self.q, patterns, *sums)


@numba.njit(fastmath=True)
def _rounds(
    xi: NDArray,
    omega: NDArray,
    q: NDArray,
    patterns: NDArray,
    decision_sums: NDArray,
    bid_sums: NDArray,
    visits: NDArray,
    signs_seen: NDArray,
    moments: NDArray,
) -> None:
    agents = q.size
    scale = agents**-0.5
    decisions = np.where(q >= 0, 1, -1).astype(np.int8)
    for index in range(patterns.size - 1):
        mu = patterns[index]
        row = xi[mu]
        if index % len(xi) == 0:
            decision_sums += decisions
        total = np.int16(0)
        for i in range(agents):
            total = np.int16(total + row[i] * decisions[i])
            signs_seen[i] |= np.uint8(decisions[i] + 3)
        bid = (omega[mu] + total) * scale
        step = 2 * scale * bid * abs(bid)
        for i in range(agents):
            q[i] -= step * row[i]
            decisions[i] = 1 if q[i] >= 0 else -1
        bid_sums[mu] += bid
        visits[mu] += 1
        for power in range(4):
            moments[power] += bid ** (power + 1)


class Classic:
    """The classic game with S strategies: real histories, F = sgn(A), and ties drawn at random.

    The plain loop goes agent by agent, with no branch. The ``vectorised`` one appends six
    random bits to each whole-number score, so its ties are fair only to one part in 64.
    """

    def __init__(self, market: pymg.Market, *, vectorised: bool) -> None:
        self.loop = _classic_vectorised if vectorised else _classic
        order = (2, 0, 1) if vectorised else (2, 1, 0)
        self.strategies = np.ascontiguousarray(market.strategies.transpose(order))
        self.scores = np.zeros(self.strategies.shape[1:], np.int32)
        self.rounds = 0

    def play(self, steps: int) -> float:
        """Play some steps, and return their σ²."""
        first, self.rounds = self.rounds, self.rounds + steps * len(self.strategies)
        return float(self.loop(self.strategies, self.scores, first, self.rounds))


@numba.njit(fastmath=True)
def _classic(strategies: NDArray, scores: NDArray, first: int, last: int) -> float:
    patterns, agents, options = strategies.shape
    flat, state = scores.reshape(-1), np.uint64(2 * first + 1)
    mu = squares = 0
    for _ in range(first, last):
        total = 0
        for i in range(agents):
            top = scores[i, 0]
            for a in range(1, options):
                top = max(top, scores[i, a])
            tied = buying = 0
            for a in range(options):
                tied += scores[i, a] == top
                buying += (scores[i, a] == top) & (strategies[mu, i, a] > 0)
            state *= np.uint64(0xD1342543DE82EF95)
            total += 1 if np.int64(state >> np.uint64(32)) * tied >> 32 < buying else -1
        sign, row = np.int32(1 if total > 0 else -1), strategies[mu].reshape(-1)
        for k in range(flat.size):
            flat[k] -= np.int32(sign * row[k])
        squares += total * total
        mu = (2 * mu + (total > 0)) % patterns
    return squares / (agents * (last - first))


@numba.njit(fastmath=True)
def _classic_vectorised(strategies: NDArray, scores: NDArray, first: int, last: int) -> float:
    patterns, options, agents = strategies.shape
    coins, best = np.empty(agents, np.uint32), np.empty(agents, np.int32)
    mu = squares = 0
    for index in range(first, last):
        offset = np.uint32(index * agents)
        for i in range(agents):
            z = np.uint32(np.uint32(offset + np.uint32(i)) * np.uint32(0x9E3779B9))
            z = np.uint32(np.uint32(z ^ (z >> np.uint32(16))) * np.uint32(0x85EBCA6B))
            z = np.uint32(np.uint32(z ^ (z >> np.uint32(13))) * np.uint32(0xC2B2AE35))
            coins[i], best[i] = z ^ (z >> np.uint32(16)), -(2**31)
        for a in range(options):  # a key is the score, six random bits, and the bid
            row, own, shift = strategies[mu, a], scores[a], np.uint32(6 * a)
            for i in range(agents):
                coin = np.int32(np.uint32(coins[i] >> shift) & np.uint32(63))
                key = np.int32(np.int32(own[i] * 128) + np.int32(coin * 2) + np.int32(row[i] > 0))
                best[i] = max(best[i], key)
        buyers = np.int32(0)
        for i in range(agents):
            buyers = np.int32(buyers + (best[i] & 1))
        total = 2 * buyers - agents
        sign = np.int32(1 if total > 0 else -1)
        for a in range(options):
            row, own = strategies[mu, a], scores[a]
            for i in range(agents):
                own[i] -= np.int32(sign * row[i])
        squares += total * total
        mu = (2 * mu + (total > 0)) % patterns
    return squares / (agents * (last - first))
