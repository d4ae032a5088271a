"""Figures of users' own rules, impacts, observables, strategies and swept functions."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import pymg
from pymg import Game, Power, Traders
from tests.figures.reading import TINY, blank, curves, legend, named, title

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
SHORT = {"warmup": 2, "steps": 4, "seed": 1, "workers": 1}
SQUARE = {"mean_square": lambda market: np.mean(market.bids**2)}


@dataclass(frozen=True)
class Stubborn(pymg.Rule):
    """Never leave the first strategy, so that every agent is frozen and σ = 1."""

    whim: float = 0

    def choose(self, agents, rng):
        return np.zeros_like(agents.played)


STUBBORN = Game(1, traders=Traders(rule=Stubborn(2)))


@cache
def stubborn_runs():
    return pymg.sweep(STUBBORN, over={"alpha": [1, 2]}, agents=33, observe=SQUARE, **SHORT)


def test_the_theory_of_a_rule_is_its_exact_dynamics():
    options = {"quantities": ["c", "mean_square"], "samples": 4000, "observe": SQUARE}
    c, square = stubborn_runs().pymg.plot(ax=blank(2), **options).axes
    (line,) = curves(c)
    assert line.get_label().startswith("exact dynamics")
    assert line.get_xydata().tolist() == [[1, 1], [2, 1]]
    # The mean of 4000 squared Gaussians has a standard error of 0.022.
    assert curves(square)[0].get_ydata() == pytest.approx([1, 1], abs=0.1)


def test_the_title_names_the_rule_and_observables_get_panels():
    figure = stubborn_runs().pymg.plot(theory=False)
    assert "Stubborn,  whim = 2" in title(figure)
    assert figure.axes[-1].get_ylabel() == "mean_square"
    assert figure.axes[-1].containers[0][0].get_ydata() == pytest.approx(
        stubborn_runs().mean_square.values.ravel()
    )


def test_where_solve_refuses_a_rule_the_runs_are_drawn_and_a_warning_says_why():
    with pytest.warns(pymg.ValidityWarning, match="no theory is drawn: .*rule"):
        (axes,) = stubborn_runs().pymg.plot(ax=blank(), theory="solve", points=2).axes
    assert len(axes.containers) == 1 and not curves(axes)


def test_a_heat_map_of_a_rule_s_field_has_no_lines():
    runs = pymg.sweep(STUBBORN, over={"alpha": [1, 2], "whim": [0, 1]}, agents=33, **SHORT)
    axes = runs.pymg.plot(ax=blank(), y="whim").axes[0]
    assert axes.get_ylabel() == "whim" and (axes.collections[0].get_array() == 1).all()


def test_an_observable_of_a_run_is_drawn_against_time_beside_its_dynamics():
    run = pymg.simulate(
        STUBBORN, observe=SQUARE, record="series", **TINY | {"warmup": 0, "steps": 4}
    )
    (axes,) = run.plot(ax=blank(), panels="mean_square").axes
    assert axes.lines[0].get_ydata() == pytest.approx(run.mean_square_series)
    options = {"theory": "evolve", "samples": 4000, "observe": SQUARE, "panels": "mean_square"}
    (axes,) = run.plot(ax=blank(), **options).axes
    assert axes.lines[0].get_ydata() == pytest.approx([1] * 4, abs=0.1)
    assert axes.containers[0][0].get_ydata() == pytest.approx(run.mean_square_series)


def test_kinds_with_their_own_impact_are_named_and_get_their_own_theory():
    kinds = {
        "shy": Traders(share=0.5, impact=Power(0)),
        "bold": Traders(share=0.5, impact=Power(1.5)),
    }
    runs = pymg.sweep(Game(1, traders=kinds), over={"alpha": [1, 2]}, agents=33, **SHORT)
    figure = runs.pymg.plot(quantities="c", points=2)
    assert r"shy (share = 0.5, $F = \mathrm{sgn}(A)\,|A|^\gamma$, $\gamma$ = 0)" in title(figure)
    assert "$F = A$" not in title(figure)
    # From a separate solution of the stationary equations.
    at_one = [line.get_ydata()[0] for line in curves(figure.axes[0])]
    assert at_one[1:] == pytest.approx([0.61024, 0.60791], abs=1e-5)


def test_no_theory_is_laid_over_runs_with_their_own_strategies():
    def strategies(rng, agents, patterns):
        return rng.choice([-1, 1], (2, agents, patterns))

    runs = pymg.sweep(Game(1), over={"alpha": [0.3, 1]}, agents=33, strategies=strategies, **SHORT)
    figure = runs.pymg.plot(quantities="c")
    assert not curves(figure.axes[0]) and r"$\alpha_c$" not in legend(figure)
    assert "given strategies" in title(figure)
    run = pymg.simulate(Game(1), strategies=strategies, **TINY)
    state = pymg.solve(Game(1))
    for plot, theory in [(runs.pymg.plot, state), (run.plot, state), (run.plot, "solve")]:
        with pytest.raises(ValueError, match="random strategies"):
            plot(theory=theory)


def linked(size, power=1):
    return {"game": Game(2 / size, Power(power)), "agents": round(16 * size)}


def test_a_swept_function_has_its_theory_at_its_points_and_its_parameters_in_formulas():
    runs = pymg.sweep(linked, over={"size": [1, 2]}, **SHORT)
    figure = runs.pymg.plot(quantities="size * c / alpha")
    (axes,) = figure.axes
    expected = [size**2 / 2 * pymg.solve(Game(2 / size)).c for size in (1, 2)]
    assert pytest.approx(np.array([[1, 2], expected])) == named(axes, "theory").T
    assert axes.containers[0][0].get_ydata() == pytest.approx(runs.c.values.ravel() * [0.5, 2])
    assert "$N$ = 16 to 32" in title(figure) and r"\alpha" not in title(figure)


def test_a_finer_sweep_of_the_function_is_its_theory_unless_its_games_differ():
    def solved(function):
        return pymg.sweep(function, over={"size": [1, 1.5, 3]}, method="solve", workers=1)

    runs = pymg.sweep(linked, over={"size": [1, 2]}, **SHORT)
    (axes,) = runs.pymg.plot(ax=blank(), theory=solved(lambda size: linked(size)["game"])).axes
    assert named(axes, "theory")[:, 0].tolist() == [1, 1.5, 3]
    with pytest.raises(ValueError, match="different games"):
        runs.pymg.plot(theory=solved(lambda size: Game(3 / size, Power(1))))


def test_a_parameter_called_lambda_is_an_axis_a_legend_and_part_of_a_formula():
    game = Game(1, pymg.Formula("lambda * A + _k * A**3", **{"lambda": 1, "_k": 0}))
    runs = pymg.sweep(game, over={"lambda": [1, 2], "_k": [0, 1]}, agents=33, **SHORT)
    figure = runs.pymg.plot(x="lambda", quantities="lambda * c", theory=False)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\lambda$", r"$\lambda\,c$")
    assert legend(figure)[:2] == [r"$\_$k = 0", r"$\_$k = 1"]
