"""The ansatz of the paper's appendix, measured on the solved dynamics.

The appendix takes G(τ) = χ(e^μ − 1)e^{−μτ} with μ = 1/τ_G → 0, and decisions that forget in a far
shorter time τ_C. Then the bids' covariance, less its persistent part, is C̃(τ)/2 = (C(τ) − c)/2.

Usage: python -m validation.dynamics_ansatz
"""

import numpy as np

import pymg

LAGS = 20


def measure(game, *, steps=80, samples=8000, seeds=8):
    """Return each measure by name, with one value for each of ``seeds`` independent solves."""
    options = {"steps": steps, "samples": samples, "populations": 2}
    rows = [_measures(pymg.evolve(game, seed=seed, **options)) for seed in range(seeds)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _measures(result):
    c, xi = (_passing(result, kernel) for kernel in (result.correlation, result.volatility_matrix))
    g = _by_lag(result, result.response)
    # C̃ alternates in sign, and its envelope is what decays.
    tau_c, tau_g = _decay_time(c[:-1] * (-1) ** np.arange(LAGS)), _decay_time(g[1:])
    return {
        **{f"Ξ({lag}) / (C̃({lag})/2)": 2 * xi[lag] / c[lag] for lag in (0, 1, 2, 4)},
        "G(1)/χ": g[1] / result.chi,
        # An exponential falls by the same factor over every two lags.
        "G(3)/G(1)": g[3] / g[1],
        "(G(5) + G(6))/(G(3) + G(4))": g[5:7].sum() / g[3:5].sum(),
        "τ_C": tau_c,
        "τ_G": tau_g,
        "τ_C/τ_G": tau_c / tau_g,
    }


def _by_lag(result, kernel):
    """Return kernel(t, t − τ) for τ = 0 to LAGS, averaged over the measured steps t."""
    times = np.arange(result.warmup, result.steps)
    return np.array([kernel[times, times - lag].mean() for lag in range(LAGS + 1)])


def _passing(result, kernel):
    """Return a kernel by lag, less its persistent part, the mean between the window's halves."""
    middle = (result.warmup + result.steps) // 2
    return _by_lag(result, kernel) - kernel[result.warmup : middle, middle:].mean()


def _decay_time(values):
    """Return the decay time of the exponential with the same first value and the same sum."""
    return -1 / np.log(1 - values[0] / values.sum())


if __name__ == "__main__":
    for alpha, gamma in [(1, 1), (1, 0), (4, 1)]:
        game = pymg.Game(alpha, pymg.Power(gamma))
        print(game)
        for name, values in measure(game, steps=160, samples=25_000).items():
            print(f"  {name:28} {values.mean():.3f} ± {values.std(ddof=1) / values.size**0.5:.3f}")
