"""What the figure of a sweep holds."""

import numpy as np
import pytest

import pymg
from pymg.study import summarize
from tests.study.rig import SMALL, unbroken


def run(over, game=None, **options):
    options = {"replicas": 3, "seed": 1, "workers": 1} | SMALL | options
    return pymg.sweep(game or pymg.Game(1), over=over, **options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "figure.png"


def lines(axes, style):
    return [line for line in axes.lines if line.get_linestyle() == style]


def test_markers_error_bars_theory_and_transition(path):
    runs = run({"bias": [1, 1e-4], "alpha": [2, 0.125, 0.5]})
    figure = runs.pymg.plot(path)
    assert path.read_bytes().startswith(b"\x89PNG")
    assert [axes.get_ylabel() for axes in figure.axes] == ["$c$", r"$\phi$", r"$\sigma$"]
    axes = figure.axes[0]
    assert (axes.get_xlabel(), axes.get_xscale()) == (r"$\alpha$", "log")

    for bars, bias in zip(axes.containers, (1e-4, 1), strict=True):
        markers, _, (segments,) = bars.lines
        values = runs.c.sel(bias=bias, alpha=[0.125, 0.5, 2]).values
        np.testing.assert_allclose(markers.get_xydata().T, [[0.125, 0.5, 2], values.mean(1)])
        heights = [np.ptp(segment[:, 1]) for segment in segments.get_segments()]
        np.testing.assert_allclose(heights, 2 * values.std(1, ddof=1) / 3**0.5)
        assert (markers.get_markerfacecolor() == "none") == (bias == 1)

    ((alpha, c),) = (line.get_xydata().T for line in lines(axes, "-"))
    assert (np.isnan(c) == (alpha < 0.3374)).all()
    assert np.interp(1, alpha, c) == pytest.approx(0.6045993685, abs=1e-4)
    assert [line.get_xdata()[0] for line in lines(axes, ":")] == pytest.approx([0.3374001886])
    assert len(lines(figure.axes[2], "--")) == 1  # sigma's theory is approximate


def test_each_temperature_has_its_own_transition(path):
    game = pymg.Game(1, noise=pymg.MultiplicativeNoise(0))
    runs = run({"alpha": [0.1, 0.55, 1], "temperature": [0, 1]}, game, bias=1)
    figure = summarize(runs).pymg.plot(path, quantities="phi")
    (axes,) = figure.axes
    marks = [line.get_xdata()[0] for line in lines(axes, ":")]
    assert marks == pytest.approx([0.3374001886, 0.2069305373])
    assert axes.get_xscale() == "linear"
    assert {bars.lines[0].get_markerfacecolor() for bars in axes.containers} == {"none"}
    assert [text.get_text() for text in figure.legends[0].texts][:2] == ["$T$ = 0", "$T$ = 1"]


def test_memory_is_drawn_as_alpha(path):
    runs = run({"memory": [6, 3]}, pymg.Game(memory=1, learning="online"))
    (axes,) = runs.pymg.plot(path, quantities="sigma").axes
    assert axes.containers[0].lines[0].get_xdata().tolist() == [8 / 33, 64 / 33]
    assert len(lines(axes, ":")) == 1


@pytest.mark.parametrize(
    ("over", "x", "label", "series"),
    [
        ({"agents": [33, 65], "external_bid": [0, 1, 2]}, None, "$A_e$", 2),
        ({"agents": [33, 65], "alpha": [1, 2]}, "agents", "$N$", 2),
        ({"agents": [33, 65], "alpha": [1, 2]}, "realised_alpha", r"$\alpha$", 2),
        ({"learning": ["batch", "online"]}, None, "learning", 1),
        ({"bias": [0, 0.1, 1]}, None, "bias", 1),
        ({"bias": [0, 0.1, 1], "alpha": [1]}, "alpha", r"$\alpha$", 3),
    ],
)
def test_other_grids(path, over, x, label, series):
    (axes,) = run(over, replicas=1).pymg.plot(path, x=x, quantities="c").axes
    assert (axes.get_xlabel(), len(axes.containers)) == (label, series)


def test_condensed_points_are_crossed(path):
    with pytest.warns(pymg.CondensationWarning):
        runs = run({"gamma": [1, 6]}, pymg.Game(1, pymg.Power(1)), agents=513)
    (axes,) = runs.pymg.plot(path, quantities="c", theory=False).axes
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"] == [[6]]
    assert not lines(axes, "-")


def test_a_custom_impact_is_drawn_without_theory_and_says_so(path):
    with pytest.warns(UserWarning, match="no theory is drawn"):
        figure = unbroken().pymg.plot(path, quantities="c")
    assert not lines(figure.axes[0], "-")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "gamma"}, "x must be one of 'alpha'"),
        ({"quantities": ["c", "chi"]}, "quantities must be one of 'c'"),
        ({"quantities": []}, "quantities must be one of"),
        ({"path": "figure.doc"}, "must end in one of"),
    ],
)
def test_bad_options(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        run({"alpha": [1, 2]}).pymg.plot(**options)
