import math

import numpy as np
import pytest
from scipy import special

from pymg import Cubic, Linear, Power, numerics
from pymg.numerics.precise import PreciseDelta
from pymg.numerics.precision import context, quiet
from pymg.numerics.response import response
from pymg.numerics.smoothing import smoother


@quiet()
def at(impact, c, chi, bid=0.0, branch="maxwell"):
    return response(
        smoother(impact), chi, math.sqrt((1 - c) / 2), math.sqrt((1 + c) / 2), bid, branch
    )


@pytest.mark.parametrize(
    ("impact", "c", "chi", "bid", "branch"),
    [
        (Linear(2), 0.5, 1.5, 1, "maxwell"),
        (Power(2), 0.6, 1.5, 0.7, "maxwell"),
        (Power(0), 1, 0.8, 0.3, "maxwell"),
        (Cubic(-1, 1), 0.6, 1.5, 0, "maxwell"),
        (Cubic(-1, 1), 0.9, 3, 0.5, "maxwell"),
        (Cubic(1, 2), 0.6, 0.5, 0.5, "middle"),
    ],
)
def test_g2_equals_a_plain_sum_in_both_precisions(impact, c, chi, bid, branch):
    found = at(impact, c, chi, bid, branch)
    z = (np.arange(-20_000, 20_000) + 0.5) * 3e-4
    u = bid + z * math.sqrt((1 + c) / 2)
    x = numerics.delta_inverse(impact, u, c=c, chi=chi, branch=branch).value
    g = 1 - 1 / numerics.delta_prime(impact, x, c=c, chi=chi).value
    if found.jump:
        g[(0.99 * found.jump < abs(u)) & (abs(u) < found.jump)] = 0
    plain = g**2 @ np.exp(-z * z / 2) * 3e-4 / math.sqrt(2 * math.pi)
    assert found.g2 == pytest.approx(plain, rel=1e-3)
    ctx = context(20)
    sizes = ctx.sqrt((1 - ctx.mpf(c)) / 2), ctx.sqrt((1 + ctx.mpf(c)) / 2)
    precise = PreciseDelta(ctx, smoother(impact), ctx.mpf(chi), *sizes, branch).response(bid)
    assert abs(found.g2 / precise.g2 - 1) <= found.error < 1e-9
    assert found.probability == pytest.approx(float(precise.probability), rel=1e-12)
    if branch == "maxwell":
        sampled = at(impact.evaluate, c, chi, bid)
        assert abs(sampled.g2 / precise.g2 - 1) <= sampled.error < 1e-8
        assert sampled.jump == found.jump == precise.jump


@pytest.mark.slow
def test_g2_diverges_at_the_onset_of_remanence():
    # Δ = bx + x³ gives ⟨g²⟩ → ∫dx/(b + 3x²)/√(2π) = √(π/6b).
    b, impact = 2.0**-28, Cubic(-1, 1)
    assert at(impact, 1, 1 - b).g2 == pytest.approx(math.sqrt(math.pi / (6 * b)), rel=2e-4)
    ctx = context(20)
    delta = PreciseDelta(ctx, smoother(impact), 1 - ctx.mpf(b), ctx.zero, ctx.one, "maxwell")
    precise = delta.response(0)
    found = at(impact, 1, 1 - b)
    assert abs(found.g2 / precise.g2 - 1) <= found.error < 1e-6
    assert at(impact, 1, 1).g2 == math.inf


def test_jumps_and_their_probabilities():
    assert at(Power(2), 0.5, 1)[2:] == (None, 0)
    assert at(Cubic(-1, 1), 1, 2)[2:] == (0, 0.5)
    assert at(Cubic(-1, 1), 1, 2, -3)[2:] == pytest.approx((0, special.ndtr(-3)))
    fold = 4 / 3 * math.sqrt(2 / 3)  # the maximum of 2x − x³
    assert at(Cubic(1, 1), 1, 1, 0, "middle")[2:] == pytest.approx((fold, 2 * special.ndtr(-fold)))
    assert at(Cubic(1, 1), 1, 1, 4, "middle")[2:] == pytest.approx((fold, special.ndtr(fold - 4)))
