"""A name that a user chooses works wherever names go, or is refused at once as the cause."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import pymg
from pymg import Formula, Game, Traders
from pymg.model import names
from pymg.model.axes import axes
from pymg.simulation import RECORDS

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

SMALL = {"agents": 33, "warmup": 4, "steps": 8, "seed": 1}
SWEEP = SMALL | {"workers": 1}


def names_in(result):
    dataset = result.to_dataset()
    return {*result.to_dict(), *dataset.variables, *dataset.dims}


@pytest.mark.slow
def test_every_name_in_a_result_or_a_sweep_is_reserved():
    batch, online = Game(2, external_bid=0.1), Game(2, learning="online")
    records = [name for name in RECORDS if name not in ("rounds", "stylised_facts")]
    found = names_in(pymg.simulate(batch, record=records, replicas=2, **SMALL))
    found |= names_in(pymg.simulate(online, record="rounds", **SMALL))
    found |= names_in(pymg.evolve(batch, steps=8, samples=4000, seed=1))
    found |= names_in(pymg.solve(batch))
    runs = pymg.add_theory(
        pymg.sweep(batch, over={"agents": [17, 33, 65]}, replicas=2, steps=8, workers=1, seed=1)
    )
    found |= {*runs.variables, *pymg.summarize(runs).variables, *pymg.extrapolate(runs).variables}
    parameters = {axis.field for axis in axes(batch)}
    assert {name for name in found - parameters if not names.is_reserved(name)} == set()


def rule_with(name):
    def choose(self, agents, rng):
        return agents.scores[:, 1] - agents.scores[:, 0] > getattr(self, name)

    namespace = {"choose": choose}
    return dataclasses.make_dataclass(
        "Leaning", [(name, float)], bases=(pymg.Rule,), frozen=True, namespace=namespace
    )


def game_with(owner, name, value):
    if owner == "rule":
        return Game(1, traders=Traders(rule=rule_with(name)(value)))
    return Game(1, Formula(f"tanh({name} * A)", **{name: value}))


def mostly_full(first, *others):
    """Return test cases of which only the first runs in CI, since each makes several sweeps."""
    return [first, *(pytest.param(case, marks=pytest.mark.full) for case in others)]


PARAMETERS = "c alpha memory bias agents steps seed sigma discount noise field time status digest λ"


@pytest.mark.slow
@pytest.mark.parametrize("owner", ["impact", "rule"])
@pytest.mark.parametrize("name", mostly_full(*PARAMETERS.split()))
def test_a_parameter_is_swept_stored_and_resumed_under_any_name(owner, name, tmp_path):
    if (owner, name) == ("rule", "digest"):
        with pytest.raises(ValueError, match="cannot have a field called 'digest'"):
            game_with(owner, name, 1.0)
        return
    game, full = game_with(owner, name, 1.0), f"{owner}.{name}"
    pymg.sweep(game, over={full: [0.5]}, output=tmp_path / "a.nc", **SWEEP)
    pymg.sweep(game, over={full: [0.5, 2]}, output=tmp_path / "a.nc", **SWEEP)
    run = pymg.load(tmp_path / "a.nc").sel({full: 2}).squeeze()
    alone = pymg.simulate(game_with(owner, name, 2), **SMALL | {"seed": int(run["seed"])})
    assert run["sigma"] == alone.sigma

    # The bare name varies the same parameter, or one that the manual gives it to, or is refused.
    if (owner, name) not in [("impact", x) for x in ("alpha", "memory", "bias", "agents")]:
        try:
            bare = pymg.sweep(game, over={name: [2]}, **SWEEP)
        except ValueError as error:
            message = str(error)
        else:
            message = f"{name} {full}"
            assert bare["sigma"].item() == alone.sigma
        assert full in message


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", mostly_full("theory_fund", "c", "errors", "game", "rule", "x_error", "λ", "in")
)
def test_a_kind_keeps_its_numbers_under_any_name(name, tmp_path):
    def numbers(kind):
        kinds = {kind: Traders(3, share=0.5), "rest": Traders(share=0.5)}
        game = Game(2, traders=kinds)
        run = pymg.simulate(game, replicas=2, **SMALL)
        run.save(tmp_path / "run.nc")
        runs = pymg.sweep(game, over={f"{kind}.strategies": [2, 3]}, replicas=2, **SWEEP)
        summary = pymg.add_theory(pymg.summarize(runs))
        assert np.isfinite(summary[f"{kind}.gain_error"]).all()
        stored = pymg.load(tmp_path / "run.nc")[f"{kind}.gain"].item()
        assert stored == json.loads(json.dumps(run.to_dict()))["kinds"][kind]["gain"]
        return [stored, *summary[f"{kind}.overlap_theory"].to_numpy()]

    assert numbers(name) == pytest.approx(numbers("plain"))


@pytest.mark.slow
@settings(max_examples=10, phases=[Phase.generate])
@given(
    st.sampled_from(["lambda", "mean", "max", "e", "values", "attrs", "self", "Σ2", "T"])
    | st.sampled_from(sorted(names.RESERVED))
    | st.text(min_size=1, max_size=4)
)
def test_an_observable_comes_back_from_a_file_or_is_refused_by_name(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("names") / "a.nc"
    observe = {name: lambda market: 2.5}
    try:
        pymg.sweep(Game(1), over={"alpha": [1]}, observe=observe, replicas=2, output=path, **SWEEP)
    except ValueError as error:
        message = str(error)
    else:
        message = f"observable {name!r}"
        assert pymg.summarize(pymg.load(path))[name].item() == 2.5
    assert "observable" in message
    assert repr(name) in message or ascii(name) in message
