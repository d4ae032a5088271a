import numpy as np
import pytest

import pymg
from pymg.simulation.plan import RECORDS


def test_the_price_path_is_the_running_sum_of_the_bids(tmp_path):
    game = pymg.Game(memory=4, learning="online", history="real")
    result = pymg.simulate(game, agents=31, steps=50, seed=1, record="rounds")
    price, distribution = result.plot(tmp_path / "price.png").axes
    np.testing.assert_allclose(price.lines[0].get_ydata(), np.cumsum(result.rounds["bid"]))
    density, edges, _ = distribution.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1)


@pytest.mark.parametrize(("record", "axes"), [((), 1), (RECORDS, 8)])
@pytest.mark.parametrize("agents", [1, 31])
def test_each_record_gets_a_panel(tmp_path, record, axes, agents):
    game = pymg.Game(1, learning="online")
    result = pymg.simulate(game, agents=agents, steps=20, seed=1, record=record)
    assert len(result.plot(tmp_path / "run.svg").axes) == axes  # two are colour bars
