import numpy as np
import pytest

import pymg


def test_a_state_lies_on_its_curves(tmp_path):
    state = pymg.solve(pymg.Game(1, pymg.Cubic(-1, 1)))
    figure = state.plot(tmp_path / "state.svg")
    for axes, name in zip(figure.axes, ("c", "phi", "sigma"), strict=True):
        curve, point, transition = axes.lines
        alpha, values = curve.get_data()
        assert values[alpha == 1] == point.get_ydata() == getattr(state, name)
        assert np.array_equal(np.isnan(values), alpha < transition.get_xdata()[0])


def test_the_majority_game_has_no_transition_to_mark(tmp_path):
    figure = pymg.solve(pymg.Game(1, pymg.Linear(-1)), digits=20).plot(tmp_path / "state.png")
    assert len(figure.axes[0].lines) == 2


@pytest.mark.parametrize("tau", [1, -1])
def test_phase_diagrams_show_their_lines_and_regions(tau, tmp_path):
    diagram = pymg.phase_diagram(tau, points=20)
    (axes,) = diagram.plot(tmp_path / "phases.pdf").axes
    for drawn, line in zip(axes.lines, diagram.lines, strict=True):
        assert np.array_equal(drawn.get_xdata(), line.alpha)
    words = " ".join(text.get_text() for text in axes.texts)
    assert all(word in words for word in ("minority", "majority", "remanent"))
    assert ("uncertain" in words) == (tau == 1)
