"""The claims of docs/greed-and-caution.md, on its stored table and on fresh small solutions."""

import shutil

import numpy as np
import pandas as pd
import pytest

import pymg
from validation import greed_and_caution as study

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


@pytest.fixture(scope="module")
def gains():
    return pd.read_csv(study.FOLDER / "gains.csv").set_index(["method", "alpha", "share"])


def test_the_stored_dynamics_agree_with_simulations_of_the_same_steps(gains):
    exact, played = gains.loc["evolve"], gains.loc["simulate"]
    assert len(exact) == len(played) == len(study.ALPHAS) * len(study.SHARES)
    for name in ("greedy", "cautious", "advantage"):
        error = np.hypot(exact[f"{name}_error"], played[f"{name}_error"])
        deviations = (exact[name] - played[name]) / error
        assert deviations.abs().max() < 5 and np.mean(deviations**2) < 2.5, name


@pytest.mark.parametrize("method", study.OPTIONS)
def test_the_rarer_temperament_is_ahead_at_every_age(gains, method):
    for alpha in study.ALPHAS:
        curve = gains.loc[method].loc[alpha]
        weights = 1 / curve.advantage_error
        fit, covariance = np.polyfit(curve.index, curve.advantage, 1, w=weights, cov="unscaled")
        assert fit[0] < -3 * np.sqrt(covariance[0, 0])
        assert 0.15 < study.break_even(curve.reset_index())[0] < 0.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("evolve", {"steps": 80, "samples": 30_000}),
        ("simulate", {"agents": 4001, "warmup": 40, "steps": 40, "replicas": 16}),
    ],
)
def test_a_greedy_minority_profits_from_a_crowded_market(gains, method, options):
    fresh = study.measure(method, study.mixed_game(0.125, 0.1), seed=100, **options)
    stored = gains.loc["evolve", 0.125, 0.1]
    assert fresh["greedy"] > 5 * fresh["greedy_error"]
    for name in ("greedy", "cautious"):
        error = np.hypot(fresh[f"{name}_error"], stored[f"{name}_error"])
        assert abs(fresh[name] - stored[name]) < 5 * error < 0.25


@pytest.mark.slow
def test_an_uncapped_power_gives_the_same_answer_where_it_does_not_condense():
    for share, sign in [(0.2, 1), (0.8, -1)]:
        game = study.mixed_game(1, share, pymg.Power(1.5))
        row = study.measure("evolve", game, steps=40, samples=80_000, seed=1)
        assert sign * row["advantage"] > 4 * row["advantage_error"]
        assert "dominant_path" not in row["notes"]


def test_the_error_of_the_advantage_is_that_of_the_replicas_differences():
    game, size = study.mixed_game(1, 0.3), {"agents": 100, "warmup": 10, "steps": 10}
    run = pymg.simulate(game, replicas=6, seed=1, **size)
    differences = run.replica_values["greedy.gain"] - run.replica_values["cautious.gain"]
    row = study.measure("simulate", game, replicas=6, seed=1, **size)
    assert row["advantage_error"] == pytest.approx(differences.std(ddof=1) / np.sqrt(6))


def test_the_share_that_breaks_even_is_found_on_a_known_curve():
    shares = np.array(study.SHARES)
    advantage = (0.37 - shares) * (1 + shares)
    curve = pd.DataFrame({"share": shares, "advantage": advantage, "advantage_error": 0.01})
    share, error = study.break_even(curve)
    assert share == pytest.approx(0.37) and 0.01 / 1.37 / np.sqrt(5) < error < 0.01 / 1.37


@pytest.mark.slow
def test_the_script_redraws_from_its_table(tmp_path):
    shutil.copy(study.FOLDER / "gains.csv", tmp_path)
    study.main([str(tmp_path)])
    stored, fresh = (pd.read_csv(x / "break-even.csv") for x in (study.FOLDER, tmp_path))
    pd.testing.assert_frame_equal(fresh, stored)
    assert (tmp_path / "gains.png").stat().st_size > 10_000
