"""The stability number Λ against reference values, its own quadrature, and the line Λ = 1."""

import math

import numpy as np
import pytest
from matplotlib.path import Path
from scipy import integrate, optimize, special

import pymg
from pymg import Cubic, Custom, Game, MultiplicativeNoise, Power
from pymg.theory.stationary import solve_quietly

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


@pytest.mark.parametrize(
    ("game", "expected"),
    [  # from a separate calculation with SciPy
        (Game(1, Power(0)), 0.595444),
        (Game(1, Power(1)), 0.570143),
        (Game(1, Power(2)), 0.575152),
        (Game(1, Cubic(-1, 1 / 1.3)), 0.681226),
        (Game(2, Cubic(-1, 1)), 0.810002),
        (Game(4, Cubic(-1, 1 / 0.8)), 5.964784),
        (Game(1, Cubic(-1, 1)), math.inf),
        (Game(2, Cubic(-1, 1 / 0.71)), math.inf),
    ],
    ids=repr,
)
def test_reference_values(game, expected):
    state = solve_quietly(game)
    assert state.stability == pytest.approx(expected, abs=5e-7)
    assert state.stable == (expected < 1)


def dip(depth):
    return Custom(lambda a: a - depth * a * np.exp(-a * a / 2))


def dip_smoothed(depth):
    return lambda x, w2: x - depth * x * np.exp(-x * x / (2 + 2 * w2)) / (1 + w2) ** 1.5


def test_an_impact_that_does_not_condense():
    assert solve_quietly(Game(4, dip(2))).stability == pytest.approx(10.7, abs=0.05)


def cubic_smoothed(tau, a0):
    return lambda x, w2: tau * x * (1 - (x * x + 3 * w2) / a0**2)


SMOOTHED = [
    (Power(0), lambda x, w2: special.erf(x / math.sqrt(2 * w2))),
    (Power(3), lambda x, w2: x**3 + 3 * w2 * x),
    (Cubic(-1, 1.1), cubic_smoothed(-1, 1.1)),
    (Cubic(1, 9), cubic_smoothed(1, 9)),
    (dip(1.5), dip_smoothed(1.5)),
]


@pytest.mark.parametrize(("impact", "smoothed"), SMOOTHED, ids=lambda x: repr(x)[:12])
@pytest.mark.parametrize(
    "options",
    [{}, {"external_bid": -0.7, "noise": MultiplicativeNoise(0.8)}],
    ids=("plain", "both"),
)
def test_against_a_quadrature_over_the_drive(impact, smoothed, options):
    """Each bid is a bracketed root, each slope a difference, and ⟨g⟩ its own integral."""
    game = Game(3, impact, **options)
    state = solve_quietly(game)
    s, w2 = math.sqrt((1 + state.c) / 2), (1 - state.c) / 2

    def delta(x):
        return x + state.chi * smoothed(x, w2)

    def moments(z):
        x = optimize.brentq(lambda x: delta(x) - game.external_bid - s * z, -10, 10, xtol=1e-14)
        g = 1 - 2e-5 / (delta(x + 1e-5) - delta(x - 1e-5))
        return np.array([g, g * g]) * math.exp(-z * z / 2)

    mean, square = integrate.quad_vec(moments, -7.5, 7.5, epsrel=1e-9)[0]
    assert state.stability == pytest.approx(square / mean, rel=2e-8)
    assert state.errors["stability"] < 1e-8


@pytest.mark.parametrize(
    "game",
    [
        Game(2, Cubic(-1, 1), noise=MultiplicativeNoise(0.8), external_bid=0.5),
        Game(4, Cubic(-1, 1.25)),
        Game(1.5, Power(0)),
    ],
    ids=repr,
)
def test_the_growth_of_a_difference_in_a_finite_market(game):
    """Λ as the derivation has it, from finite differences between two samples of each process."""
    state, random, size = solve_quietly(game), np.random.default_rng(1), 100_000
    z, dz = special.ndtri((np.arange(size) + 0.5) / size), random.standard_normal(size)
    d = 1e-10
    du = math.sqrt(d / 2) * dz
    d_impact = (du - state.bids(z + du / state.spread) + state.bids(z)) / state.chi

    def decision(noise):
        limit = game.sigma_inf
        return np.clip(noise / (state.chi_r * math.sqrt(game.alpha)), -limit, limit)

    noise = state.s0 * random.permutation(z)
    growth = (decision(noise + math.sqrt(2) * d_impact) - decision(noise)) ** 2 / d
    error = growth.std() / math.sqrt(size)
    assert error < 0.04 * state.stability
    assert growth.mean() == pytest.approx(state.stability, abs=4 * error)


def test_the_size_at_which_herding_escapes_its_branch():
    state = solve_quietly(Game(1.5, Cubic(1, 3), external_bid=0.2))
    smoothed, s = cubic_smoothed(1, 3), math.sqrt((1 + state.c) / 2)
    top = optimize.minimize_scalar(lambda x: -x - state.chi * smoothed(x, 1 - s * s), bounds=(0, 9))
    beyond = special.ndtr((top.fun + 0.2) / s) + special.ndtr((top.fun - 0.2) / s)
    assert state.escape_size == pytest.approx(1 / (1.5 * beyond), rel=1e-8)


@pytest.mark.parametrize("noise", [None, MultiplicativeNoise(1.5)])
@pytest.mark.parametrize(("tau", "branch"), [(-1, "invertible"), (1, "middle"), (1, "escape")])
@pytest.mark.slow
def test_solve_is_marginal_on_the_line(tau, branch, noise):
    diagram = pymg.phase_diagram(tau, sigma_inf=Game(1, noise=noise).sigma_inf, points=5)
    line = diagram.line("stability", branch)
    for alpha, a0 in zip(line.alpha[[1, 3]], line.a0[[1, 3]], strict=True):
        states = pymg.solve_all(Game(alpha, Cubic(tau, a0), noise=noise))
        if branch == "escape":
            assert states[0].escape_size * min(alpha, 1) == pytest.approx(1e6, rel=1e-6)
        else:
            assert min(abs(state.stability - 1) for state in states) < 1e-6


@pytest.mark.parametrize("tau", [-1, 1])
def test_the_shaded_region_holds_the_unstable_states(tau):
    alpha, a0 = pymg.phase_diagram(tau, points=25).unstable
    region = Path(np.column_stack([np.clip(alpha, 0, 1e9), np.clip(a0, 0, 1e9)]))
    seen = set()
    for a0 in (0.3, 0.9, 1.5, 3, 6):
        for alpha in (0.05, 0.2, 0.4, 0.8, 1.6, 5, 40):
            try:
                verdict = solve_quietly(Game(alpha, Cubic(tau, a0))).stable
            except pymg.NoErgodicState:
                verdict = None
            seen.add(verdict)
            assert region.contains_point((alpha, a0)) == (verdict is False), (alpha, a0)
    assert seen == {True, False, None}


@pytest.mark.parametrize("point", [9, 11])
def test_three_solutions_are_found_where_the_line_nears_its_end(point):
    line = pymg.phase_diagram(-1, points=15).line("stability", "invertible")
    states = pymg.solve_all(Game(line.alpha[point], Cubic(-1, line.a0[point])))
    assert sorted(round(state.stability, 6) for state in states)[1:2] == [1]
    assert len(states) == 3
