"""The figures of a stationary state and of the phase diagrams."""

import numpy as np
import pytest
from matplotlib.path import Path

import pymg
from pymg import Cubic, Game
from pymg.cli import run
from tests.figures.reading import TINY, blank, label_of, legend, lines, named, segments

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def test_a_state_lies_on_its_curves_which_show_where_it_is_unstable():
    state = pymg.solve(Game(2, Cubic(-1, 1)))
    figure = state.plot()
    doubts = {"c": "rough estimate", "phi": "may condense", "sigma": "rough estimate"}
    for axes, (name, doubt) in zip(figure.axes, doubts.items(), strict=True):
        stable = named(axes, f"theory, {doubt}")
        assert named(axes, "this state").tolist() == [[2, getattr(state, name)]]
        assert stable[stable[:, 0] == 2, 1] == pytest.approx([getattr(state, name)])
    axes = figure.axes[0]
    curve, transition = lines(axes, ":")
    assert label_of(curve) == "theory, unstable"
    unstable, stable = (named(axes, f"theory, {x}")[:, 0] for x in ("unstable", "rough estimate"))
    assert unstable.min() == pytest.approx(transition.get_xdata()[0], rel=2e-3)
    flags = [pymg.solve(Game(alpha, Cubic(-1, 1))).stable for alpha in (unstable[-2], stable[0])]
    assert flags == [False, True]


def test_no_line_crosses_the_jump_between_two_solutions():
    (axes,) = pymg.solve(Game(1, Cubic(1, 2))).plot(ax=blank()).axes
    curves = [line for line in axes.lines if line.get_label().startswith("theory")]
    assert np.ptp(np.concatenate([segments(line) for line in curves])[..., 1], axis=1).max() < 0.05
    assert np.nanmax(curves[-1].get_ydata()) > 0.9 > 0.7 > np.nanmin(curves[-1].get_ydata())


def test_the_majority_game_has_no_transition_to_mark_and_is_unstable():
    figure = pymg.solve(Game(1, pymg.Linear(-1)), digits=20).plot(ax=blank())
    assert [x.get_label() for x in lines(figure.axes[0], ":")] == ["theory, unstable"]
    assert not lines(figure.axes[0], "-")
    assert "theory, unstable" in legend(figure)


def test_other_traders_get_the_quantities_that_they_define():
    figure = pymg.solve(Game(2, traders=pymg.Traders(3))).plot()
    assert [axes.get_ylabel() for axes in figure.axes] == ["$Q$", r"$\phi$", r"$\sigma$"]
    assert named(figure.axes[0], "this state")[0] == pytest.approx([2, 0.6147], abs=1e-4)


def test_a_stored_state_of_a_custom_impact_is_drawn_without_its_curves(tmp_path):
    pymg.solve(Game(1, pymg.Custom(np.tanh))).save(tmp_path / "state.nc")
    stored = pymg.load(tmp_path / "state.nc")
    with pytest.warns(UserWarning, match="no curve is drawn"):
        (axes,) = stored.pymg.plot(ax=blank()).axes
    assert axes.containers[0].datavalues[0] == stored.c


def test_a_run_s_distributions_lie_under_the_state_s():
    size = {"agents": 1025, "warmup": 200, "steps": 400, "seed": 1}
    result = pymg.simulate(Game(2), record=("mean_decisions", "pattern_bids"), **size)
    state = pymg.solve(Game(2))
    figure = state.plot(simulation=result, panels=["decisions", "pattern_bids"])
    for axes, count in zip(figure.axes, (1025, 2050), strict=True):
        heights, edges, _ = axes.patches[0].get_data()
        expected = np.interp((edges[1:] + edges[:-1]) / 2, *named(axes, "theory").T)
        if count == 1025:
            expected[[0, -1]] = named(axes, "theory, with frozen agents")[:, 1]
            assert expected.sum() == pytest.approx(1, abs=1e-3)
        scale = count / heights.sum()  # to counts, whose variance is their mean
        assert np.all(abs(heights - expected) * scale < 4.5 * np.sqrt(expected * scale + 1))
    with pytest.raises(ValueError, match="different games: alpha is 2"):
        pymg.solve(Game(1)).plot(simulation=result)


def test_a_run_given_by_its_memory_fits_the_state_at_its_alpha():
    result = pymg.simulate(Game(memory=5), **TINY)
    assert "theory" in legend(result.plot(ax=blank(), theory=pymg.solve(Game(32 / 33))))


def test_the_command_lays_a_state_over_a_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pymg.simulate(Game(2), record="pattern_bids", **TINY).save("run.nc")
    pymg.solve(Game(1)).save("other.nc")
    assert (
        run(["plot", "run.nc", "--method", "solve", "--panels", "pattern_bids", "-o", "a.svg"]) == 0
    )
    assert "<!-- theory -->" in (tmp_path / "a.svg").read_text()
    assert run(["plot", "other.nc", "--with", "run.nc"]) == 1
    assert "different games" in capsys.readouterr().err


@pytest.mark.parametrize("tau", [1, -1])
def test_phase_diagrams_show_and_name_their_lines_and_regions(tau):
    diagram = pymg.phase_diagram(tau, points=20)
    figure = diagram.plot()
    (axes,) = figure.axes
    for drawn, line in zip(axes.lines, diagram.lines, strict=True):
        assert np.array_equal(drawn.get_xdata()[1:-1], line.alpha)
        assert label_of(drawn) in legend(figure)
    words = " ".join(text.get_text() for text in axes.texts)
    assert all(word in words for word in ("minority", "majority", "remanent"))
    assert any("uncertain" in text for text in legend(figure)) == (tau == 1)
    assert any(r"\Lambda" in text for text in legend(figure))

    shaded = Path(axes.patches[0].get_xy())
    for alpha, inverse_a0 in [(1, 0.1), (1, 1.3), (4, 0.8), (2, 0.71), (1, 2.5), (8, 1.5)]:
        unstable = not pymg.solve(Game(alpha, Cubic(tau, 1 / inverse_a0))).stable
        assert shaded.contains_point((alpha, inverse_a0)) == unstable
