"""The effective agent with S strategies, who may abstain.

In a stationary state, the score of strategy a grows at the rate α (h z_a − r f_a). The z_a are
independent unit Gaussians, f_a is the frequency with which a is played, h² = ⟨F̄²⟩/α, and
r = χ_R − η. The score for abstaining grows at the rate αε. The options in use must share the
highest rate, αhℓ, so with t = r/h and e = ε/h::

    f_a = max(0, z_a − ℓ)/t        ℓ ≥ e,  Σ f_a ≤ 1,  and one of these two is an equality

Say that k strategies are in use, and write T = t Σ f_a. Their mean z is ℓ + T/k, and is independent
of their deviations d_a from it, which must all exceed −T/k. That has a probability P_k(T), and
D_k(T) is the mean of Σ d_a² times its indicator. On the boundary one strategy drops out, so::

    P_k′ = n_k P_{k−1}        D_k′ = n_k [D_{k−1} + T² P_{k−1}/(k(k − 1))]
    n_k(T) = √(k/(k − 1)) φ(T/√(k(k − 1)))        P_1 = 1,  D_1 = 0

with φ and Φ the unit Gaussian and its integral. Then t² Σ f_a² = T²/k + Σ d_a². An agent who never
abstains has T = t, and one who sometimes does has ℓ = e. Their densities in ℓ and in T are::

    C(S, k) Φ(ℓ)^(S − k) P_k(T) φ(√k (ℓ + T/k)) × √k  or  × 1/√k
"""

import math
from typing import NamedTuple

import numpy as np

from pymg.numerics.arithmetic import Arithmetic
from pymg.numerics.precision import OutOfReach
from pymg.numerics.types import Number


class Averages(NamedTuple):
    """Means over the agents of one kind."""

    activity: Number  # ⟨Σ f_a⟩
    overlap: Number  # Q = ⟨Σ f_a²⟩
    fluctuation: Number  # activity − overlap, which keeps its digits as the agents freeze
    free: Number  # ⟨K⟩, the number of frequencies that respond to a small change of the z_a
    response: Number  # ⟨Σ z_a f_a⟩, which is ⟨K⟩/t if t > 0
    phi: Number  # the fraction whose best option never changes


class Deviations(NamedTuple):
    """P_k(t) and D_k(t) for k = 1 to S, and the integrals over the agents with ℓ = e.

    ``partly_active`` has a row for each k: the integrals from 0 to t of the density in T, times 1,
    times T, and times T²/k + Σ d_a².
    """

    p: list[Number]
    d: list[Number]
    partly_active: Number


def averages(
    m: Arithmetic, strategies: int, t: Number, e: Number | None, sigma_inf: Number
) -> Averages:
    """Average over agents at t and e, where e is None for an agent who must trade.

    Multiplicative noise makes an agent with two options play the worse one a share δ = (1 − σ[∞])/2
    of the time. Then f = δ + σ[∞] f̃, where f̃ obeys the equation without noise at other t and e.
    """
    s, zero = strategies, m.zero
    if s == 1 and e is None:  # a producer
        return Averages(zero + 1, zero + 1, zero, zero, zero, zero + 1)
    slip = (1 - sigma_inf) / 2
    t, e = t * sigma_inf, None if e is None else e + t * slip
    pure = _fickle(m, s, t, e) if t > 0 else _frozen(m, s, t, e)
    return pure._replace(
        activity=s * slip + sigma_inf * pure.activity,
        overlap=s * slip**2 + sigma_inf * (2 * slip * pure.activity + sigma_inf * pure.overlap),
        fluctuation=s * slip * (1 - slip) + sigma_inf**2 * pure.fluctuation,
        response=sigma_inf * pure.response,
    )


def _fickle(m: Arithmetic, s: int, t: Number, e: Number | None) -> Averages:
    """Average over agents with r > 0, who may spread their play over several options."""
    p, d, partly_active = deviations(m, s, t, e)
    weights = always_active(m, s, t, e)
    activity = overlap = fluctuation = free = m.zero
    for k, (weight, (mass, total, square)) in enumerate(
        zip(weights, partly_active, strict=True), 1
    ):
        full, scatter = weight * p[k - 1], weight * d[k - 1] / t**2
        activity += full + total / t
        overlap += full / k + scatter + square / t**2
        fluctuation += full * (k - 1) / k - scatter + (total - square / t) / t
        free += full * (k - 1) + mass * k
    if e is None:
        return Averages(m.zero + 1, overlap, fluctuation, free, free / t, weights[0])
    return Averages(activity, overlap, fluctuation, free, free / t, weights[0] + m.cdf(e) ** s)


def _frozen(m: Arithmetic, s: int, t: Number, e: Number | None) -> Averages:
    """Average over agents with r ≤ 0, who each stick to one option since playing it pays.

    As in the paper's Maxwell construction, that option has the largest ∫ df (h z_a − r f) or ε.
    """
    least = None if e is None else e + t / 2  # the z at which trading starts to pay
    level, weights = _levels(m, s, m.zero, least)
    # ⟨z_max⟩ over the agents who trade, integrated by parts
    response = s * (s - 1) * np.sum(weights * m.pdf(level) ** 2 * m.cdf(level) ** max(s - 2, 0))
    activity = m.zero + 1
    if least is not None:
        response += s * m.pdf(least) * m.cdf(least) ** (s - 1)
        activity = m.cdf(-least) * sum(m.cdf(least) ** n for n in range(s))
    return Averages(activity, activity, m.zero, m.zero, response, m.zero + 1)


def _levels(m: Arithmetic, s: int, centre: Number, least: Number | None) -> tuple[Number, Number]:
    """Return a quadrature over ℓ > ``least``, for a product of S Gaussians or Φs at ``centre``."""
    low = centre - m.reach
    if least is None or least < low:
        return m.rule(low, centre + m.reach, s**-0.5, open_ended=True)
    return m.rule(least, max(least, centre) + m.reach, s**-0.5, open_ended=False)


def always_active(m: Arithmetic, s: int, t: Number, e: Number | None) -> list[Number]:
    """Return for each k the fraction who never abstain and use k strategies, divided by P_k(t)."""
    fractions = []
    if s > 1:
        level, weights = _levels(m, s, -t / s, e)
        unused = m.cdf(level)
        for k in range(1, s):
            root = m.sqrt(m.zero + k)
            density = m.pdf((level + t / k) * root) * unused ** (s - k)
            fractions.append(math.comb(s, k) * root * np.sum(weights * density))
    return [*fractions, m.zero + 1 if e is None else m.cdf(-(e + t / s) * m.sqrt(m.zero + s))]


def deviations(m: Arithmetic, s: int, t: Number, e: Number | None) -> Deviations:
    """Integrate from T = 0 to t by Taylor series, in steps over which each Gaussian is resolved."""
    p, d = [m.zero + 1] + [m.zero] * (s - 1), [m.zero] * s
    partly_active = np.full((s, 3), m.zero)
    boundary = {k: _Gaussian(m, m.zero, k * (k - 1), k) for k in range(2, s + 1)}  # the n_k
    abstaining = {
        k: _Gaussian(m, -k * e, k, math.comb(s, k) * m.cdf(e) ** (s - k))
        for k in range(1, s + 1)
        if e is not None and (k == s or e > -m.reach)  # so low an ℓ leaves no strategy unused
    }
    gaussians = [*boundary.values(), *abstaining.values()]
    orders, nothing = np.arange(1, m.terms + 1), np.full(m.terms, m.zero)

    def integral(first: Number, series: Number) -> Number:
        return np.concatenate([[first], (series / orders)[:-1]])

    start = m.zero
    while start < t:
        end = min([t, *(start + gaussian.longest_step(start) for gaussian in gaussians)])
        if not (step := end - start) > 0:
            raise OutOfReach(
                "abstain is so large beside the noise on the scores that the averages over the "
                "agents cannot be resolved. Use a smaller abstain, or a stronger impact"
            )
        # Each series is in the fraction of the step.
        total = np.array([start, step])
        square = np.convolve(total, total)
        p_series = d_series = nothing
        for k in range(1, s + 1):
            if k > 1 and boundary[k].counts(start):
                n = boundary[k].series(start, step)
                lost = d_series + m.times(p_series, square) / (k * (k - 1))
                p_series = integral(p[k - 1], m.times(n, p_series))
                d_series = integral(d[k - 1], m.times(n, lost))
                p[k - 1], d[k - 1] = p_series.sum(), d_series.sum()
            else:
                p_series, d_series = integral(p[k - 1], nothing), integral(d[k - 1], nothing)
            if k in abstaining and abstaining[k].counts(start):
                density = abstaining[k].series(start, step)
                mass = m.times(density, p_series)
                squares = m.times(mass, square) / k + m.times(density, d_series)
                partly_active[k - 1] += (
                    np.array([mass, m.times(mass, total), squares]) / orders
                ).sum(1)
        start = end
    return Deviations(p, d, partly_active)


class _Gaussian:
    """A Gaussian in T with the given ``area``, and the range of T ≥ 0 in which it counts."""

    def __init__(self, m: Arithmetic, centre: Number, variance: int, area: Number) -> None:
        self.m, self.centre, self.width, self.area = m, centre, m.sqrt(m.zero + variance), area
        self._width = math.sqrt(variance)
        at_zero = max(-float(centre) / self._width, 0)
        # The number of standard deviations up to which the Gaussian counts. If T = 0 already lies
        # so far out in its tail that no precision would show it, it counts nowhere.
        self._last = math.hypot(at_zero, m.reach) if at_zero < 1e3 else 0

    def counts(self, at: Number) -> bool:
        """Return whether this Gaussian is above the rounding error at T = ``at``."""
        return -self.m.reach - 1 <= float(at - self.centre) / self._width <= self._last

    def longest_step(self, at: Number) -> float:
        """Return how far a Taylor series of this Gaussian may go from T = ``at``."""
        z = float(at - self.centre) / self._width
        if self.counts(at):
            return self._width * 3 / max(3, abs(z))  # its tail falls faster than its centre
        return (-z - self.m.reach) * self._width if z < 0 else math.inf

    def series(self, at: Number, step: Number) -> Number:
        """Return this Gaussian times dT, as a series in the fraction of a ``step`` from ``at``."""
        z, dz = (at - self.centre) / self.width, step / self.width
        return self.m.gaussian_series(z, dz) * (dz * self.area)
