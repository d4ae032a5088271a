"""The figure of an evolution."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pymg
from pymg import Game, Traders
from tests.figures.reading import ROOT, blank, legend, lines, panels, segments

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
SHORT = {"agents": 33, "warmup": 0, "steps": 4, "seed": 1, "record": "series"}


def evolved(game, **options):
    return pymg.evolve(game, **{"steps": 4, "samples": 1000, "seed": 1} | options)


def test_kernels_and_series_are_drawn_beside_a_simulation(tmp_path):
    game = Game(2, pymg.Linear(-1))
    result = evolved(game, steps=30, samples=3000)
    run = pymg.simulate(
        game, agents=129, warmup=0, steps=30, seed=1, record=("series", "correlation")
    )
    figure = result.plot(tmp_path / "run.png", simulation=run)
    drawn = panels(figure)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert_array_equal(drawn["$G(t,t')$"].images[0].get_array().filled(np.nan), result.response)
    assert "undetermined" in drawn["$G(t,t')$"].texts[0].get_text()
    for symbol, curves in [
        (r"$\sigma(t)$", (result.sigma, run.series["sigma"])),
        ("$C(t,0)$", (result.correlation[:, 0], run.correlation[:, 0])),
    ]:
        assert_array_equal([line.get_ydata() for line in drawn[symbol].lines], curves)
    assert any("$N$ = 129" in text for text in legend(figure))


def test_steps_that_cannot_be_trusted_are_marked_and_not_solid():
    with pytest.warns(UserWarning, match="dominates"):
        result = evolved(Game(1, pymg.Power(4)), steps=8, samples=4000)
    axes = blank()
    assert "not trusted" in legend(result.plot(ax=axes))
    assert all((segments(line)[..., 0] < result.trusted_steps).all() for line in lines(axes, "-"))


def test_a_simulation_without_series_is_refused():
    run = pymg.simulate(Game(1), **SHORT | {"record": ()})
    with pytest.raises(ValueError, match="record="):
        evolved(Game(1)).plot(simulation=run)
    with pytest.raises(ValueError, match="simulation must be a result of simulate"):
        evolved(Game(1)).plot(simulation=pymg.solve(Game(1)))


@pytest.mark.parametrize(
    ("game", "options", "difference"),
    [
        (Game(2), {}, "alpha is 2.0 in the simulation and 1.0 in the theory"),
        (Game(1, pymg.Power(2)), {}, "impact is power"),
        (Game(1, noise=pymg.AdditiveNoise(1)), {}, "noise is additive"),
        (Game(1, external_bid=[0, 0, 1, 0]), {}, "external_bid"),
        (Game(1, learning="online"), {}, "learning is online"),
        (Game(1, traders=Traders(3)), {}, "strategies is 3"),
        (Game(1), {"bias": 1}, "bias is 1"),
        (Game(1), {"valuations": [-1, 1]}, "valuations is"),
        (Game(1), {"valuations": np.ones(33)}, "agent by agent"),
        (Game(1), {"field": np.ones(33)}, "the field differs"),
        (Game(1), {"field": 0.1}, "the field differs"),
        (Game(1), {"field": "0.1 * t"}, "the field differs"),
    ],
)
def test_a_simulation_of_another_game_is_refused(game, options, difference):
    run, result = pymg.simulate(game, **SHORT, **options), evolved(Game(1))
    with pytest.raises(ValueError, match=difference):
        result.plot(simulation=run)
    with pytest.raises(ValueError, match=difference):
        run.plot(theory=result)


@pytest.mark.parametrize(
    "options", [{"field": 0.1}, {"field": "0.1 * t"}, {"valuations": [-1, 1]}, {"bias": 1}]
)
def test_the_same_forcing_and_start_for_longer_is_the_same_game(options):
    game, axes = Game(1, external_bid="sin(t)"), blank()
    run = pymg.simulate(game, **SHORT | {"steps": 6}, replicas=3, **options)
    evolved(game, **options).plot(ax=axes, simulation=run)
    (bars,) = axes.containers
    heights = [np.ptp(bar[:, 1]) for bar in bars.lines[2][0].get_segments()]
    np.testing.assert_allclose(heights, 2 * run.to_dataset().volatility_series_error)


@pytest.mark.parametrize("options", [{"field": "0.5 * t"}, {"valuations": [-1, 1]}, {"bias": 1}])
def test_a_stored_run_gets_the_dynamics_of_its_own_start_and_field(options, tmp_path):
    pymg.simulate(Game(1), **SHORT, **options).save(tmp_path / "run.nc")
    figure = pymg.load(tmp_path / "run.nc").pymg.plot(ax=blank(), theory="evolve", samples=1000)
    assert_array_equal(figure.axes[0].lines[0].get_ydata(), evolved(Game(1), **options).sigma)


def test_other_traders_have_an_overlap_and_no_correlation():
    drawn = panels(evolved(Game(1, traders=Traders(3))).plot())
    assert {"$Q(t,t')$", "$Q(t,0)$"} <= {*drawn}
    assert not [name for name in drawn if name.startswith("$C")]


def test_a_file_of_the_first_release_is_drawn():
    stored = pymg.load(ROOT / "tests/theory/dynamics/data/evolution-1.nc")
    (axes,) = stored.pymg.plot(ax=blank()).axes
    assert_array_equal(axes.lines[0].get_ydata(), stored.sigma)
