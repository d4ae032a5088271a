"""The notes of ``evolve``: each names the numbers that are off, and leaves the others alone."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import pymg
from pymg import Formula, Game, Linear, Traders
from pymg.results import spoils, stored_notes

DATA = Path(__file__).parent / "data"


def solved(game, **options):
    return pymg.evolve(
        game, **{"steps": 60, "samples": 8000, "populations": 4, "seed": 1} | options
    )


def codes(result, name):
    return {note.code for note in result.notes if spoils(note, name)}


def test_the_diverging_fraction_is_extrapolated_to_its_limit():
    """A bare count after 100 steps gives 0.36, where the stationary theory has 0.40."""
    result = solved(Game(1.12), steps=100, samples=20_000, populations=8)
    assert result.phi_diverging == pytest.approx(pymg.solve(result.game).phi, rel=0.04)
    assert result.notes == ()


def test_the_window_adds_the_stated_amount_to_the_overlap():
    """Agents who choose at random among 4 strategies have the overlap 1/4 + 3/(4L) in L steps."""
    result = solved(Game(1, Linear(0), noise=pymg.LogitNoise(1), traders=Traders(4)), steps=40)
    assert result.overlap == pytest.approx(0.25 + 0.0375, abs=0.002)
    assert "overlap by about -0.03" in "".join(result.notes)
    assert codes(result, "overlap") == codes(result, "predictability") == {"short_window"}
    assert not codes(result, "volatility") and not codes(result, "activity")


def test_frozen_agents_whose_valuations_stay_bounded_spoil_both_fractions():
    """Below α_c and from a tabula rasa, few agents stay frozen, and no valuation diverges."""
    result = solved(Game(0.2))
    assert result.phi > 0.1
    assert "short_window" in codes(result, "phi") & codes(result, "phi_diverging")


def test_only_the_kind_that_is_in_doubt_is_named():
    traders = {"producers": Traders(1, share=0.5), "noisy": Traders(share=0.5)}
    result = solved(Game(2, noise=pymg.AdditiveNoise(2), traders=traders), steps=30)
    named = {name for note in result.notes for name in note.affects}
    assert "noisy.phi" in named
    assert not named & {"producers.phi", "producers.overlap", "activity", "mean_bid"}


def test_a_market_that_is_coming_to_rest_in_a_dead_zone_has_not_settled():
    """Simulations end with every agent frozen and a volatility of 0.25."""
    game = Game(0.21, Formula("sign(A) * max(abs(A) - 0.6, 0)"))
    result = solved(game, steps=100, samples=50_000, populations=8, bias=1)
    assert result.volatility > 0.3 and "unsettled" in codes(result, "volatility")


def test_a_plateau_of_the_volatility_does_not_pass_for_a_settled_market():
    """The greedy gain 0.29 a round after 80 steps, and 0.44 after 1000, as more of them freeze."""
    greedy = Traders(share=0.1, impact=Formula("sign(A) * min(abs(A), 2)**2"))
    traders = {"greedy": greedy, "cautious": Traders(share=0.9, impact=pymg.Power(0))}
    result = solved(Game(0.125, traders=traders), samples=30_000, populations=8)
    assert "unsettled" in codes(result, "cautious.gain") & codes(result, "volatility")


@dataclass(frozen=True)
class Forgetful(pymg.Rule):
    rate: float

    def learn(self, agents, payoffs):
        agents.scores = (1 - self.rate) * agents.scores + payoffs


@pytest.mark.parametrize("traders", [Traders(discount=0.003), Traders(rule=Forgetful(0.003))])
def test_forgetting_that_has_had_no_time_to_act_leaves_the_market_unsettled(traders):
    result = solved(Game(2, traders=traders), steps=30)
    assert all("unsettled" in codes(result, name) for name in ("c", "phi", "volatility"))
    assert result.phi_diverging == 0 or "unsettled" in codes(result, "phi_diverging")


@pytest.mark.parametrize(("alpha", "gap"), [(0.75, 1), (0.3, 2)])
def test_a_dead_zone_is_not_disowned(alpha, gap):
    """In the first market a few bids grow large, and in the second all retreat into the zone."""
    game = Game(alpha, Formula("sign(A) * max(abs(A) - gap, 0)", gap=gap))
    result = solved(game, steps=40, samples=20_000, bias=1e-4 if gap == 1 else 1)
    assert result.trusted_steps == 40 and not any(note.warns for note in result.notes)
    assert ("outliers" in codes(result, "long_time_kurtosis")) == (gap == 1)
    assert "outliers" not in codes(result, "volatility")


@pytest.mark.parametrize("impact", [pymg.Power(2), Formula("sign(A) * min(abs(A), 30)**3")])
def test_one_steep_kind_spoils_every_number(impact):
    traders = {"steep": Traders(share=0.8, impact=impact), "usual": Traders(share=0.2)}
    with pytest.warns(pymg.SamplingWarning):
        result = solved(Game(0.3, traders=traders), steps=8, samples=20_000)
    for name in ("c", "usual.gain", "volatility", "chi", "volatility_series", "correlation"):
        assert "dominant_path" in codes(result, name)


def test_an_undetermined_kernel_does_not_spoil_its_determined_sum():
    result = solved(Game(1, Linear(-1)), steps=40)
    assert codes(result, "response") == {"undetermined"}
    assert np.isfinite(result.chi) and "undetermined" not in codes(result, "chi")


def test_a_file_keeps_the_data_of_the_notes():
    result = solved(Game(0.2), steps=20)
    stored = stored_notes.notes_of(result.to_dataset())
    assert stored_notes.details(stored) == stored_notes.details(result.notes) != []


def test_release_0_2_opens_with_notes_and_keeps_its_draws():
    old = pickle.loads((DATA / "evolution-0.2.0.pickle").read_bytes())
    stored = pymg.load(DATA / "evolution-0.2.0.nc")
    for notes in (old.notes, stored.pymg.notes):
        codes = {"few_paths", "unsettled", "short_window", "undercounted_diverging"}
        assert {note.code for note in notes} == codes
    assert old.to_dataset()[list(stored.data_vars)].equals(stored)
    new = pymg.evolve(old.game, steps=10, samples=4000, valuations=old.valuations, seed=1)
    assert new.long_time == pytest.approx(old.long_time, abs=1e-5)
    assert new.to_dict().keys() == old.to_dict().keys()
