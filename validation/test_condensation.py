"""The findings of docs/condensation.md, on markets small enough for every run of the suite."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pymg
from validation.condensation import branches, caps, greed, herding, limit, memory
from validation.condensation.__main__ import PARTS, main
from validation.condensation.study import crossing, means

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def runs_of(game, agents, replicas, *, warmup=200, steps=200, **options):
    runs = pymg.sweep(
        game,
        over={"agents": [agents]},
        replicas=replicas,
        seed=2,
        workers=1,
        warmup=warmup,
        steps=steps,
        **options,
    )
    return runs.to_dataframe()


def exceeds(larger, smaller):
    """Whether one sample's mean is above another's, or above a number, by four standard errors."""
    samples = [pd.Series(np.ravel(x)) for x in (larger, smaller)]
    error = math.hypot(*(x.sem() for x in samples if len(x) > 1))
    return samples[0].mean() - samples[1].mean() > 4 * error


def matches(sample, value):
    return abs(sample.mean() - value) < 4 * sample.sem()


@pytest.mark.slow
def test_the_share_falls_with_n_for_a_linear_impact_but_not_for_a_steep_one():
    linear, steep = (
        {n: runs_of(pymg.Game(1, pymg.Power(gamma)), n, 6).condensation for n in (513, 2049)}
        for gamma in (1, 3)
    )
    assert exceeds(linear[513], 2.5 * linear[2049])
    assert exceeds(steep[2049], steep[513] / 2)
    assert exceeds(steep[2049], 5 * linear[2049])


@pytest.mark.slow
def test_an_impact_that_is_gaussian_in_a_small_market_condenses_in_a_large_one():
    game = pymg.Game(1, pymg.Power(2.1))
    assert exceeds(greed.ONSET_KURTOSIS, runs_of(game, 129, 16)["kurtosis"])
    assert exceeds(runs_of(game, 4097, 6)["kurtosis"], greed.ONSET_KURTOSIS)


def test_the_frozen_agents_of_gamma_4_return_once_the_run_outlasts_the_kick():
    game, agents = pymg.Game(1, pymg.Power(4)), 513
    theory, kick = pymg.solve(game), round(greed.kick(4, agents))
    early, late = (runs_of(game, agents, 12, warmup=t, steps=t // 2) for t in (kick // 8, 2 * kick))
    assert exceeds(abs(early.phi - theory.phi), greed.LOST_MISS)
    assert matches(late.phi, theory.phi)
    assert exceeds(greed.LOST_MISS / 2, abs(late.phi - theory.phi))
    # Still condensed: twice the share of the largest of p Gaussian bids.
    assert exceeds(late.condensation, 2 * 2 * math.log(agents) / agents)


@pytest.mark.slow
def test_herding_sets_in_earlier_in_a_larger_market():
    game = pymg.Game(1, pymg.Cubic(1, 1 / 0.34))
    small, large = (
        herding.has_escaped(runs_of(game, n, 24, **herding.SHORT_RUN)) for n in (257, 4097)
    )
    assert exceeds(large, small)
    assert herding.fold_threshold(4097) < 0.34 < herding.fold_threshold(257)


def test_herding_is_a_ladder_of_saturated_patterns_and_not_the_majority_game():
    agents = 4097
    herds = pd.concat(herding.herd(agents, seed) for seed in range(4))
    for rank in (1, 2, 3):
        # A pattern escapes because its Ω is large, by up to about 3, and keeps that head start.
        excess = (herds.bid[herds["rank"] == rank] - 0.5**rank) * math.sqrt(agents)
        assert 0 < excess.mean() < 3
    majority = runs_of(pymg.Game(1, pymg.Linear(-1)), 1025, 4)
    assert exceeds(majority.sigma, herds.sigma[herds["rank"] == 1])
    assert exceeds(herds.condensation[herds["rank"] == 1], 10 * majority.condensation)


@pytest.mark.slow
def test_a_bias_of_1_is_forgotten_with_or_without_condensation():
    def runs(impact, bias):
        return runs_of(pymg.Game(memory.ALPHA, impact), 2049, 6, bias=bias)

    cubic = pymg.Cubic(-1, 1 / memory.INVERSE_A0)
    capped, steep, linear = memory.CONTROLS.values()
    assert exceeds(memory.CALM_SIGMA, runs(linear, 1).sigma)
    for impact in (cubic, capped, steep):
        forgetful = runs(impact, 1)
        assert exceeds(forgetful.sigma, memory.CALM_SIGMA)
        assert list(forgetful.condensed) == [impact is cubic] * 6
    # Condensation does raise the bias that it takes.
    assert exceeds(memory.CALM_SIGMA, runs(capped, 8).sigma)
    assert exceeds(runs(cubic, 8).sigma, memory.CALM_SIGMA)


@pytest.mark.slow
@pytest.mark.parametrize("case", list(caps.CASES)[:3])
def test_a_cap_restores_the_stationary_state(case):
    plain, capped = (pymg.Game(1, impact) for impact in caps.CASES[case])
    theory, runs = pymg.solve(capped), runs_of(capped, 2049, 8)
    assert not runs.condensed.any()
    assert matches(runs.c, theory.c)
    assert matches(runs.phi, theory.phi)
    assert not matches(runs_of(plain, 2049, 8).phi, theory.phi)


def test_a_cap_does_not_restore_the_remanent_state():
    game = pymg.Game(1, replace(caps.CASES["τ = −1, 1/A₀ = 1"][1], cap=2))
    runs = runs_of(game, 2049, 4)
    assert not runs.condensed.any()
    assert exceeds(pymg.solve(game).c - 0.1, runs.c)


def test_patterns_follow_the_middle_branch_for_positive_tau():
    state = pymg.solve(branches.HERDING)
    twins = [branches.cavity("herding", 1025, 8, 200, seed) for seed in range(8)]
    fits = pd.DataFrame(branches.cavity_summary(probes, state) for probes in twins)
    assert matches(fits.ratio, 1)
    assert fits.ratio.sem() < 0.04
    assert exceeds(0.15, fits.scatter)  # the other branches are about 5 away


def test_patterns_follow_the_outer_branches_for_negative_tau():
    state = pymg.solve(branches.REMANENT)
    markets = (branches.hopping("capped", 1025, 200, 200, seed) for seed in range(6))
    found = pd.DataFrame(branches.hopping_summary(patterns, state) for patterns in markets)
    # The middle branch lies within the gap, and gives a bid the opposite sign to its drive.
    assert exceeds(0.25, found.in_gap)
    assert exceeds(found.with_omega, 0.7)


def test_more_paths_do_not_dilute_the_runaway_of_evolve():
    def share(case, samples):
        last = limit.runaway(list(limit.STEEP).index(case), samples).iloc[-1]
        return last.condensation + 4 * last.condensation_error * np.array([-1, 1])

    few, many = share("γ = 2", 1000), share("γ = 2", 100_000)
    assert many[0] > few[1] > share("γ = 1.5", 10_000)[1]


def test_a_window_measures_what_simulate_does():
    game = pymg.Game(1, pymg.Power(3))
    market = pymg.Market(game, agents=129, seed=1)
    market.step(30)
    run = pymg.simulate(game, agents=129, seed=1, warmup=30, steps=20)
    expected = {"c": run.c, "phi": run.phi, "condensation": run.condensation}
    assert greed.window(market, 20) == pytest.approx(expected)


def test_the_threshold_estimators_recover_a_known_threshold():
    rng = np.random.default_rng(1)
    runs = pd.DataFrame({"inverse_a0": np.repeat(np.linspace(0.2, 0.4, 11), 100)})
    runs["escaped"] = 1.0 * (runs.inverse_a0 > rng.normal(0.31, 0.03, len(runs)))
    for value, error in (
        herding.threshold(means(runs, "inverse_a0", ["escaped"])),
        crossing(runs, "inverse_a0", runs.escaped, 0.5),
    ):
        assert abs(value - 0.31) < 4 * error < 0.02
    assert np.isnan(crossing(runs, "inverse_a0", runs.escaped, 2)).all()


@pytest.mark.slow
def test_the_quick_study_draws_every_figure_and_resumes(tmp_path):
    main(["--quick", "-o", str(tmp_path)])
    for name in PARTS:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert set(pd.read_csv(tmp_path / f"{name}.csv").format_version) == {1}

    def state():
        runs = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nc")}
        return runs, {path: path.read_text() for path in tmp_path.glob("*.csv")}

    before = state()
    main(["caps", "--quick", "-o", str(tmp_path)])
    assert state() == before
