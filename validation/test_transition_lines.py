"""Just either side of each transition line, the solver's answers differ as the line says.

The lines come from closed forms and scaling arguments that the solver does not use.
"""

import math
from functools import cache, partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import pymg
from pymg import Cubic, Game, MultiplicativeNoise, NoErgodicState
from pymg.theory.phases import alpha_c_against_temperature
from pymg.theory.stationary import critical_alpha

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

NOISES = [
    None,
    MultiplicativeNoise(1),
    pytest.param(MultiplicativeNoise(4), marks=pytest.mark.full),
]


diagram_of = cache(partial(pymg.phase_diagram, points=11))


def sides(tau, noise, kind, branch, step=1e-5):
    """The games at slightly smaller and larger α than two points of a line."""
    diagram = diagram_of(tau, sigma_inf=Game(1, noise=noise).sigma_inf)
    line = diagram.line(kind, branch)
    for alpha, a0 in zip(line.alpha[[3, 7]], line.a0[[3, 7]], strict=True):
        yield [Game(alpha * f, Cubic(tau, a0), noise=noise) for f in (1 - step, 1, 1 + step)]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("tau", "branch", "phase", "remanent"),
    [
        (1, "conventional", "minority", True),
        (-1, "conventional", "minority", False),
        (-1, "minus", "minority", True),
        (-1, "plus", "minority", True),
        (-1, "frozen", "majority", True),
    ],
)
def test_chi_diverges(tau, branch, phase, remanent, noise):
    for below, on, above in sides(tau, noise, "divergence", branch):
        with pytest.raises(NoErgodicState, match="diverges") as refusal:
            pymg.solve(below)
        assert refusal.value.alpha_c == pytest.approx(on.alpha, rel=1e-11)
        state = pymg.solve(above)
        assert (state.phase, state.remanent) == (phase, remanent)
        # χ ∝ 1/(α − α_c)
        farther = pymg.solve(Game(on.alpha * (1 + 2e-5), on.impact, noise=noise))
        assert state.chi / farther.chi == pytest.approx(2, rel=5e-3)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("branch", ["plus", "minus", "frozen"])
def test_remanence_sets_in_for_negative_tau(branch, noise):
    for below, _, above in sides(-1, noise, "remanence", branch):
        assert pymg.solve(below).remanent
        assert not pymg.solve(above).remanent


@pytest.mark.parametrize("noise", NOISES)
def test_remanent_states_end_for_positive_tau(noise):
    for below, on, above in sides(1, noise, "remanence", "plus"):
        assert pymg.solve(above).remanent
        with pytest.raises(NoErgodicState, match="onset of remanence") as refusal:
            pymg.solve(below)
        assert refusal.value.alpha_c == pytest.approx(on.alpha, rel=1e-9)
        # On one side or the other, a solution has Δ′(0) about to vanish.
        slopes = [
            pymg.numerics.delta_prime(on.impact, 0, c=state.c, chi=state.chi).value
            for game in (below, above)
            for state in pymg.solve_all(game)
        ]
        assert 0 < min(slopes) < 1e-3


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("tau", "branch"), [(1, "middle"), (-1, "maxwell"), (-1, "invertible")])
@pytest.mark.slow
def test_chi_r_changes_sign(tau, branch, noise):
    for below, on, above in sides(tau, noise, "reversal", branch, 1e-6):
        states = [pymg.solve(game) for game in (below, above)]
        assert {state.phase for state in states} == {"minority", "majority"}
        for state in states:
            assert abs(state.chi_r) < 1e-4 * state.s0
            assert state.c == pytest.approx(on.sigma_inf**2, rel=1e-3)
            assert state.remanent == (branch != "invertible")


def test_lines_follow_the_printed_parametrisation_in_v():
    g6, g56, root = math.gamma(1 / 6), math.gamma(5 / 6), math.sqrt(math.pi)
    diagram = pymg.phase_diagram(-1, sigma_inf=0.9, points=40)
    v = 0.27 * np.array([1.02, 1.1])
    c, u = (f(v, sigma_inf=0.9).value for f in (pymg.numerics.c_of_v, pymg.numerics.u_of_v))
    fickle = np.array([math.erf(x) for x in v])
    for branch, sign in (("plus", 1), ("minus", -1)):
        xi = (2 - u + sign * np.sqrt((2 - u) ** 2 + 2 * np.pi * (u - 1))) / np.sqrt(2 * np.pi)
        alpha = fickle / (1 - xi * np.sqrt(2 / np.pi))
        a0 = np.sqrt(1.5 * (1 - c) + (1 + c) * xi**2 / 2)
        line = diagram.line("divergence", branch)
        assert CubicSpline(line.a0, line.alpha)(a0) == pytest.approx(alpha, rel=1e-5)
        spread = np.sqrt((2 - u) ** 2 - 72 * (1 - u) * root * g56 / g6**2)
        xi = g6 / (12 * g56) * (u - 2 + sign * spread)
        alpha, a0 = fickle / (1 + g6 * xi / (3 * root)), np.sqrt(1.5 * (1 - c) - (1 + c) * xi**3)
        line = diagram.line("remanence", branch)
        assert CubicSpline(line.a0, line.alpha)(a0) == pytest.approx(alpha, rel=1e-5)


@pytest.mark.parametrize("temperature", [0.01, 1, 10])
@pytest.mark.parametrize("impact", [pymg.Linear(), pymg.Power(0), pymg.Power(5.5)], ids=repr)
def test_alpha_c_against_temperature(impact, temperature):
    alpha_c, noise = alpha_c_against_temperature(temperature), MultiplicativeNoise(temperature)
    with pytest.raises(NoErgodicState):
        pymg.solve(Game(alpha_c * (1 - 1e-9), impact, noise=noise))
    near, far = (pymg.solve(Game(alpha_c * (1 + e), impact, noise=noise)) for e in (1e-6, 2e-6))
    assert near.chi / far.chi == pytest.approx(2, rel=1e-4)
    assert critical_alpha(Game(1, impact, noise=pymg.AdditiveNoise(temperature))) == pytest.approx(
        0.3374001885870876, rel=1e-14
    )


def test_an_external_bid_moves_alpha_c():
    alpha_c = float(pymg.constants.alpha_c(external_bid=1.5))
    games = (Game(alpha_c * (1 + e), pymg.Power(2), external_bid=1.5) for e in (1e-6, 2e-6))
    near, far = map(pymg.solve, games)
    assert near.chi / far.chi == pytest.approx(2, rel=1e-4)
