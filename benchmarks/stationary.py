"""Time ``pymg.solve`` against nesting ``quad`` around ``brentq`` inside ``root``.

Run ``python benchmarks/stationary.py`` on an idle machine. Each case is a curve of 200 values of α.
pymg starts from nothing, and its time includes any set-up. The baseline gets Δ in closed form, a
bracket for Δ⁻¹, the place of its jump, and the linear game's state as a starting guess. It solves
every 50th point, and must agree with pymg there to 10⁻⁸.

``--sampled`` gives the cost of the same curve for impacts with no closed form and for other
traders, as a multiple of that for ``Power(0.5)``. ``--digits`` times results in mpmath. All are CPU
times.
"""

import math
import statistics
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize, special

import pymg
from pymg.theory.stationary import curve

IMPACTS = [pymg.Power(gamma) for gamma in (0, 0.5, 2, 3, 4.5)]
IMPACTS += [pymg.Cubic(-1, 1 / 2.25), pymg.Cubic(-1, 1), pymg.Cubic(1, 4)]
ALPHAS = np.geomspace(1, 16, 200)


def smoothed(impact: pymg.Impact, c: float) -> Callable[[float], float]:
    """F̄ on plain floats."""
    root = math.sqrt(1 - c)
    if isinstance(impact, pymg.Cubic):
        cubic = -impact.tau / impact.a0**2
        linear = impact.tau + 1.5 * (1 - c) * cubic
        return lambda x: x * (linear + cubic * x * x)
    gamma = impact.gamma
    if gamma == 0:
        return lambda x: math.erf(x / root)
    if gamma == 2:
        return lambda x: (
            (x * x + root * root / 2) * math.erf(x / root)
            + x * root * math.exp(-((x / root) ** 2)) / math.sqrt(math.pi)
        )
    if gamma == 3:
        return lambda x: x * (x * x + 1.5 * (1 - c))
    size = 2 * math.gamma(gamma / 2 + 1) * root ** (gamma - 1) / math.sqrt(math.pi)
    return lambda x: size * x * special.hyp1f1((1 - gamma) / 2, 1.5, -((x / root) ** 2))


def correlation(v: float) -> float:
    return 1 + (0.5 / v**2 - 1) * math.erf(v) - math.exp(-v * v) / (v * math.sqrt(math.pi))


def nested(impact: pymg.Impact, alpha: float, guess: list[float]) -> tuple[float, float]:
    """c and χ from the paper's two equations, as they are printed."""

    def equations(logs: np.ndarray) -> list[float]:
        v, chi = map(math.exp, logs)
        c = correlation(v)
        f, s = smoothed(impact, c), math.sqrt((1 + c) / 2)
        top, fold = 50.0, math.inf
        if isinstance(impact, pymg.Cubic) and impact.tau == 1:
            top = impact.a0 * math.sqrt((1 + 1 / chi - 1.5 * (1 - c) / impact.a0**2) / 3)
            fold = top + chi * f(top)

        def inverse(u: float) -> float:
            low, high = (1e-300, top) if abs(u) < fold else (-1e3, -top)
            size = optimize.brentq(lambda x: x + chi * f(x) - abs(u), low, high)
            return size if u > 0 else -size

        def average(g: Callable[[float], float]) -> float:
            jumps = [0, -fold / s, fold / s] if fold < 9 * s else [0]
            total = integrate.quad(
                lambda z: g(z) * math.exp(-z * z / 2),
                -9,
                9,
                points=jumps,
                epsabs=1e-10,
                epsrel=1e-10,
            )
            return total[0] / math.sqrt(2 * math.pi)

        m1 = average(lambda z: z * inverse(s * z)) / s
        m2 = average(lambda z: inverse(s * z) ** 2) / s**2
        u = math.erf(v) / (2 * (1 + c) * v * v)
        return [(1 - 2 * m1 + m2) / ((1 - m1) * u) - 1, alpha * (1 - m1) / math.erf(v) - 1]

    v, chi = np.exp(optimize.root(equations, guess, options={"factor": 1}).x)
    return correlation(v), chi


def linear_guess(alpha: float) -> list[float]:
    state = pymg.solve(pymg.Game(alpha))
    return [math.log(special.erfcinv(state.phi)), math.log(state.chi)]


def timed(work: Callable[[], object], repeats: int = 1) -> tuple[float, object]:
    """The least time of ``work``, with nothing remembered between repeats, and its result."""
    times = []
    for _ in range(repeats):
        curve.trace.cache_clear()
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def compare(impact: pymg.Impact) -> float:
    games = [pymg.Game(alpha, impact) for alpha in ALPHAS]
    starts = [(alpha, linear_guess(alpha)) for alpha in ALPHAS[25::50]]
    first, _ = timed(lambda: pymg.solve(games[0]), 3)
    whole = slow = math.inf
    for _ in range(2):  # in turns, so that a slow spell of the machine hits both
        seconds, states = timed(lambda: [pymg.solve(game) for game in games])
        whole = min(whole, seconds)
        seconds, answers = timed(lambda: [nested(impact, *start) for start in starts])
        slow = min(slow, seconds)
    np.testing.assert_allclose(answers, [(s.c, s.chi) for s in states[25::50]], rtol=1e-8)
    ours, theirs = whole / len(games), slow / len(starts)
    print(
        f"{impact!r:38.38} {first * 1e3:9.1f} {whole:9.2f} {ours * 1e3:9.2f} {theirs * 1e3:9.1f}"
        f" {theirs / ours:7.1f}"
    )
    return theirs / ours


def without_closed_forms() -> None:
    speculators = pymg.Traders(1, share=0.6, abstain=0.1)
    cases = {
        "Power(0.5)": {"impact": pymg.Power(0.5)},
        "Custom(np.tanh)": {"impact": pymg.Custom(np.tanh)},
        'Formula("tanh(A)")': {"impact": pymg.Formula("tanh(A)")},
        'Formula("clip(A, -1.3, 1.3)")': {"impact": pymg.Formula("clip(A, -1.3, 1.3)")},
        "F = A, three strategies": {"traders": pymg.Traders(3)},
        "F = A, grand-canonical": {"traders": {"p": pymg.Traders(1, share=0.4), "s": speculators}},
    }
    seconds = dict.fromkeys(cases, 0.0)
    for alpha in ALPHAS:  # in turns, so that a slow spell of the machine hits all
        for name, options in cases.items():
            game, start = pymg.Game(alpha, **options), time.process_time()
            pymg.solve(game)
            seconds[name] += time.process_time() - start
    print(f"{'game':38} {'curve/s':>9} {'multiple':>9}")
    for name, total in seconds.items():
        print(f"{name:38} {total:9.2f} {total / seconds['Power(0.5)']:9.1f}")


def with_closed_forms() -> None:
    columns = ("first/ms", "curve/s", "point/ms", "nested/ms")
    print(f"{'impact':38}", *(f"{name:>9}" for name in columns), f"{'ratio':>7}")
    ratios = [compare(impact) for impact in IMPACTS]
    print(f"geometric mean of the ratios: {statistics.geometric_mean(ratios):.1f}")


def with_digits() -> None:
    for name, work in {
        "alpha_c to 1,000 digits": lambda: pymg.constants.alpha_c(digits=1000),
        "gamma = 0.5 to 30 digits": lambda: pymg.solve(pymg.Game(1, pymg.Power(0.5)), digits=30),
        "tanh(A) to 30 digits": lambda: pymg.solve(
            pymg.Game(1, pymg.Formula("tanh(A)")), digits=30
        ),
    }.items():
        print(f"{name}: {timed(work)[0]:.3f} s")


TABLES = {"": with_closed_forms, "--sampled": without_closed_forms, "--digits": with_digits}

if __name__ == "__main__":
    warnings.simplefilter("ignore", pymg.ValidityWarning)  # some of the cubic's states are unstable
    TABLES["".join(sys.argv[1:])]()
