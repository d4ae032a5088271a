"""Each constant against its printed value, and against a route that avoids its closed form."""

import math
from functools import cache

import pytest
from scipy import optimize

import pymg
from pymg import Cubic, Game, constants, numerics
from pymg.theory.constants import second_routes
from validation.stationary_reference import correlation, precise

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

M = precise(45)
mpf, ctx = M.number, M.ctx

PRINTED = {
    "alpha_c": "0.3374",
    "divergence_end_alpha": "0.5577",
    "divergence_end_a0": "1.2533",
    "xi": "1.1623",
    "remanence_tip_u": "0.5441",
    "remanence_end_alpha": "1.9611",
    "remanence_end_a0": "1.3204",
    "reversal_a0": "1.7321",
}
# From a separate calculation with mpmath.
REFERENCE = {
    "alpha_c": "0.3374001885870875918822923",
    "critical_c": "0.7722378729810526309526714",
    "junction_a0": "0.5845025154166755624630413",
    "divergence_end_alpha": "0.5576593107582636590641873",
    "xi": "1.162314716354656261708695",
    "remanence_tip_u": "0.5440725495606688972304805",
    "remanence_end_alpha": "1.961066090201496597654269",
    "remanence_end_a0": "1.320406026391876322900648",
    "lambda_c": "3.26659219444617",
    "lambda_c_alpha": "1.57849300004513",
    "critical_speculators": "4.145417",
}


def assert_agrees(name, other, digits=30, **options):
    value = mpf(getattr(constants, name)(digits=digits + 2, **options))
    assert abs(value / mpf(other) - 1) < mpf(10) ** -digits


@pytest.mark.parametrize(("name", "printed"), PRINTED.items())
def test_printed_values(name, printed):
    assert str(getattr(constants, name)(digits=len(printed.lstrip("0")) - 1)) == printed


@pytest.mark.parametrize(("name", "reference"), REFERENCE.items())
def test_reference_values(name, reference):
    assert str(getattr(constants, name)(digits=len(reference.lstrip("0")) - 1)) == reference


def test_alpha_c_with_noise():
    value = constants.alpha_c(digits=25, sigma_inf=ctx.erf(1 / ctx.sqrt(2)))
    assert str(value) == "0.2069305372569169040905784"


def half_normal(f, *cuts):
    """∫Dz f(|z|)."""
    return 2 * ctx.quad(lambda z: f(z) * ctx.npdf(z), [0, *cuts, 5, 10, 16])


@pytest.mark.parametrize("sigma_inf", ["1", "0.5"])
def test_alpha_c_from_the_effective_agent_by_quadrature(sigma_inf):
    sigma = mpf(sigma_inf)

    def state(edge):
        """α = 1 − φ and c, if an agent freezes where its unit Gaussian noise exceeds ``edge``."""
        fickle, square = (
            2 * ctx.quad(lambda z, n=n: (z / edge) ** n * ctx.npdf(z), [0, edge]) for n in (0, 2)
        )
        return fickle, sigma**2 * (square + 1 - fickle)

    def equation(edge):
        alpha, c = state(edge)
        return edge * (1 + c) - sigma**2 * alpha / edge

    alpha, c = state(ctx.findroot(equation, (0.3 * sigma, 0.4 * sigma)))
    assert_agrees("alpha_c", alpha, sigma_inf=sigma_inf)
    assert_agrees("critical_c", c, sigma_inf=sigma_inf)
    # There the smoothed cubic has no slope at zero.
    a0 = float(constants.junction_a0(sigma_inf=sigma_inf))
    assert numerics.delta_prime(Cubic(-1, a0), 0, c=float(c), chi=1).value == pytest.approx(
        1, 1e-13
    )


def test_alpha_c_to_a_thousand_digits_solves_its_equation():
    m = precise(1020)
    alpha = m.number(constants.alpha_c(digits=1000))
    v = m.ctx.findroot(lambda v: m.erf(v) - alpha, 0.3)
    assert abs(2 * v**2 * (1 + correlation(m, v, 1)) / alpha - 1) < m.number(10) ** -1000


@cache
def shape_moments(power):
    """⟨zx⟩ and ⟨x²⟩ for x = sgn(z)|z|^power: a step at χ = ∞, a cube root at remanence onset."""
    return half_normal(lambda z: z * z**power), half_normal(lambda z: z ** (2 * power))


def least_u(power):
    m1, m2 = shape_moments(power)

    def u(size):
        return (1 - 2 * size * m1 + size**2 * m2) / (1 - size * m1)

    return u(ctx.findroot(lambda size: ctx.diff(u, size), 0.6))


def test_tips_are_where_u_is_least():
    m1, m2 = shape_moments(mpf(1) / 3)
    assert_agrees("xi", m2 / m1**2)
    assert_agrees("divergence_tip_u", least_u(0))
    assert_agrees("remanence_tip_u", least_u(mpf(1) / 3))


@pytest.mark.parametrize("sigma_inf", ["1", "0.5"])
def test_end_points_solve_the_chi_r_zero_conditions(sigma_inf):
    c = mpf(sigma_inf) ** 2
    s = ctx.sqrt((1 + c) / 2)
    for name, power in (("divergence_end", 0), ("remanence_end", mpf(1) / 3)):
        m1, m2 = shape_moments(power)
        size = s / m1  # so that I₁ = s
        alpha = c / ctx.pi / (size**2 * m2 - s**2)
        # The step is to the zero of F̄; the cube root has χ = s A₀²/size³, and q = 0.
        a0 = ctx.sqrt(3 * (1 - c) / 2 + (size**3 / s if power else size**2))
        assert_agrees(f"{name}_alpha", alpha, sigma_inf=sigma_inf)
        assert_agrees(f"{name}_a0", a0, sigma_inf=sigma_inf)


def test_v_min_is_the_solver_s_last_remanent_state():
    impact = Cubic(1, 1e-6)
    with pytest.raises(pymg.NoErgodicState) as refusal:
        pymg.solve(Game(0.1, impact))
    state = pymg.solve_all(Game(refusal.value.alpha_c * (1 - 1e-10), impact))[0]
    assert 1 - state.phi == pytest.approx(math.erf(constants.v_min()), rel=1e-8)


def test_v_min_from_the_printed_branch():
    g6, g56 = ctx.gamma(mpf(1) / 6), ctx.gamma(mpf(5) / 6)

    def a0_squared(v):
        c = correlation(M, v, 1)
        u = ctx.erf(v) / (2 * (1 + c) * v**2)
        spread = ctx.sqrt((2 - u) ** 2 - 72 * (1 - u) * ctx.sqrt(ctx.pi) * g56 / g6**2)
        return 3 * (1 - c) / 2 - (1 + c) * (g6 / (12 * g56) * (u - 2 + spread)) ** 3

    assert_agrees("v_min", ctx.findroot(a0_squared, (0.19, 0.2)))


@pytest.mark.slow
def test_lambda_c_from_the_printed_omega():
    def omega(x):
        if x < 1:
            return 2 * ctx.sin(ctx.asin(x) / 3)
        return -ctx.cbrt(x + ctx.sqrt(x * x - 1)) - ctx.cbrt(x - ctx.sqrt(x * x - 1))

    fold = mpf(constants.lambda_c(digits=32))
    assert abs(3 * fold / 2 * half_normal(lambda z: z * omega(z / fold), fold) - 1) < 1e-30
    square = half_normal(lambda z: omega(z / fold) ** 2, fold)
    assert_agrees("lambda_c_alpha", 1 / (ctx.pi * (9 * fold**2 / 4 * square - 1)))


@pytest.mark.slow
def test_lambda_c_alpha_with_noise_is_where_the_solver_changes_phase():
    noise = pymg.MultiplicativeNoise(1)
    alpha = float(constants.lambda_c_alpha(sigma_inf=noise.sigma_inf))
    games = (Game(alpha * f, Cubic(1, 1e-6), noise=noise) for f in (1 - 1e-8, 1 + 1e-8))
    assert [pymg.solve(game).phase for game in games] == ["minority", "majority"]


@pytest.mark.parametrize("tau", [1, -1])
def test_reversal_a0_is_the_limit_of_chi_r_zero(tau):
    def gain(a0, chi=1e-7):
        return 1 - numerics.integrals(Cubic(tau, a0), c=1, chi=chi)[1].value

    assert optimize.brentq(gain, 1.5, 2) == pytest.approx(float(constants.reversal_a0()), rel=1e-6)


@pytest.mark.parametrize(("strategies", "known"), [(3, 0.825), (4, 1.324), (5, 1.823), (6, 2.323)])
def test_alpha_c_with_more_strategies(strategies, known):
    """``known`` is from a separate calculation, good to 0.001."""
    value = pymg.critical_alpha(Game(1, traders=pymg.Traders(strategies)))
    assert value == pytest.approx(known, abs=1e-3)
    assert value == pytest.approx(second_routes.alpha_c(strategies), rel=1e-13)


@pytest.mark.slow
def test_alpha_c_for_three_strategies_from_the_plane_of_their_differences():
    # The f_a are the point of a triangle that is nearest to a plane Gaussian. Measured from the
    # middle of a side, x runs outwards and y along it; the inradius is t/√6.
    def sides(t):
        inner, half = t / ctx.sqrt(6), t / ctx.sqrt(2)
        beside, along = 3 * ctx.ncdf(-inner), 2 * ctx.ncdf(half) - 1

        def within(power):
            def ray(angle):
                square = (inner / ctx.cos(angle)) ** 2 / 2
                return 1 - ctx.exp(-square) * (1 + power * square)

            return 3 / ctx.pi * ctx.quad(ray, [0, ctx.pi / 3], method="gauss-legendre")

        corners = 1 - within(0) - beside * along
        on_sides = beside * ((inner**2 + 1) * along - 2 * half * ctx.npdf(half))
        squares = 2 * within(1) + on_sides + corners * (inner**2 + half**2)
        return 2 * within(0) + beside * along, t * t / 3 + squares

    t = ctx.findroot(lambda t: ctx.fsub(*sides(t)), (1.1, 1.2))
    assert_agrees("alpha_c", sides(t)[0], strategies=3)


@pytest.mark.parametrize("producers", ["1", "0.1"])
def test_the_grand_canonical_point_in_closed_form(producers):
    def sides(t):
        fickle = ctx.erf(t / ctx.sqrt(2)) / 2
        square = fickle - t * ctx.npdf(t) + t * t * ctx.ncdf(-t)
        return 1 / fickle, t * t * mpf(producers) + square / fickle - 1

    t = ctx.findroot(lambda t: sides(t)[1], (0.6, 0.7))
    assert_agrees("critical_speculators", sides(t)[0], producers=producers)


def test_the_stability_line_ends_where_u_is_a_third():
    # There F̄ is the third Hermite polynomial, and U = ⟨F̄²⟩/⟨F̄′²⟩.
    u = half_normal(lambda z: (z**3 - 3 * z) ** 2) / half_normal(lambda z: (3 * z * z - 3) ** 2)
    v = ctx.findroot(lambda v: ctx.erf(v) / (2 * v * v * (1 + correlation(M, v, 1))) - u, 0.9)
    assert_agrees("stability_end_phi", ctx.erfc(v))
