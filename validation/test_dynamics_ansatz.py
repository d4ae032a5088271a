"""The appendix's ansatz fails on the solved dynamics, which is why its σ is only approximate."""

import pytest
from scipy.stats import sem

import pymg
from validation.dynamics_ansatz import measure

# With 8 seeds, a deviation of 5 standard errors has a chance of 1e-3.
LIMIT = 5


def exceeds(values, bound):
    return values.mean() - LIMIT * sem(values) > bound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gamma", "ratio"), [(1, 0.5), pytest.param(0, 0.2, marks=pytest.mark.full)]
)
def test_the_response_is_neither_slow_nor_exponential(gamma, ratio):
    found = measure(pymg.Game(1, pymg.Power(gamma)))
    # The ansatz has 1 for these ratios, and 0 for G(1)/χ and τ_C/τ_G.
    assert all(exceeds(found[f"Ξ({lag}) / (C̃({lag})/2)"], 1.3) for lag in (0, 1, 2, 4))
    assert exceeds(found["G(1)/χ"], 0.2) and exceeds(found["τ_C/τ_G"], ratio)
    assert exceeds(found["(G(5) + G(6))/(G(3) + G(4))"] - found["G(3)/G(1)"], 0.1)
