"""The figure of an evolution."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal

import pymg


def panels(figure):
    return {axes.get_title() or axes.get_ylabel(): axes for axes in figure.axes}


def test_kernels_and_series_are_drawn_beside_a_simulation(tmp_path):
    game = pymg.Game(2, pymg.Linear(-1))
    result = pymg.evolve(game, steps=30, samples=3000, seed=1)
    run = pymg.simulate(
        game, agents=129, warmup=0, steps=30, seed=1, record=("series", "correlation")
    )
    drawn = panels(result.plot(tmp_path / "run.png", simulation=run))
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert_array_equal(drawn["$G(t,t')$"].images[0].get_array().filled(np.nan), result.response)
    assert "undetermined" in drawn["$G(t,t')$"].texts[0].get_text()
    for symbol, curves in [
        (r"$\sigma(t)$", (result.sigma, run.series["sigma"])),
        ("$C(t,0)$", (result.correlation[:, 0], run.correlation[:, 0])),
    ]:
        assert_array_equal([line.get_ydata() for line in drawn[symbol].lines], curves)


def test_steps_that_cannot_be_trusted_are_marked():
    with pytest.warns(UserWarning, match="dominates"):
        result = pymg.evolve(pymg.Game(1, pymg.Power(4)), steps=8, samples=4000, seed=1)
    figure = result.plot()
    pyplot.close(figure)
    assert "not trusted" in panels(figure)[r"$\sigma(t)$"].get_legend_handles_labels()[1]


def test_a_simulation_without_series_is_refused():
    result = pymg.evolve(pymg.Game(1), steps=2, samples=1000, seed=1)
    run = pymg.simulate(pymg.Game(1), agents=33, warmup=0, steps=2, seed=1)
    with pytest.raises(ValueError, match="record="):
        result.plot(simulation=run)
