"""What holds for every figure: axes, style, titles, legends and files."""

import pickle
from functools import cache

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex

import pymg
from pymg import Game, Power, Traders
from pymg.cli import run
from tests.figures.reading import TINY, blank, legend, lines, title

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
GAME = Game(1, Power(0.5))
KINDS = ["simulation", "state", "evolution", "sweep", "map", "point", "diagram"]


@cache
def result(kind):
    if kind == "simulation":
        return pymg.simulate(GAME, record=("series", "histogram"), **TINY)
    if kind == "state":
        return pymg.solve(GAME)
    if kind == "evolution":
        return pymg.evolve(GAME, steps=6, samples=1000, seed=1)
    if kind == "diagram":
        return pymg.phase_diagram(-1, points=20)
    over = {} if kind == "point" else {"alpha": [0.5, 1, 2], "agents": [17, 33]}
    return pymg.sweep(GAME, over=over, replicas=2, workers=1, **TINY)


def plot(kind, *arguments, **options):
    if kind in ("sweep", "map", "point"):
        own = {"y": "agents", "theory": False} if kind == "map" else {"points": 3}
        return result(kind).pymg.plot(*arguments, **own, **options)
    return result(kind).plot(*arguments, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_one_axes_gets_one_panel_with_no_title_and_no_other_figure_is_made(kind):
    left, right = blank(2, (10, 4))
    assert plot(kind, ax=right) is right.figure
    assert right.has_data() and not left.has_data() and not pyplot.get_fignums()
    assert [right.get_title(side) for side in ("left", "center", "right")] == [""] * 3
    assert not right.figure.get_suptitle()


@pytest.mark.parametrize("kind", KINDS)
def test_every_plot_takes_a_label_a_colour_and_a_title(kind):
    axes = blank()
    figure = plot(kind, ax=axes, label="mine", color="#123456", title="A title")
    assert axes.get_title() == "A title"
    if kind == "map":
        assert figure.axes[1].get_ylabel().startswith("mine")
        assert to_hex(axes.collections[0].cmap(1.0)) == "#123456"
    else:
        handles = dict(zip(legend(figure), axes.get_legend().legend_handles, strict=True))
        assert legend(figure)[0].startswith("mine")
        assert "#123456" in {to_hex(line.get_color()) for line in axes.lines}
        assert not {"#1f77b4", "#ff7f0e"} & {to_hex(line.get_color()) for line in axes.lines}
        assert len(handles) == len(legend(figure))


@pytest.mark.parametrize("kind", ["simulation", "point", "diagram"])
def test_a_new_figure_names_its_game_unless_it_is_given_a_title(kind):
    assert ("A_0" if kind == "diagram" else r"$\gamma$ = 0.5") in plot(kind).get_suptitle()
    assert plot(kind, title="Mine").get_suptitle() == "Mine"
    assert plot(kind, title="").get_suptitle() == ""


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("sweep", {"color": "no such colour"}, "color must be"),
        ("sweep", {"color": "rgb"}, "color must be"),
        ("sweep", {"colour": "red"}, "no option colour: its options are label, color"),
        ("state", {"points": 1e10}, "points must be .* beyond pymg's limit"),
        ("state", {"points": 1}, "points must be a whole number of at least 2"),
        ("evolution", {"theory": "solve"}, "no option theory: that is for sweeps and simulations"),
        ("simulation", {"samples": 10}, "it is for the exact dynamics"),
    ],
)
def test_bad_options_are_refused_before_anything_is_drawn(kind, options, message):
    axes = blank()
    with pytest.raises(ValueError, match=message):
        plot(kind, ax=axes, **options)
    assert not axes.has_data()


def test_each_panel_may_have_its_axes(tmp_path):
    grid = blank(3)
    grid[0].set_title("(a)")
    plot("sweep", tmp_path / "own.svg", ax=grid)
    assert [axes.get_ylabel() for axes in grid] == ["$c$", r"$\phi$", r"$\sigma$"]
    assert grid[0].get_title() == "(a)"
    assert b"<svg" in (tmp_path / "own.svg").read_bytes()
    with pytest.raises(ValueError, match=r"each of the 3 panels \(c, phi, sigma\), got 2"):
        plot("sweep", ax=blank(2))
    with pytest.raises(TypeError, match="ax must be"):
        plot("sweep", ax=grid[0].figure)


def test_panels_are_chosen_by_name():
    figure = plot("simulation", panels=["bids", "series"])
    assert [axes.get_xlabel() for axes in figure.axes] == ["bid $A$, in all rounds", "step $t$"]
    with pytest.raises(ValueError, match="panels must be one of 'series', 'bids'"):
        plot("simulation", panels="price")


def test_two_games_share_one_pair_of_axes_and_one_legend():
    axes = blank()
    for gamma in (0, 2):
        runs = pymg.sweep(Game(1, Power(gamma)), over={"alpha": [0.5, 2]}, workers=1, **TINY)
        runs.pymg.plot(ax=axes, quantities="volatility**2", label=f"game {gamma}", points=3)
    colours = [to_hex(bars.lines[0].get_color()) for bars in axes.containers]
    assert len({*colours}) == 2
    assert [to_hex(line.get_color()) for line in lines(axes, "--")] == colours
    shown = legend(axes.figure)
    assert shown[:2] == ["game 0", "game 2"] and shown.count("theory, approximate") == 1
    assert sorted(text.get_text() for text in axes.legend().get_texts()) == sorted(shown)
    assert (axes.get_ylabel(), axes.get_title()) == (r"$\sigma^{2}$", "")


def test_the_user_s_style_is_used_and_left_as_it_was(tmp_path):
    own = {
        "axes.prop_cycle": matplotlib.cycler(color=["#112233", "#445566"]),
        "figure.figsize": (4, 3),
        "savefig.dpi": 50,
        "font.size": 6,
        "font.family": "serif",
        "lines.markersize": 12,
    }
    with matplotlib.rc_context(own):
        before = dict(matplotlib.rcParams)
        figure = plot("sweep", tmp_path / "a.png", quantities="c")
        assert dict(matplotlib.rcParams) == before
    (axes,) = figure.axes
    assert pyplot.imread(tmp_path / "a.png").shape[:2] == (150, 200)
    markers = [bars.lines[0] for bars in axes.containers]
    assert [to_hex(line.get_color()) for line in markers] == ["#112233", "#445566"]
    assert markers[0].get_markersize() > 6
    for text in (axes.xaxis.label, figure.legends[0].get_texts()[0]):
        assert (text.get_fontsize(), text.get_fontfamily()) == (6, ["serif"])


@pytest.mark.parametrize("kind", ["simulation", "sweep", "diagram"])
@pytest.mark.slow
def test_the_legend_is_whole_and_covers_no_data(kind):
    figure = plot(kind)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert figure.bbox.padded(1).contains(*box.min) and figure.bbox.padded(1).contains(*box.max)
    for axes in figure.axes:
        for line in axes.lines:
            points = line.get_transform().transform(line.get_xydata())
            shown = [point for point in points if axes.bbox.contains(*point)]
            assert not box.count_contains(np.reshape(shown, (-1, 2)))


@pytest.mark.parametrize(
    ("game", "words"),
    [
        (Game(2, pymg.Linear(-1)), ["$F = -A$", r"$\alpha$ = 2"]),
        (Game(1, pymg.Cubic(-1, 2)), [r"$\tau$ = $\mathrm{-1}$", "$A_0$ = 2"]),
        (Game(1, pymg.Formula("k * tanh(A / k)", k=3)), ["k * tanh(A / k)", "k = 3"]),
        (Game(1, pymg.Custom(np.tanh)), ["tanh"]),
        (Game(1, noise=pymg.AdditiveNoise(2), external_bid=0.5), ["$T$ = 2", "$A_e$ = 0.5"]),
        (Game(memory=3, learning="online", history="real"), ["$M$ = 3", "on-line", "real"]),
        (Game(1, traders=Traders(3, self_impact=0.25)), ["$S$ = 3", r"$\eta$ = 0.25"]),
    ],
)
def test_the_title_says_which_game_it_is(game, words):
    shown = title(pymg.simulate(game, **TINY).plot())
    assert [word for word in [*words, "$N$ = 33"] if word not in shown] == []


def test_a_slice_of_a_sweep_says_where_it_was_taken():
    runs = pymg.sweep(GAME, over={"alpha": [1, 2], "gamma": [0, 3]}, workers=1, **TINY)
    assert r"$\gamma$ = 3" in title(runs.sel(gamma=3).pymg.plot(quantities="c", theory=False))
    assert legend(runs.pymg.plot(ax=blank(), theory=False))[:2] == [
        r"$\gamma$ = 0",
        r"$\gamma$ = 3",
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_no_figure_replaces_a_file_of_another_kind(kind, tmp_path):
    result("state").save(tmp_path / "state.nc")
    hidden = (tmp_path / "state.nc").rename(tmp_path / "state.png")
    held = hidden.read_bytes()
    with pytest.raises(ValueError, match="it is a state"):
        plot(kind, hidden)
    assert hidden.read_bytes() == held
    with pytest.raises(ValueError, match="must end in one of"):
        plot(kind, tmp_path / "figure.doc")


@pytest.mark.parametrize("kind", ["simulation", "state", "evolution"])
@pytest.mark.slow
def test_a_stored_result_draws_as_the_result_does(kind, tmp_path):
    result(kind).save(tmp_path / "a.nc")
    first, second = plot(kind, ax=blank()), pymg.load(tmp_path / "a.nc").pymg.plot(ax=blank())
    assert legend(first) == legend(second)
    for ours, theirs in zip(first.axes[0].lines, second.axes[0].lines, strict=True):
        np.testing.assert_array_equal(ours.get_xydata(), theirs.get_xydata())
    with pytest.raises(ValueError, match="for sweeps"):
        pymg.load(tmp_path / "a.nc").pymg.plot(x="alpha")


def test_the_command_takes_names_in_any_case_and_a_style(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pymg.sweep(GAME, over={"alpha": [1, 2]}, workers=1, output="a.nc", **TINY)
    (tmp_path / "own.mplstyle").write_text("figure.figsize: 4, 3\nsavefig.dpi: 30\n")
    assert (
        run(
            [
                "plot",
                "a.nc",
                "-x",
                "Alpha",
                "--quantities",
                "Mean-Bid",
                "--no-theory",
                "--style",
                "own.mplstyle",
            ]
        )
        == 0
    )
    assert pyplot.imread("a.png").shape[:2] == (90, 120)


def test_a_figure_can_be_pickled():
    assert title(pickle.loads(pickle.dumps(plot("simulation")))) == title(plot("simulation"))
