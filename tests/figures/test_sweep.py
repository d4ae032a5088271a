"""What the figure of a sweep holds."""

import numpy as np
import pytest
import xarray

import pymg
from pymg import Cubic, Game, Traders
from pymg.study import summarize
from tests.figures.reading import ROOT, TINY, blank, curves, legend, lines, named, segments, title

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def run(over, game=None, **options):
    options = {"replicas": 3, "workers": 1} | TINY | options
    return pymg.sweep(game or pymg.Game(1), over=over, **options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "figure.png"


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
        ({"agents": [33, 65]}, "agents", "$N$", 1),
        ({"learning": ["batch", "online"]}, None, "learning", 1),
        ({"bias": [0, 0.1, 1]}, None, "bias", 1),
        ({"bias": [0, 0.1, 1], "alpha": [1]}, "alpha", r"$\alpha$", 3),
    ],
)
def test_other_grids(over, x, label, series):
    (axes,) = run(over, replicas=1).pymg.plot(ax=blank(), x=x, points=5).axes
    assert (axes.get_xlabel(), len(axes.containers)) == (label, series)


def test_condensed_points_are_crossed(path):
    with pytest.warns(pymg.CondensationWarning):
        runs = run({"gamma": [1, 6]}, pymg.Game(1, pymg.Power(1)), agents=513)
    (axes,) = runs.pymg.plot(path, quantities="c", theory=False).axes
    assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "x"] == [[6]]
    assert not lines(axes, "-")


def test_a_custom_impact_is_drawn_without_theory_and_says_so():
    with pytest.warns(UserWarning, match="no theory is drawn"):
        figure = run({"alpha": [1, 2]}, Game(1, pymg.Custom(np.tanh))).pymg.plot(ax=blank())
    assert not lines(figure.axes[0], "-")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "gamma"}, "x must be one of 'alpha'"),
        ({"quantities": ["c", "chi"]}, "quantities must be one of 'c'"),
        ({"quantities": []}, "quantities must be one of"),
        ({"path": "figure.doc"}, "must end in one of"),
        ({"theory": "exact"}, "theory must be one of"),
        ({"samples": 1000}, "it is for the exact dynamics"),
        ({"y": "alpha"}, "x needs a swept parameter"),
    ],
)
def test_bad_options(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        run({"alpha": [1, 2]}).pymg.plot(**options)


def test_a_file_of_the_first_release_is_drawn():
    stored = pymg.load(ROOT / "tests/study/data/sweep-v1.nc")
    (axes,) = stored.pymg.plot(ax=blank(), points=5).axes
    drawn = np.concatenate([bars.lines[0].get_ydata() for bars in axes.containers])
    assert sorted(drawn) == pytest.approx(sorted(stored.c.mean("replica").values.flat))


def test_runs_that_have_not_settled_are_marked():
    runs = run({"bias": [1e-4, 1000]}, Game(2), agents=129, warmup=300, steps=300, replicas=1)
    assert runs.settled.values.ravel().tolist() == [True, False]
    (axes,) = runs.pymg.plot(ax=blank(), theory=False).axes
    assert named(axes, "not settled")[:, 0].tolist() == [1000]


def test_unstable_theory_is_not_solid_and_no_line_crosses_its_jump():
    (axes,) = run({"alpha": [0.55, 2]}, Game(1, Cubic(1, 2))).pymg.plot(ax=blank(), points=15).axes
    assert not lines(axes, "-")
    (line,) = (x for x in curves(axes) if x.get_linestyle() == ":")
    assert np.ptp(segments(line)[..., 1], axis=1).max() < 0.05
    assert np.ptp(named(axes, "theory, unstable")[:, 1]) > 0.2


def test_under_additive_noise_the_theory_s_phi_goes_with_the_diverging_valuations():
    runs = run({"alpha": [1, 2]}, Game(1, noise=pymg.AdditiveNoise(20)))
    grid = runs.pymg.plot(ax=blank(3), points=2).axes
    assert grid[1].get_ylabel() == r"$\phi_\infty$"
    assert named(grid[1], "theory")[0] == pytest.approx([1, 0.43], abs=0.005)
    assert not lines(runs.pymg.plot(ax=blank(), quantities="phi", points=2).axes[0], "-")


def test_sizes_are_drawn_against_their_inverse_with_the_limit():
    runs = run({"agents": [17, 33, 65]})
    (axes,) = runs.pymg.plot(ax=blank(), quantities="sigma").axes
    assert axes.get_xlabel() == "$1/N$"
    assert axes.containers[0].lines[0].get_xdata() == pytest.approx([1 / 17, 1 / 33, 1 / 65])
    means = runs.sigma.mean("replica")
    slope, limit = np.polyfit(1 / runs.agents, means, 1, w=runs.agents**0.5)
    assert named(axes, r"$N \to \infty$")[0] == pytest.approx([0, limit])
    assert named(axes, "fit, $a + b/N$")[-1] == pytest.approx([1 / 17, limit + slope / 17])


def test_an_extrapolated_sweep_is_drawn_as_the_limit():
    limit = pymg.extrapolate(run({"agents": [17, 33], "alpha": [1, 2]}))
    (axes,) = limit.pymg.plot(ax=blank(), points=2).axes
    assert axes.containers[0].lines[0].get_ydata() == pytest.approx(limit.c.values)
    assert "extrapolated" in title(limit.pymg.plot(quantities="c", theory=False))
    assert len(lines(axes, "-")) == 1


def test_each_kind_has_a_colour_and_its_own_theory():
    kinds = {"producers": Traders(1, share=0.4), "speculators": Traders(1, share=0.6, abstain=0.1)}
    runs = run({"alpha": [0.4, 1]}, Game(1, traders=kinds))
    figure = runs.pymg.plot(points=2)
    assert [axes.get_ylabel() for axes in figure.axes] == ["$Q$", "activity", r"$\sigma$"]
    assert legend(figure)[:3] == ["all agents", "producers", "speculators"]
    at_first = [line.get_ydata()[0] for line in lines(figure.axes[1], "-")]
    assert at_first == pytest.approx([0.5725, 1, (0.5725 - 0.4) / 0.6], abs=1e-4)
    with pytest.raises(ValueError, match="quantities must be one of"):
        runs.pymg.plot(quantities="c")


def test_the_exact_dynamics_has_a_line_for_each_start_below_the_transition():
    window = {"warmup": 5, "steps": 5, "agents": 2049, "replicas": 8}
    runs = run({"alpha": [0.1, 0.2], "bias": [1e-4, 1]}, **window)
    stored = pymg.add_theory(runs, method="evolve", samples=8000, workers=1)
    options = {"theory": "evolve", "samples": 8000, "workers": 1, "points": 2}
    for dataset, chosen in [(stored, {}), (runs, options)]:
        (axes,) = dataset.pymg.plot(ax=blank(), quantities="sigma", **chosen).axes
        for bars, line in zip(axes.containers, curves(axes), strict=True):
            assert bars.lines[0].get_color() == line.get_color()
            assert line.get_ydata() == pytest.approx(bars.lines[0].get_ydata(), rel=0.1)


def test_a_sweep_of_the_theory_is_a_line_alone_or_over_runs_of_its_game():
    def solved(game):
        return pymg.sweep(game, over={"alpha": [0.1, 0.5, 1, 2]}, method="solve", workers=1)

    (axes,) = solved(Game(1)).pymg.plot(ax=blank()).axes
    assert not axes.containers
    assert named(axes, "theory")[1] == pytest.approx([1, 0.6045993685])
    runs = run({"alpha": [1, 2], "agents": [17, 33]})
    (axes,) = runs.pymg.plot(ax=blank(), theory=solved(Game(1))).axes
    assert named(axes, "theory")[:, 0].tolist() == [0.5, 1, 2]
    with pytest.raises(ValueError, match="different games: impact is linear"):
        runs.pymg.plot(theory=solved(Game(1, pymg.Power(2))))


def test_a_sweep_of_the_dynamics_has_its_errors_as_a_band():
    over = {"alpha": [0.3, 1]}
    found = pymg.sweep(Game(1), over=over, method="evolve", steps=6, samples=1000, workers=1)
    (axes,) = found.pymg.plot(ax=blank()).axes
    (line,) = curves(axes)
    assert line.get_ydata() == pytest.approx(found.c.values.ravel())
    assert line.get_label().startswith(
        "exact dynamics, "
    )  # six steps cannot show that c has settled
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(float((found.c + found.c_error).max()))


def test_a_sweep_with_no_axes_shows_its_replicas():
    runs = run({})
    figure = runs.pymg.plot(quantities="c")
    assert figure.axes[0].lines[0].get_ydata().tolist() == runs.c.values.tolist()
    assert named(figure.axes[0], "theory")[:, 1] == pytest.approx([0.6045993685] * 2)
    assert r"$\alpha$ = 1" in title(figure)


def test_the_inverse_of_a0_is_an_axis_that_includes_zero():
    (axes,) = (
        run({"inverse_a0": [0, 0.1]}, Game(1, Cubic(1, 1))).pymg.plot(ax=blank(), points=3).axes
    )
    assert (axes.get_xlabel(), axes.get_xscale()) == ("$1/A_0$", "linear")
    assert named(axes, "theory")[0] == pytest.approx([0, 0.6045993685])  # F = A
    runs = run({"a0": [10, 20]}, Game(1, Cubic(1, 1)))
    (axes,) = runs.pymg.plot(ax=blank(), x="inverse_a0", points=3).axes
    assert sorted(axes.containers[0].lines[0].get_xdata()) == [0.05, 0.1]


def test_the_theory_shows_its_progress(capsys):
    run({"alpha": [1, 2]}).pymg.plot(ax=blank(), points=3, progress=True)
    assert "theory" in capsys.readouterr().err


def test_dynamics_of_other_steps_say_so_and_are_solid_only_once_settled():
    runs = run({"alpha": [2, 3]}, warmup=100, bias=30)
    options = {"theory": "evolve", "steps": 8, "samples": 2000, "points": 2}
    (axes,) = runs.pymg.plot(ax=blank(), **options).axes
    assert len(lines(axes, "-.")) == 1 and not lines(axes, "-")
    runs = run({"alpha": [8, 9]}, warmup=100)
    figure = runs.pymg.plot(ax=blank(), **options | {"steps": 40, "samples": 20_000})
    assert any(text.startswith("exact dynamics, steps 20 to 39") for text in legend(figure))


def test_a_theory_that_was_asked_for_says_why_it_is_missing():
    runs = run({"alpha": [1, 2]}, Game(1, learning="online"))
    with pytest.warns(UserWarning, match="no theory is drawn: .*(online|on-line)"):
        runs.pymg.plot(ax=blank(), theory="evolve", points=2)


def test_the_title_of_a_join_claims_no_more_than_holds():
    parts = [run({"alpha": [1, 2]}, Game(1, pymg.Power(gamma))) for gamma in (1, 2)]
    joined = xarray.concat(parts, xarray.DataArray([1.0, 2.0], dims="gamma", name="gamma"))
    assert r"$\gamma$ =" not in title(joined.pymg.plot(quantities="c", theory=False))
    assert r"$\gamma$ = 2" in title(joined.sel(gamma=2).pymg.plot(quantities="c", theory=False))
    with pytest.warns(UserWarning, match="no theory is drawn"):
        assert "first job only" in title(xarray.concat(parts, "job").pymg.plot(quantities="c"))


def test_a_state_is_the_theory_of_every_size():
    runs, state = run({"agents": [17, 33]}), pymg.solve(Game(1))
    figure = runs.pymg.plot(ax=blank(2), theory=state, quantities=["c", "condensation"])
    assert named(figure.axes[0], "theory").tolist() == [[1 / 17, state.c], [0, state.c]]
    assert len(named(figure.axes[1], r"$N \to \infty$")) == 1
