"""Every figure shows the doubts about what it draws, from the notes' codes and quantities alone."""

from functools import cache

import numpy as np
import pytest

import pymg
from pymg import Game, Note, Power
from pymg.results.stored_notes import encode
from tests.figures.reading import TINY, blank, curves, legend, named, texts

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
# Its words are those of another doubt, and no figure knows its code.
NOTE = Note("the run has not settled", "made_up", ["c", "volatility_series", "correlation"])
OVER = {"alpha": [1, 2, 3], "gamma": [1, 2]}


@cache
def swept(method):
    options = TINY | {"replicas": 2} if method == "simulate" else {}
    return pymg.sweep(Game(1, Power(1)), over=OVER, method=method, workers=1, **options)


def doubted(dataset, where, notes=(NOTE,)):
    """The dataset with ``notes`` at the entries ``where``, and with no others."""
    everywhere = dataset.notes.isnull() | where
    return dataset.assign(
        {
            name: everywhere.copy(data=np.where(everywhere, x, ""))
            for name, x in encode(notes).items()
        }
    )


def test_a_point_is_marked_if_one_of_its_runs_is_in_doubt():
    runs = swept("simulate").sel(gamma=1)
    runs = doubted(runs, (runs.alpha == 2) & (runs.replica == 1))
    asked = ["c", "1 - c", "phi"]
    c, formula, phi = runs.pymg.plot(ax=blank(3), quantities=asked, theory=False).axes
    mean = float(runs.c.sel(alpha=2).mean())
    assert named(c, "made up").tolist() == [[2, pytest.approx(mean)]]
    assert named(formula, "made up").tolist() == [[2, pytest.approx(1 - mean)]]
    assert named(phi, "made up").size == 0 and legend(c.figure) == ["made up"]


def test_a_variable_of_the_user_s_has_the_doubts_of_every_quantity():
    runs = swept("simulate").sel(gamma=1)
    runs = doubted(runs.assign(mine=2 * runs.phi), runs.alpha == 2)
    (axes,) = runs.pymg.plot(ax=blank(), quantities="mine", theory=False).axes
    assert named(axes, "made up")[:, 0].tolist() == [2]


def test_a_single_point_marks_the_replica_that_is_in_doubt():
    runs = swept("simulate").sel(gamma=1, alpha=1)
    (axes,) = doubted(runs, runs.replica == 1).pymg.plot(ax=blank(), theory=False).axes
    assert named(axes, "made up").tolist() == [[1, float(runs.c[1])]]


def test_a_curve_is_not_solid_next_to_a_state_in_doubt():
    states = swept("solve").sel(gamma=1)
    (axes,) = doubted(states, states.alpha == 3).pymg.plot(ax=blank(), quantities="c").axes
    assert [line.get_linestyle() for line in curves(axes)] == ["-", "-."]
    assert named(axes, "theory, made up")[:, 0].tolist() == [2, 3]


def test_a_heat_map_marks_cells_or_else_says_that_all_are_in_doubt():
    states = swept("solve")
    options = {"x": "alpha", "y": "gamma", "theory": False}
    figure = states.pymg.plot(ax=blank(), quantities="sigma", **options)
    assert figure.axes[1].get_ylabel() == r"$\sigma$ (approximate)"
    some = doubted(states, (states.alpha == 3) & (states.gamma == 1))
    axes, colours = some.pymg.plot(ax=blank(), quantities="c", **options).axes
    assert named(axes, "made up").tolist() == [[3, 1]] and colours.get_ylabel() == "$c$"


def test_a_limit_has_the_doubts_of_the_runs_behind_it():
    runs = pymg.sweep(Game(1), over={"agents": [17, 33, 65]}, replicas=2, workers=1, **TINY)
    (axes,) = doubted(runs, runs.agents == 17).pymg.plot(ax=blank(), theory=False).axes
    assert sorted(named(axes, "made up")[:, 0]) == [0, 1 / 17]


@pytest.mark.parametrize("panel", ["observables", "series", "decisions", "correlation"])
def test_the_panels_of_a_run_show_its_doubts(panel):
    records = ("series", "mean_decisions", "correlation")
    run = pymg.simulate(Game(1), replicas=2, record=records, **TINY).to_dataset()
    for notes in ([NOTE], []):
        figure = run.assign_attrs(encode(notes)).pymg.plot(ax=blank(), panels=panel)
        assert ("made up" in texts(figure)) == bool(notes)


def test_the_series_of_an_evolution_show_its_doubts():
    path = pymg.evolve(Game(1), steps=4, samples=1000, seed=1).to_dataset()
    figure = path.assign_attrs(encode([NOTE])).pymg.plot(ax=blank())
    assert legend(figure) == [r"$N \to \infty$, made up"]


def test_a_mark_leaves_the_error_bar_of_its_point_in_view():
    runs = swept("simulate").sel(gamma=1)
    (axes,) = doubted(runs, runs.alpha == 2).pymg.plot(ax=blank(), theory=False).axes
    (mark,) = (line for line in axes.lines if line.get_label() == "made up")
    place = mark.get_xydata()
    assert (mark.get_transform().transform(place) > axes.transData.transform(place)).all()


def test_a_cell_has_the_mark_of_its_gravest_doubt_only():
    states = swept("solve")
    both = [NOTE, Note("it drifts", "unsettled", ["c"])]
    states = doubted(states, (states.alpha == 3) & (states.gamma == 1), both)
    figure = states.pymg.plot(ax=blank(), quantities="c", x="alpha", y="gamma", theory=False)
    assert legend(figure) == ["made up"]
