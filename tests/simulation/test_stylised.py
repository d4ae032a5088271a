"""The stylised facts, on series whose answers are known."""

import numpy as np
import pytest
from scipy import signal, stats

from pymg import Game, simulate
from pymg.simulation.measuring.stylised import facts

SIZE = 100_000


def test_the_exponent_of_a_power_law():
    rng = np.random.default_rng(1)
    returns = rng.choice([-1, 1], SIZE) * (1 + rng.pareto(3, SIZE))
    assert abs(facts(returns)["tail_exponent"] - 3) < 4 * 3 / np.sqrt(SIZE / 100)


def test_a_gaussian_series_with_memory():
    returns = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=SIZE))
    found = facts(returns)
    error = 4 * 3 / np.sqrt(SIZE)  # nine steps count as one
    rho = 0.8 ** found["lag"]
    np.testing.assert_allclose(found["return_autocorrelation"], rho, atol=error)
    sizes = (np.sqrt(1 - rho**2) + rho * np.arcsin(rho) - 1) / (np.pi / 2 - 1)
    np.testing.assert_allclose(found["size_autocorrelation"], sizes, atol=error)
    tail = 2 * stats.norm.sf(found["return_size"])
    np.testing.assert_allclose(found["return_tail"], tail, atol=error / 2)
    assert 7.5 < found["tail_exponent"] < 10.5


@pytest.mark.parametrize("spacing", [0.1, 0.17, 0.25])
def test_a_lattice_does_not_move_the_exponent(spacing):
    returns = np.random.default_rng(1).normal(size=SIZE)
    exponent = facts(spacing * np.rint(returns / spacing))["tail_exponent"]
    assert exponent == pytest.approx(facts(returns)["tail_exponent"], rel=4 / np.sqrt(SIZE / 100))


def test_what_a_series_does_not_define_is_absent():
    assert facts(np.full(100, 0.1)) == {}
    found = facts(np.tile([1.0, -1.0], 50))
    assert found.keys() == {"return_size", "return_tail", "lag", "return_autocorrelation"}
    np.testing.assert_allclose(found["return_autocorrelation"], (-1) ** found["lag"])


@pytest.mark.filterwarnings("ignore:the run has not settled")
def test_recorded_rounds_bring_their_facts():
    game, options = Game(1, learning="online"), {"agents": 65, "warmup": 50, "steps": 50, "seed": 1}
    result = simulate(game, record="rounds", **options)
    np.testing.assert_equal(result.stylised_facts, facts(result.rounds["bid"]))
    alone = simulate(game, record="stylised_facts", **options)
    np.testing.assert_equal((alone.stylised_facts, alone.rounds), (result.stylised_facts, None))
