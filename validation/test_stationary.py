"""Stationary states against reference values, the printed equations, and their limits."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import integrate

import pymg
from pymg import Cubic, Game, Linear, MultiplicativeNoise, Power
from pymg.numerics.precision import quiet
from pymg.theory.solvable import check_game
from pymg.theory.stationary import critical_alpha, curve, search
from pymg.theory.stationary.equations import equations_of
from validation.stationary_reference import FLOATS, bisect, misses, precise

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

NAMES = ("c", "phi", "chi", "chi_r", "s0", "sigma", "predictability", "mean_bid")
MAJORITY = 1 / (1 + math.sqrt(math.pi))

# c, phi, chi and chi_r from a separate calculation with SciPy and mpmath.
REFERENCE = [
    (Game(1), 0.6045993685, 0.4298574723, 1.326352487, 0.4298574723),
    (Game(1, Power(0)), 0.6079037795, 0.4342239666, 1.020713509, 0.5542946463),
    (Game(1, Power(0.5)), 0.6050572591, 0.4304618914, 1.194204721, 0.4769183195),
    (Game(1, Power(2)), 0.6052181488, 0.4306743164, 1.450843015, 0.3924102593),
    (Game(1, Power(3)), 0.6062263985, 0.4320061058, 1.395218614, 0.4071002841),
    (Game(1, Power(2), external_bid=1), 0.7201588295, 0.5881737284, 0.5015533013, 0.8211017065),
    (Game(1, noise=MultiplicativeNoise(1)), 0.3239646814, 0.5529706452, 0.8084142596, 0.5529706452),
    (Game(1, Cubic(1, 4)), 0.6046345122, 0.4299038550, 1.419757493, 0.4015447340),
    (Game(1, Cubic(-1, 1 / 2.25)), 0.6069093720, 0.4329088105, 0.3532145401, 1.605514850),
    (Game(1, Cubic(-1, 1)), 0.8149500477, 0.7246882479, 13.23895816, 0.02079557536),
    (Game(2, Cubic(-1, 1 / 0.62)), 1, 1, 0.8287631352, -0.1435877157),
    (Game(1, Linear(-1)), 1, 1, MAJORITY, 1 / (MAJORITY - 1)),
]


def numbers(state):
    return [float(getattr(state, name)) for name in NAMES]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: repr(row[0]))
def test_reference_states(row):
    (state,) = pymg.solve_all(row[0])
    assert numbers(state)[:4] == pytest.approx(row[1:], rel=1e-9)


def near_transition(impact, **options):
    return Game(critical_alpha(Game(1, impact, **options)) * (1 + 1e-6), impact, **options)


def off_the_table(gammas, sizes, temperatures):
    impacts = [Power(gamma) for gamma in gammas] + [Cubic(t, a0) for t in (1, -1) for a0 in sizes]
    settings = [{}] + [{"noise": MultiplicativeNoise(t)} for t in temperatures]
    return [(i, s, alpha) for i in impacts for s in settings for alpha in (None, 2, 1e4)]


def check_against_mpmath(impact, options, alpha):
    if alpha is None and critical_alpha(Game(1, impact, **options)) == math.inf:
        alpha = 0.3374005  # this cubic has no χ = ∞ transition
    game = Game(alpha, impact, **options) if alpha else near_transition(impact, **options)
    state, exact = pymg.solve(game), pymg.solve(game, digits=13)
    assert state.error <= 1e-8
    assert numbers(state) == pytest.approx(numbers(exact), rel=1e-8, abs=1e-300)
    assert state.chi == pytest.approx(float(exact.chi), rel=state.error + 1e-12, abs=0)


@pytest.mark.parametrize(
    ("impact", "options", "alpha"),
    [
        (Power(0), {}, None),
        (Power(8), {}, None),
        (Power(8), {"noise": MultiplicativeNoise(0.01)}, 1e4),
        (Power(0.3), {"noise": MultiplicativeNoise(10), "external_bid": -1}, None),
        (Cubic(-1, 1), {}, None),
        (Cubic(-1, 0.01), {}, None),
        (Cubic(1, 0.01), {}, 1e4),
        (Cubic(1, 1e4), {}, None),
    ],
)
@pytest.mark.slow
def test_corners_of_the_range(impact, options, alpha):
    check_against_mpmath(impact, options, alpha)


@pytest.mark.full
@pytest.mark.parametrize(
    ("impact", "options", "alpha"), off_the_table((0, 1.1, 4.7, 8), (0.01, 1, 1e4), (0.01, 10))
)
def test_whole_range(impact, options, alpha):
    check_against_mpmath(impact, options, alpha)


@pytest.mark.parametrize("tau", [1, -1])
@pytest.mark.parametrize("alpha", [0.4, 3, 1e4])
def test_large_a0_meets_the_linear_games(tau, alpha):
    linear = np.array(numbers(pymg.solve(Game(alpha, Linear(tau)))))
    near, far = (np.array(numbers(pymg.solve(Game(alpha, Cubic(tau, a0))))) for a0 in (1e4, 5e3))
    assert near == pytest.approx(linear, rel=2e-7, abs=1e-15)
    # The gap is of order 1/A₀², so extrapolation removes it.
    assert (4 * near - far) / 3 == pytest.approx(linear, rel=1e-10, abs=1e-15)


@pytest.mark.parametrize(
    "game",
    [
        pytest.param(Game(0.75, Power(2), external_bid=0.5), marks=pytest.mark.full),
        Game(0.9, Cubic(-1, 1), noise=MultiplicativeNoise(0.5)),
        pytest.param(Game(1, Cubic(1, 3), external_bid=0.25), marks=pytest.mark.full),
        pytest.param(Game(1, Power(0.5)), marks=pytest.mark.full),
        pytest.param(Game(2, Cubic(-1, 1.6)), marks=pytest.mark.full),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_thirty_digits_satisfy_the_printed_equations(game):
    m = precise(36)
    if game.impact == Cubic(1, 3):  # Δ⁻¹ has a square-root end at its fold
        m.quad = lambda f, points: sum(m.ctx.quad(f, p) for p in points)
        m.root = bisect
    assert max(misses(m, pymg.solve(game, digits=30)).values()) < 1e-30


def test_linear_game_to_sixty_digits():
    m = precise(80)
    alpha = m.number(0.3374002)

    def equation(v):
        c = 1 + (1 - 2 * v**2) / (2 * v**2) * m.erf(v) - m.exp(-(v**2)) / (v * m.sqrt(m.pi))
        return 2 * v**2 * (1 + c) - alpha

    fickle = m.erf(m.ctx.findroot(equation, 0.3))
    state = pymg.solve(Game(0.3374002), digits=60)
    assert abs(m.number(state.chi) * (alpha - fickle) / fickle - 1) < m.number(10) ** -60


def random_game(rng):
    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    kind, sign = rng.random(), rng.choice([-1, 1])
    if kind < 0.15:
        impact = Linear(sign * between(0.01, 100))
    elif kind < 0.7:
        impact = Power(rng.integers(9) if kind < 0.35 else rng.uniform(0, 8))
    else:
        impact = Cubic(sign, between(0.01, 1e4) if kind < 0.8 else between(0.4, 4))
    noises = [None, pymg.AdditiveNoise(between(0.01, 10)), MultiplicativeNoise(between(0.01, 10))]
    alpha = between(0.01, 1e4) if rng.random() < 0.5 else between(0.2, 3)
    bid = rng.normal(0, 1.5) * (rng.random() < 0.4)
    return Game(alpha, impact, noise=noises[rng.integers(3)], external_bid=bid)


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=pytest.mark.full if n else pytest.mark.slow) for n in range(12)]
)
def test_random_games(seed):
    """250 games a seed, so 3,000 with the full tier."""
    rng, outcomes = np.random.default_rng(seed), Counter()
    for _ in range(250):
        game = random_game(rng)
        try:
            state = pymg.solve(game)
        except pymg.NoErgodicState as refusal:
            outcomes["refused"] += 1
            assert game.alpha < refusal.alpha_c
            assert f"{refusal.alpha_c:.10g}" in str(refusal)
            continue
        outcomes[state.phase] += 1
        assert np.isfinite(numbers(state)).all()
        assert state.residual < 1e-9
        assert max(misses(FLOATS, state).values()) < 1e-8, game
    assert min(outcomes[key] for key in ("refused", "minority", "majority")) > 15


@pytest.mark.parametrize(
    ("impact", "bid", "branch"),
    [
        (Cubic(1, 2.2), 0, None),  # doubles back in χ
        pytest.param(Cubic(1, 0.58), 0, None, marks=pytest.mark.full),  # the hairpin
        *(
            pytest.param(Cubic(tau, a0), bid, branch, marks=pytest.mark.full)
            for tau in (1, -1)
            for a0 in (0.1, 0.6, 1.3, 2, 3)
            for bid, branch in ((0, "middle"), (0, "maxwell"), (1, None))
        ),
    ],
)
@quiet()
def test_the_traced_curve_has_every_root_of_a_dense_grid(impact, bid, branch):
    equations = equations_of(check_game(Game(1, impact, external_bid=bid), branch))
    traced = curve.curve_of(equations)
    v = np.r_[0, np.geomspace(1e-3, 300, 100), np.linspace(0.28, 0.33, 100)]
    v.sort()
    for t in np.arange(-6.01, 11, 0.2):
        below = equations.without_alpha(v, math.exp(t))[0] > v
        roots = np.diff(np.r_[True, below, False]).sum()
        assert roots <= np.diff(traced.points[:, 1] > t).sum()


@pytest.mark.parametrize("gamma", [0, 0.5, 2, 8])
@pytest.mark.parametrize("bid", [0, 3])
@quiet()
def test_a_power_law_has_one_solution(gamma, bid):
    """solve does not scan for these, so check that a scan would find nothing more."""
    for alpha in (0.4, 30):
        equations = equations_of(check_game(Game(alpha, Power(gamma), external_bid=bid)))
        assert len(search.Scan(equations, alpha).brackets()) == 1


@pytest.mark.parametrize("games", [2, pytest.param(60, marks=pytest.mark.full)])
@pytest.mark.slow
@quiet()
def test_an_impact_that_is_spared_the_scan_has_one_solution(games):
    rng, spared = np.random.default_rng(games), 0
    while spared < games:
        # Three ramps, of any place, width and height.
        starts, widths = rng.uniform(0, 4, (3, 1)), 10 ** rng.uniform(-2, 0.5, (3, 1))
        heights = 10 ** rng.uniform(-2, 2, 3)

        def ramps(a, starts=starts, widths=widths, heights=heights):
            return np.sign(a) * (heights @ np.clip((np.abs(a) - starts) / widths, 0, 1))

        bid = rng.choice([0, rng.uniform(0, 3)])
        game = Game(10 ** rng.uniform(-0.4, 2.5), pymg.Custom(ramps), external_bid=bid)
        if search.unique(equations := equations_of(check_game(game))):
            spared += 1
            assert len(search.Scan(equations, game.alpha).brackets()) == 1


def test_stationary_volatility_of_the_linear_games():
    assert pymg.solve(Game(1)).sigma == pytest.approx(0.588, abs=5e-4)
    assert pymg.solve(Game(1, Linear(-1))).sigma == pytest.approx(1.564, abs=5e-4)


def test_a_market_has_the_states_distributions():
    game = Game(1, external_bid=0.5)
    state = pymg.solve(game)
    run = pymg.simulate(
        game, agents=1025, warmup=300, steps=600, seed=1, record=["mean_decisions", "pattern_bids"]
    )
    for sample, density, edges in (
        (run.mean_decisions, state.decision_density, [-0.9, -0.3, 0.3, 0.9]),
        (run.pattern_bids["bid"], state.pattern_bid_density, [-3, -0.2, 0.2, 0.6, 3]),
    ):
        counts, _ = np.histogram(sample, edges)
        for count, low, high in zip(counts, edges, edges[1:], strict=False):
            share = integrate.fixed_quad(density, low, high, n=40)[0]
            assert count == pytest.approx(
                1025 * share, abs=4 * math.sqrt(1025 * share * (1 - share))
            )
