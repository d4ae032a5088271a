"""A stationary state as a result: its notes, its distributions, its files and its pickles."""

import json
import math
import pickle
import warnings
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pymg
from pymg import Cubic, Custom, Game, Linear, MultiplicativeNoise, Power, Traders, solve, solve_all
from pymg.model import Noise
from pymg.theory.stationary import solve_quietly

DATA = Path(__file__).parent / "data"
DEAD_ZONE = Custom(lambda a: np.sign(a) * np.maximum(np.abs(a) - 1, 0))


def wide():
    ctx = mpmath.MPContext()
    ctx.dps = 60
    return ctx


@pytest.mark.parametrize("kind", [Fraction, Decimal, wide().mpf])
def test_every_parameter_counts_exactly(kind):
    m = wide()
    alpha, slope, temperature, bid = "0.4", "-0.3", "0.7", "0.1"
    noise = MultiplicativeNoise(kind(temperature))
    game = Game(kind(alpha), Linear(kind(slope)), noise=noise, external_bid=kind(bid))
    # The majority game is explicit.
    sigma = m.erf(1 / (m.mpf(temperature) * m.sqrt(2)))
    drive = m.sqrt((1 + sigma**2) / 2 + m.mpf(bid) ** 2)
    chi = 1 / (1 + m.sqrt(m.pi * m.mpf(alpha)) * drive / sigma) / -m.mpf(slope)
    assert abs(m.mpf(solve_quietly(game, digits=40).chi) / chi - 1) < 1e-40


@pytest.mark.slow
def test_digits_do_not_depend_on_an_earlier_game_with_the_same_doubles():
    m, a0 = wide(), Fraction(7, 10)
    rounded, exact = (solve(Game(1, Cubic(-1, x)), digits=21).chi for x in (0.7, a0))
    slope = (
        solve(Game(1, Cubic(-1, 0.700001))).chi - solve(Game(1, Cubic(-1, 0.699999))).chi
    ) / 2e-6
    shift = float(m.mpf(exact) - m.mpf(rounded))
    assert shift == pytest.approx(slope * float(a0 - Fraction(0.7)), rel=1e-3, abs=0)


@pytest.mark.slow
def test_a_formula_has_digits():
    game = Game(2, pymg.Formula("k * A + 0 * tanh(A)", k=Fraction(1, 3)))
    m, linear = wide(), solve(Game(2), digits=20)
    state = solve(game, digits=18)
    assert abs(m.mpf(state.chi) / linear.chi - 3) < 1e-18
    assert abs(m.mpf(state.stability) - linear.stability) < 1e-18


@pytest.mark.parametrize(
    ("sigma_inf", "exact"),
    [(Fraction(2, 3), True), (Decimal("0.6"), True), (0.75, True), (2 / 3, False)],
)
def test_a_users_noise_gives_digits_only_if_it_is_exact(sigma_inf, exact):
    @dataclass(frozen=True)
    class Lapsing(MultiplicativeNoise):
        @property
        def sigma_inf(self):
            return sigma_inf

    game, m = Game(1, Linear(-1), noise=Lapsing(1)), wide()
    assert isinstance(game.noise, Noise)
    assert solve_quietly(game).c == pytest.approx(float(sigma_inf) ** 2)
    if exact:
        square = Fraction(sigma_inf) ** 2
        c = m.mpf(solve_quietly(game, digits=30).c)
        assert abs(c * square.denominator - square.numerator) < 1e-29
    else:
        with pytest.raises(ValueError, match="needs sigma_inf exactly"):
            solve(game, digits=30)


@pytest.mark.parametrize("impact", [Power(0.5), Cubic(1, 30), Custom(np.tanh)], ids=repr)
def test_the_callers_floating_point_settings_change_nothing(impact):
    def everything():
        state = solve(Game(300, impact, external_bid=0.3))
        z = [1e-310, 9.0]
        numbers = [
            *state.bids(z),
            *state.bid_roots(1e-310),
            *state.bid_susceptibility(z),
            *state.pattern_bid_density([0, 99]),
            *state.bid_density([0, 99]),
            *state.decision_density([1e-200, 99]),
            pymg.critical_alpha(state.game),
            *pymg.alpha_c_against_temperature([1e-3, 1e9]),
            *pymg.phase_diagram(1, points=2).to_dataset().inverse_a0.values.ravel(),
        ]
        return numbers, state.to_dict(), repr(state), state.to_dataset().bid_density.values.tolist()

    usual = everything()
    with np.errstate(all="raise"), special.errstate(all="raise"):
        assert everything() == usual
        assert set(np.geterr().values()) == {"raise"}


def test_a_state_refuses_an_impact_that_has_changed_since(tmp_path):
    cap = [2.0]
    game = Game(1, Custom(lambda a: np.clip(a, -cap[0], cap[0])))
    state = solve(game)
    before = state.bids(1.0)
    cap[0] = 0.5
    uses = [state.bids, state.bid_roots, state.bid_susceptibility, state.bid_density]
    for use in [*uses, lambda _: state.plot(), lambda _: state.save(tmp_path / "state.nc")]:
        with pytest.raises(ValueError, match="not the function that it was"):
            use(1.0)
    assert solve(game).chi > 1.3 * state.chi  # a new solve takes F as it is now
    cap[0] = 2.0
    assert state.bids(1.0) == before


@given(st.floats(0.34, 1e3), st.floats(0, 3), st.floats(-3, 3))
def test_stability_of_the_linear_game(alpha, temperature, bid):
    state = solve(Game(alpha, noise=MultiplicativeNoise(temperature), external_bid=bid))
    assert state.stability == pytest.approx(state.chi / (1 + state.chi), rel=1e-10)


@given(st.floats(0.34, 1e3), st.floats(0, 8), st.floats(0, 40))
def test_an_increasing_impact_is_stable(alpha, gamma, bid):
    state = solve_quietly(Game(alpha, Power(round(gamma, 1)), external_bid=bid))
    # ⟨g²⟩ ≥ ⟨g⟩²
    assert state.chi * state.chi_r <= state.stability + 10 * state.errors["stability"]
    assert (state.stable, state.escape_size) == (True, None)


@pytest.mark.slow
def test_stability_to_many_digits():
    m, state = wide(), solve(Game(1), digits=40)
    assert abs(m.mpf(state.stability) * (1 + 1 / m.mpf(state.chi)) - 1) < 1e-40
    game = Game(4, Cubic(-1, 1.25))
    precise, double = solve_quietly(game, digits=18), solve_quietly(game)
    assert abs(float(precise.stability) - double.stability) < double.errors["stability"] < 1e-8
    assert solve_quietly(Game(1, Linear(-1)), digits=20).stability == math.inf


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (Game(2, Cubic(-1, 1 / 0.71)), "agents freeze"),
        (Game(1, Linear(-1)), "agents freeze"),
        (Game(1, Cubic(-1, 1)), "Δ⁻¹ jumps"),
        (Game(1, Cubic(1, 3)), "Δ⁻¹ jumps"),
        (Game(4, Cubic(-1, 1.25)), "grows by a factor of 5.965"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", [solve, lambda game: solve_all(game)[0]])
def test_an_unstable_state_is_returned_with_a_warning(game, cause, method):
    with pytest.warns(pymg.ValidityWarning, match=f"is unstable: .*{cause}") as said:
        state = method(game)
    assert [warning.filename for warning in said] == [__file__]
    assert not state.stable
    assert cause in state.notes[0] in repr(state)


@pytest.mark.parametrize(
    ("game", "topics"),
    [
        (Game(1), set()),
        (Game(1, Power(0.5)), {"nonlinear"}),
        (Game(1, DEAD_ZONE), {"nonlinear"}),
        (Game(1, Power(2)), {"nonlinear", "condense"}),
        (Game(1, Custom(lambda a: a * np.sqrt(1 + a * a))), {"nonlinear", "condense"}),
        (Game(1, Custom(lambda a: np.clip(a, -2, 2) ** 3)), {"nonlinear"}),
        (Game(1, Cubic(1, 4)), {"nonlinear", "condense", "escapes"}),
        (Game(1, Cubic(1, 100)), {"nonlinear", "condense"}),  # no market reaches its jump
    ],
    ids=lambda value: repr(sorted(value) if isinstance(value, set) else value),
)
def test_a_stable_state_has_notes_but_no_warning(game, topics):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        state = solve(game)
    words = " ".join(state.notes)
    assert {topic for topic in ("nonlinear", "condense", "escapes") if topic in words} == topics
    assert state.stable
    assert "approximate" in words


def test_a_market_that_herds_at_once_is_foreseen():
    game = Game(0.5, Cubic(1, 2))
    with pytest.warns(pymg.ValidityWarning) as said:
        state = solve(game)
    assert [warning.message.args[0].code for warning in said] == ["herding", "several_solutions"]
    assert state.stable and state.escape_size > 1e6
    assert f"from about N = {1 / special.ndtr(-2):.0f} agents" in " ".join(state.notes)
    with pytest.warns(pymg.ValidityWarning):
        run = pymg.simulate(game, agents=513, warmup=100, steps=50, seed=1)
    assert run.phi > state.phi + 0.2


def test_an_external_bid_can_take_the_maxwell_jump_out_of_reach():
    near, far = (solve_quietly(Game(0.1, Cubic(-1, 3), external_bid=bid)) for bid in (4.5, 5))
    assert (near.remanent, near.stable, far.remanent, far.stable) == (True, False, True, True)
    assert far.escape_size == pytest.approx(10 / special.ndtr(-5 / far.spread))


def test_the_papers_agents_have_the_observables_of_all_traders():
    state = solve(Game(1, external_bid=0.5, noise=pymg.LogitNoise(2)))
    assert state.scalars() == solve(Game(1, external_bid=0.5)).scalars()
    assert (state.overlap, state.activity) == ((1 + state.c) / 2, 1)
    square = state.volatility**2 + state.mean_bid**2
    assert state.gain == pytest.approx(0.5 * state.mean_bid - square)
    (kind,) = state.kinds.values()
    assert kind == {name: getattr(state, name) for name in kind}
    assert state.errors.keys() == state.scalars().keys()


def test_other_traders_give_the_same_shape_of_state():
    mixed = {"producers": Traders(1, share=0.4), "speculators": Traders(1, share=0.6, abstain=0.1)}
    state = solve(Game(0.4, traders=mixed))
    # From a separate calculation with SciPy.
    expected = {"overlap": 0.5439, "activity": 0.5725, "predictability": 0.1795}
    assert {name: state.scalars()[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    assert state.kinds["producers"]["gain"] == pytest.approx(-1 / (1 + state.chi))
    dataset, record = state.to_dataset(), state.to_dict()
    assert dataset["producers.activity"] == record["kinds"]["producers"]["activity"] == 1
    assert (state.c, state.c_persistent) == (None, None)
    assert not {"c", "c_persistent", "c_error"} & {*dataset, *record, *repr(state).split()}
    assert state.bids(1.0) == pytest.approx(math.sqrt(state.predictability))


def test_other_traders_have_their_own_transitions():
    three = Game(0.5, traders=Traders(3))
    with pytest.raises(pymg.NoErgodicState, match="diverges at") as refusal:
        solve(three)
    assert refusal.value.alpha_c == pymg.critical_alpha(three) == pytest.approx(0.825, abs=1e-3)
    aware = Game(1, traders=Traders(self_impact=0.25))
    assert pymg.critical_alpha(aware) == pytest.approx(0.3374001886 / (1 - 0.5) ** 2)
    with pytest.warns(pymg.ValidityWarning, match="unstable"):
        assert solve(aware).stability > 1


def test_named_kinds_of_the_papers_agents_change_nothing():
    state = solve(
        Game(1, traders={"a": Traders(share=0.3), "b": Traders(share=0.7, ties="random")})
    )
    assert state.scalars()["a.c"] == state.kinds["b"]["c"] == state.c == solve(Game(1)).c


def test_distributions_of_the_linear_game_are_gaussian():
    state, x = solve(Game(2, external_bid=0.5)), np.linspace(-2, 3, 11)
    mean = 0.5 / (1 + state.chi)
    averaged = stats.norm(mean, math.sqrt((1 + state.c) / 2) / (1 + state.chi))
    assert state.pattern_bid_density(x) == pytest.approx(averaged.pdf(x), rel=1e-10)
    assert state.bid_density(x) == pytest.approx(stats.norm(mean, state.sigma).pdf(x), rel=1e-8)


@pytest.mark.parametrize(
    "game",
    [
        Game(1, Power(0), noise=MultiplicativeNoise(1)),
        Game(1, Cubic(-1, 1), external_bid=0.1),  # a gap
        Game(2, Cubic(-1, 1.6)),  # frozen
        Game(1, Cubic(1, 3)),
        Game(2, DEAD_ZONE, external_bid=1),
    ],
    ids=repr,
)
def test_distributions_have_the_states_moments(game):
    state = solve_quietly(game)
    m = np.linspace(-1, 1, 201) * game.sigma_inf
    for power, moment in ((0, 1), (2, state.c)):
        frozen = sum(weight * end**power for end, weight in state.frozen_weights.items())
        fickle = integrate.simpson(state.decision_density(m) * m**power, x=m)
        assert fickle + frozen == pytest.approx(moment, rel=1e-8)
    for density, variance, points in (
        (state.pattern_bid_density, state.predictability, 12_001),
        (state.bid_density, state.sigma**2, 12_001 if state.c == 1 else 301),
    ):
        x = np.linspace(-9, 9, points)
        moments = np.trapezoid(density(x) * (x - state.mean_bid) ** [[0], [1], [2]], x)
        assert moments == pytest.approx([1, 0, variance], abs=8e-3)  # a jump costs one step of x


def test_a_file_keeps_everything(tmp_path):
    state = solve_quietly(Game(Fraction(6, 5), Linear(-1)), digits=30)
    state.save(tmp_path / "state.nc")
    stored = pymg.load(tmp_path / "state.nc")
    xarray.testing.assert_identical(stored, state.to_dataset())
    assert stored.chi.attrs["digits"] == str(state.chi)
    assert (stored.stability, stored.stable, stored.phase) == (math.inf, False, "majority")
    assert stored.notes.splitlines() == list(state.notes)
    record = json.loads(json.dumps(state.to_dict(), allow_nan=False))
    assert (record["chi"], record["stability"]) == (str(state.chi), "inf")


def test_the_sample_file_opens_and_draws():
    stored, state = pymg.load(DATA / "state-1.nc"), solve(Game(1, Power(3)))
    for name, value in state.scalars().items():
        assert stored[name] == pytest.approx(value, rel=1e-10, abs=1e-15)
    assert stored.c.attrs["digits"].startswith("0.606226398")
    assert stored.pymg.plot().axes


def test_released_pickles_open_and_gain_the_new_fields():
    old = pickle.loads((DATA / "released.pickle").read_bytes())
    assert old["linear"].stability == pytest.approx(0.570143, abs=5e-7)
    assert old["remanent"].c == pytest.approx(0.8149500477, rel=1e-9)
    assert "unstable" in old["remanent"].notes[0]
    assert old["remanent"].bids(1.0) == pytest.approx(0.855, abs=5e-4)
    assert str(old["digits"].chi) == "0.35934345096447987036"
    assert old["digits"].to_dataset().stable
    assert old["diagram"].line("divergence", "plus").ends[1][0] == pytest.approx(0.557659, abs=1e-6)
    assert old["diagram"].plot().axes
    assert old["refusal"].alpha_c == 0.3
