"""Time pymg's own root finder and quadrature against SciPy's ``find_root`` and ``cubature``.

Run ``python benchmarks/numerics.py``. SciPy gets the same Δ, the same brackets or starting panels,
and the same tolerance, and must give the same answers. The times are the least of several.
"""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy import integrate
from scipy.optimize import elementwise

import pymg
from pymg.numerics import quadrature
from pymg.numerics.inversion import Delta
from pymg.numerics.precision import quiet
from pymg.numerics.smoothing import smoother

IMPACTS = pymg.Power(0.5), pymg.Power(2), pymg.Custom(np.tanh)
CHI, WIDTH, SPREAD = 1.5, math.sqrt(0.2), math.sqrt(0.8)


def compare(task: str, ours: Callable[[], np.ndarray], theirs: Callable[[], np.ndarray]) -> None:
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-11)
    least = [math.inf, math.inf]
    for _ in range(15):
        for index, work in enumerate((ours, theirs)):
            start = time.process_time()
            work()
            least[index] = min(least[index], time.process_time() - start)
    print(f"{task:48} {least[0] * 1e3:8.2f} {least[1] * 1e3:8.2f} {least[1] / least[0]:6.1f}")


def roots(impact: pymg.Impact, delta: Delta, count: int) -> None:
    u = np.linspace(0.1, 10, count)
    above = np.searchsorted(delta.u, u)
    bracket = delta.x[above - 1], delta.x[above]
    compare(
        f"{impact!r}: {count} roots",
        lambda: delta.inverse(u),
        lambda: elementwise.find_root(lambda x, u: delta(x)[0] - u, bracket, args=(u,)).x,
    )


def averages(impact: pymg.Impact, delta: Delta) -> None:
    edges = delta.panels(0, SPREAD)

    def ours() -> np.ndarray:
        sums = quadrature.adaptive(
            lambda low, high: quadrature.panel_sums(delta.sample(low, high), SPREAD, 0, 0),
            edges,
            quadrature.scales,
        )
        return sums[[0, 2, 3, 5, 6], :, 0].sum(axis=1)

    def integrands(points: np.ndarray) -> np.ndarray:
        x = points[:, 0]
        u, dy_dx, y = delta(x)
        z = u / SPREAD
        weight = np.exp(-z * z / 2) * (1 + dy_dx) * (math.sqrt(2 / math.pi) / SPREAD)
        return (np.array([np.ones_like(x), z * x, x * x, z * y, y * y]) * weight).T

    def theirs() -> np.ndarray:
        cuts = list(edges[1:-1, None])
        return integrate.cubature(
            integrands, edges[:1], edges[-1:], rtol=1e-12, points=cuts
        ).estimate

    compare(f"{impact!r}: the averages over bids", ours, theirs)


@quiet()
def main() -> None:
    print(f"{'task':48} {'pymg/ms':>8} {'SciPy/ms':>8} {'ratio':>6}")
    for impact in IMPACTS:
        delta = Delta(smoother(impact), CHI, WIDTH, 12 * SPREAD)
        roots(impact, delta, 4)  # as many as an average needs, for the edges of its panels
        roots(impact, delta, 2000)
        averages(impact, delta)


if __name__ == "__main__":
    main()
