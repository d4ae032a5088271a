"""Heat maps of two swept parameters, and the theory's lines on them."""

import numpy as np
import pytest

import pymg
from pymg import Cubic, Game
from tests.figures.reading import TINY, blank, legend, named

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def run(over, game):
    return pymg.sweep(game, over=over, replicas=2, workers=1, **TINY)


def test_each_cell_holds_its_mean_under_the_phase_diagram():
    runs = run({"inverse_a0": [2, 0, 1], "alpha": [4, 0.25, 1]}, Game(1, Cubic(-1, 1)))
    axes = blank()
    figure = runs.pymg.plot(ax=axes, x="alpha", y="inverse_a0")
    (mesh,) = axes.collections
    means = runs.c.mean("replica").sortby(["alpha", "inverse_a0"])
    np.testing.assert_allclose(mesh.get_array(), means.transpose("inverse_a0", "alpha"))
    np.testing.assert_allclose(mesh.get_coordinates()[0, :, 0], [0.125, 0.5, 2, 8])
    assert (axes.get_xscale(), axes.get_ylabel()) == ("log", "$1/A_0$")
    assert {r"$\Lambda=1$", r"$\chi=\infty$", "remanence onset"} <= {*legend(figure)}
    line = named(axes, r"$\Lambda=1$")
    alpha, inverse_a0 = line[np.argmin(abs(line[:, 1] - 1.1))]
    assert pymg.solve(Game(alpha, Cubic(-1, 1 / inverse_a0))).stability == pytest.approx(1)


@pytest.mark.slow
def test_in_any_other_plane_the_transition_is_traced():
    runs = run(
        {"alpha": [0.05, 0.5], "temperature": [0, 2]}, Game(1, noise=pymg.MultiplicativeNoise(0))
    )
    axes = blank()
    runs.pymg.plot(ax=axes, y="temperature")
    alpha, temperature = named(axes, "end of the ergodic state").T
    assert temperature.min() == 0 and temperature.max() == 2
    assert alpha == pytest.approx(pymg.alpha_c_against_temperature(temperature), rel=0.005)


def test_whole_numbers_have_their_own_transitions():
    axes = blank()
    run({"alpha": [0.2, 2], "strategies": [2, 3, 4]}, Game(1)).pymg.plot(ax=axes, y="strategies")
    alpha, strategies = named(axes, "end of the ergodic state").T
    assert alpha[np.argsort(strategies)] == pytest.approx([0.3374, 0.825, 1.324], rel=0.005)


def test_a_third_parameter_gets_a_map_for_each_value_on_one_scale():
    runs = run({"alpha": [1, 2], "gamma": [0, 1], "agents": [17, 33]}, Game(1, pymg.Power(1)))
    figure = runs.pymg.plot(x="alpha", y="gamma", quantities="sigma", theory=False)
    first, second = figure.axes[:2]
    assert (first.get_title(), second.get_title()) == ("$N$ = 17", "$N$ = 33")
    assert first.collections[0].get_clim() == second.collections[0].get_clim()


def test_words_make_no_axis_of_a_map():
    runs = run({"alpha": [1, 2], "learning": ["batch", "online"]}, Game(1))
    with pytest.raises(ValueError, match="needs numbers"):
        runs.pymg.plot(y="learning")
