"""The figure of one run."""

import numpy as np
import pytest

import pymg
from pymg import Game, Traders
from pymg.simulation import RECORDS
from tests.figures.reading import TINY, blank, legend, named, title

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
KINDS = {"producers": Traders(1, share=0.4), "speculators": Traders(1, share=0.6, abstain=0.1)}


def test_the_price_path_is_the_running_sum_of_the_bids():
    game = Game(memory=4, learning="online", history="real")
    result = pymg.simulate(game, agents=31, steps=50, seed=1, record="rounds")
    price, distribution, tail, memory = result.plot().axes
    bids = result.rounds["bid"]
    np.testing.assert_allclose(price.lines[0].get_ydata(), np.cumsum(bids))
    density, edges, _ = distribution.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1)

    returns = (bids - bids.mean()) / bids.std()
    for size, chance in tail.lines[0].get_xydata():
        assert chance == pytest.approx(np.mean(abs(returns) >= size))
    lag, value = named(memory, "returns $A$")[0]
    assert (lag, value) == (1, pytest.approx(np.mean(returns[1:] * returns[:-1]), abs=2e-3))


@pytest.mark.parametrize(("record", "axes"), [((), 1), (tuple(RECORDS), 15)])
@pytest.mark.parametrize("agents", [1, 31])
def test_each_record_gets_a_panel(record, axes, agents):
    result = pymg.simulate(
        Game(1, learning="online"), agents=agents, steps=20, seed=1, record=record
    )
    figure = result.plot()
    # Three are colour bars. The returns of a lone agent have no tail and no autocorrelation.
    assert len(figure.axes) == axes - 2 * (agents == 1 and axes > 1)


def test_a_histogram_says_what_it_holds():
    def label(record, **game):
        run = pymg.simulate(Game(1, **game), record=record, **TINY)
        return run.plot(ax=blank()).axes[0].get_xlabel()

    assert label("histogram") == "bid $A$, in all rounds"
    assert "A - A_e(t)" in label("histogram", external_bid="sin(t)")
    assert "time-averaged" in label("pattern_bids")


def test_replicas_give_error_bars():
    run = pymg.simulate(Game(1), replicas=4, **TINY)
    (axes,) = run.plot(ax=blank()).axes
    low, high = axes.containers[0].lines[2][0].get_segments()[0][:, 0]
    assert (low, high) == pytest.approx((run.c - run.errors["c"], run.c + run.errors["c"]))
    assert "means of 4 runs" in title(run.plot())


def test_a_run_that_has_not_settled_says_so():
    run = pymg.simulate(Game(0.4), agents=129, bias=1000, warmup=100, steps=100, seed=1)
    assert "not settled" in title(run.plot())
    assert "not settled" in legend(run.plot(ax=blank()))


def test_each_kind_has_its_bars_and_what_is_not_defined_is_left_out():
    run = pymg.simulate(Game(0.4, traders=KINDS), **TINY)
    figure = run.plot(ax=blank())
    (axes,) = figure.axes
    assert legend(figure)[:3] == ["all agents", "producers", "speculators"]
    names = [text.get_text() for text in axes.get_yticklabels()]
    assert "$c$" not in names and {"$Q$", "activity", "gain"} <= {*names}
    assert axes.containers[2].datavalues[-1] == run.kinds["speculators"]["gain"]


def test_gains_are_drawn_by_kind():
    run = pymg.simulate(Game(0.4, traders=KINDS), record="gains", **TINY)
    (axes,) = run.plot(ax=blank(), panels="gains").axes
    shares = {patch.get_label(): patch.get_data()[0].sum() for patch in axes.patches}
    assert shares == pytest.approx({"producers": 13 / 33, "speculators": 20 / 33})
