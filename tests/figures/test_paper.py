"""The recipes of the paper's figures, and what they draw."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymg
from pymg import Cubic, Game, Power
from pymg.figures.paper.recipes import FIGURES, transitions
from pymg.theory.stationary import critical_alpha
from tests.figures.reading import blank, label_of, named

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def drawn(number, panels):
    """A figure, and the few tiny runs that it was drawn from."""
    experiment = FIGURES[number].experiment
    over = experiment.over | {"alpha": [0.125, 0.5, 2]}
    tiny = {"agents": 33, "warmup": 5, "steps": 5, "seed": 1, "workers": 1}
    runs = pymg.sweep(Game(1, experiment.impact), over=over, **tiny)
    return FIGURES[number].plot(runs, ax=blank(panels)), runs


@pytest.mark.parametrize(
    ("number", "tau", "printed"),
    [
        (7, -1, [0.32, 0.62, 0.71]),
        (8, -1, [0.95, 1, 1.30]),
        (9, -1, [1.70, 2.25, 2.43]),
        (10, 1, [0.50, 0.32, 0.29, 0.25]),
    ],
)
def test_rows_are_the_paper_s_from_top_to_bottom(number, tau, printed):
    experiment = FIGURES[number].experiment
    assert experiment.impact.tau == tau
    assert 1 / np.array(experiment.over["a0"]) == pytest.approx(printed)


@settings(max_examples=10)
@given(st.floats(0.82, 3))
def test_the_divergence_is_marked_where_the_solver_finds_it(inverse_a0):
    impact = Cubic(-1, 1 / inverse_a0)
    marked = transitions(impact)["divergence"]
    assert marked == pytest.approx([critical_alpha(Game(1, impact))], rel=1e-3)


def test_the_other_transitions_are_marked_where_the_state_changes():
    def either_side(impact, kind):
        (alpha,) = transitions(impact)[kind]
        return [pymg.solve(Game(alpha * factor, impact)) for factor in (0.999, 1.001)]

    assert [s.remanent for s in either_side(Cubic(-1, 1), "remanence")] == [True, False]
    assert [s.phase for s in either_side(Cubic(-1, 1.4), "reversal")] == ["majority", "minority"]
    assert transitions(Cubic(-1, 3)) == {}


@pytest.mark.slow
def test_each_panel_shows_its_runs_its_theory_and_its_transitions():
    figure, runs = drawn(8, 9)
    for row, a0 in zip(np.reshape(figure.axes, (3, 3)), runs.a0.values, strict=True):
        assert row[0].artists[0].txt.get_text().endswith(f"= {1 / a0:.3g}")
        for axes, name in zip(row, ("c", "phi", "sigma"), strict=True):
            for bars, bias in zip(axes.containers, (1e-4, 1), strict=True):
                shown = bars.lines[0]
                assert list(shown.get_ydata()) == list(runs[name].sel(a0=a0, bias=bias, replica=0))
                assert (shown.get_markerfacecolor() == "none") == (bias == 1)
            state = pymg.solve(Game(2, Cubic(-1, a0)))
            (curve,) = (x for x in axes.lines if np.isfinite(x.get_xydata()[50:][-1:, 1]).any())
            assert ("unstable" in curve.get_label()) != state.stable
            assert curve.get_xydata()[-1] == pytest.approx([2, getattr(state, name)])
            (mark,) = (line for line in axes.lines if label_of(line) == r"$\chi=\infty$")
            assert mark.get_xdata()[0] == pytest.approx(critical_alpha(state.game), rel=1e-3)


@pytest.mark.slow
def test_figure_3_keeps_to_the_ergodic_phase():
    figure, _ = drawn(3, 8)
    assert [len(axes.containers) for axes in figure.axes] == [2] * 8
    assert list(figure.axes[0].containers[0].lines[0].get_xdata()) == [0.5, 2]
    assert transitions(Power(3))["divergence"] == pytest.approx([0.3374], abs=5e-5)


@pytest.mark.slow
def test_the_exact_dynamics_is_drawn_only_where_it_has_settled_and_can_be_trusted():
    experiment = FIGURES[4].experiment
    game = Game(1, experiment.impact)
    over = {"alpha": [0.25, 0.35, 2], "gamma": [0, 5], "bias": [1e-4, 1]}
    size = {"steps": 40, "samples": 16_000}  # with fewer, a note would doubt every number
    runs = pymg.sweep(game, over=over, agents=33, warmup=5, steps=5, seed=1, workers=1)
    exact = pymg.sweep(game, over=over, method="evolve", seed=1, workers=1, **size)
    figure = FIGURES[4].plot(runs, exact=exact, ax=blank(4))
    phi, _, cautious, greedy = (named(axes, "exact dynamics") for axes in figure.axes)
    alone = [
        pymg.evolve(Game(row.alpha, Power(0)), bias=row.bias, seed=row.seed, **size)
        for row in exact.sel(gamma=0).to_dataframe().reset_index().itertuples()
    ]
    steady = [x for x in alone if not {"c", "long_time_sigma"} & {*x.unsettled}]
    assert sorted(cautious[:, 1]) == sorted(x.volatility for x in steady)
    assert len(steady) < len(alone) and any("chi" in x.unsettled for x in steady)
    assert not exact.trusted.sel(gamma=5).any()
    assert greedy.size == phi.size == 0


def test_figure_5_draws_roots_of_the_cubic_on_each_branch(tmp_path):
    for axes, outer in zip(FIGURES[5].plot(path=tmp_path / "a.png").axes, (1, 0), strict=True):
        r, z = np.concatenate([line.get_xydata() for line in axes.lines[1:]]).T
        assert z**3 - 3 * z == pytest.approx(2 * r)
        three = abs(r) < 1
        assert np.all((abs(z[three]) > 1) == outer)
        assert np.all((z[three] * r[three] > 0) == outer)


def test_a_figure_of_runs_needs_them():
    with pytest.raises(ValueError, match="runs must be the sweep"):
        FIGURES[1].plot()
