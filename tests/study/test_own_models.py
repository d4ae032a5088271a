"""Sweeps of a user's rules, observables and strategies, and of kinds with their own F and noise."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import pymg
from pymg import Game, Traders
from tests.study import rig
from tests.study.rig import SMALL

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


@dataclass(frozen=True)
class Sticky(pymg.Rule):
    cost: float

    def choose(self, agents, rng):
        current = np.arange(agents.options) == agents.played[:, None]
        return np.argmax(agents.scores + self.cost * current, axis=1)


GAME = Game(1, traders=Traders(rule=Sticky(1)))
OBSERVE = {"square": lambda market: np.mean(market.bids**2)}


def run(game=GAME, over=None, **options):
    return pymg.sweep(game, over=over, **SMALL | {"seed": 1, "workers": 1} | options)


def mixture(gamma, temperature):
    greedy = Traders(share=0.5, impact=pymg.Power(gamma), noise=pymg.AdditiveNoise(temperature))
    return Game(1, traders={"greedy": greedy, "plain": Traders(share=0.5)})


def random_strategies(rng, agents, patterns):
    return rng.choice(np.int8([-1, 1]), size=(2, agents, patterns))


def test_a_rules_field_is_swept_and_each_run_can_be_repeated(tmp_path):
    options = {"output": tmp_path / "a.nc", "observe": OBSERVE, "replicas": 2}
    run(over={"cost": [2]}, **options)
    runs = run(over={"rule.cost": [0.5, 2]}, **options)
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), runs)
    for cost in (0.5, 2):
        one = runs.sel({"rule.cost": cost, "replica": 1})
        game = Game(1, traders=Traders(rule=Sticky(cost)))
        alone = pymg.simulate(game, seed=int(one.seed), observe=OBSERVE, **SMALL)
        assert (one.c, one.square) == (alone.c, alone.to_dict()["square"])


def test_a_kinds_own_impact_and_noise_are_swept_and_solved(tmp_path):
    over = {"greedy.gamma": [0, 0.5], "temperature": [1]}
    runs = run(mixture(2, 3), over, output=tmp_path / "a.nc")
    alone = pymg.simulate(mixture(0.5, 1), seed=runs.seed[1].item(), **SMALL)
    assert runs["greedy.gain"][1].item() == alone.kinds["greedy"]["gain"]
    found = pymg.add_theory(pymg.load(tmp_path / "a.nc"))
    assert found.overlap_theory[1].item() == pymg.solve(mixture(0.5, 1)).overlap
    curve = pymg.sweep(mixture(2, 3), over=over, method="solve", workers=1)
    assert curve["greedy.chi"][1].item() == found["greedy.chi_theory"][1].item()


def test_a_rule_and_an_observable_get_their_exact_dynamics():
    size = {"agents": 500, "warmup": 3, "steps": 5, "replicas": 8, "observe": OBSERVE}
    summary = pymg.summarize(run(over={"cost": [0, 2]}, **size))
    found = pymg.add_theory(summary, method="evolve", samples=20_000, observe=OBSERVE)
    assert found.square_theory[0] > 1.2 * found.square_theory[1]
    for name in ("c", "square"):
        error = np.hypot(found[f"{name}_error"], found[f"{name}_theory_error"])
        assert (abs(found[name] - found[f"{name}_theory"]) < 4 * error).all()
    stationary = pymg.add_theory(found)
    assert stationary.c_theory.isnull().all() and "square_theory" not in stationary
    assert "does not cover rule" in stationary.theory_reason[0].item()
    plain = pymg.add_theory(summary.isel(cost=0), method="evolve", samples=4000)
    assert "there is no theory of square" in plain.theory_notes.item()
    with pytest.raises(ValueError, match="not the function that the runs measured"):
        pymg.add_theory(summary, method="evolve", observe={"square": lambda market: 1})


def test_an_observable_is_averaged_and_extrapolated():
    observe = {"inverse": lambda market: 3 + 5 / market.played.size}
    limit = pymg.extrapolate(run(Game(1), {"agents": [10, 20, 40]}, replicas=2, observe=observe))
    assert [limit.inverse, limit.inverse_slope] == pytest.approx([3, 5])


@pytest.mark.slow
def test_an_observable_is_kept_in_a_sweep_of_evolutions(tmp_path):
    options = {"method": "evolve", "steps": 6, "samples": 4000, "observe": OBSERVE, "seed": 1}
    for costs in ([1], [1, 2]):
        runs = pymg.sweep(
            GAME, over={"cost": costs}, output=tmp_path / "a.nc", workers=1, **options
        )
    alone = pymg.evolve(GAME, steps=6, samples=4000, observe=OBSERVE, seed=int(runs.seed[0, 0]))
    assert runs.square[0, 0] == alone.long_time["square"]
    assert pymg.summarize(runs).square_error[0] == alone.errors["square"]


def test_changed_code_is_refused_and_the_file_is_kept(tmp_path):
    @dataclass(frozen=True)
    class Sticky(pymg.Rule):
        cost: float

        def choose(self, agents, rng):
            return agents.played

    options = {"output": tmp_path / "a.nc", "observe": OBSERVE, "over": {"cost": [1]}}
    runs = run(**options)
    changed = Game(1, traders=Traders(rule=Sticky(1)))
    for game, changes, message in [
        (changed, {}, "rule has changed"),
        (GAME, {"observe": {"square": lambda market: 0}}, "observe is"),
        (GAME, {"observe": None}, "observe is .* in the file and not set here"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(game, replicas=2, **options | changes)
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), runs)
    with pytest.raises(ValueError, match="is not the stored one"):
        pymg.add_theory(runs, method="evolve", game=changed)


@pytest.mark.slow
def test_a_rules_error_fails_its_runs_and_spoils_no_others(tmp_path):
    @dataclass(frozen=True)
    class Fragile(pymg.Rule):
        lifetime: int

        def choose(self, agents, rng):
            return agents.played + 5 * (agents.time >= self.lifetime)

    game, path = Game(1, traders=Traders(rule=Fragile(99))), tmp_path / "a.nc"
    good = run(game, {"lifetime": [99]}, output=path)
    with pytest.warns(
        UserWarning, match="1 of 2 runs failed, the first at lifetime = 7.*Fragile.*choose"
    ):
        runs = run(game, {"lifetime": [99, 7]}, output=path)
    assert runs.status.values.ravel().tolist() == ["done", "failed"]
    assert pymg.load(path).c.sel(lifetime=99) == good.c


def test_no_theory_is_laid_over_the_users_strategies(tmp_path):
    options = {"output": tmp_path / "a.nc", "strategies": random_strategies}
    runs = run(Game(1), {"alpha": [0.5, 1]}, **options)
    alone = pymg.simulate(Game(1), seed=int(runs.seed[1, 0]), strategies=random_strategies, **SMALL)
    assert runs.c[1, 0] == alone.c
    for method in ("solve", "evolve"):
        found = pymg.add_theory(pymg.summarize(runs), method=method)
        assert found.c_theory.isnull().all() and "strategies" in found.theory_reason[0].item()
    with pytest.raises(ValueError, match=r"strategies is .* in the file and not set here"):
        run(Game(1), {"alpha": [1]}, output=tmp_path / "a.nc")
    with pytest.raises(ValueError, match="They differ in strategies"):
        pymg.add_theory(xr.concat([run(Game(1), {"alpha": [2]}), runs], "alpha"))


def test_an_array_of_strategies_is_shared_by_the_replicas():
    table = random_strategies(np.random.default_rng(1), 33, 33)
    runs = run(Game(1), strategies=table, replicas=2)
    assert runs.c[1] == pymg.simulate(Game(1), seed=int(runs.seed[1]), strategies=table, **SMALL).c
    with pytest.raises(ValueError, match=r"at alpha = 2\.0: strategies"):
        run(Game(1), {"alpha": [1, 2]}, strategies=table)


@dataclass(frozen=True)
class Namesakes(pymg.Rule):
    alpha: float = 1
    bias: float = 1
    gain: float = 1
    square: float = 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("alpha", r"could mean game\.alpha or traders\.rule\.alpha"),
        ("bias", r"could mean the option of a run or traders\.rule\.bias"),
        ("gain", r"name of a result: call it traders\.rule\.gain"),
    ],
)
def test_an_ambiguous_axis_is_refused_and_its_full_name_works(name, message):
    game = Game(1, traders=Traders(rule=Namesakes()))
    with pytest.raises(ValueError, match=message):
        run(game, {name: [2]})
    runs = run(game, {"game.alpha": [2], f"rule.{name}": [3]})
    assert runs.c.dims == ("alpha", f"rule.{name}", "replica") and runs.patterns == 66
    assert "does not cover rule" in pymg.add_theory(pymg.summarize(runs)).theory_reason.item()


@pytest.mark.parametrize("name", ["steps", "field", "method", "function"])
def test_a_formulas_parameter_may_share_its_name_with_an_option(tmp_path, name):
    game = Game(1, pymg.Formula(f"{name} * A", **{name: 1}))
    runs = run(game, {name: [1, 2]})
    if name == "steps":  # the file has this name as an attribute too
        runs.isel(steps=[0]).to_netcdf(tmp_path / "a.nc")
        xr.testing.assert_identical(run(game, {name: [1, 2]}, output=tmp_path / "a.nc"), runs)
    found = pymg.add_theory(pymg.summarize(runs))
    np.testing.assert_allclose(found.chi_theory, [1.326352487, 1.326352487 / 2], rtol=1e-7)


@pytest.mark.parametrize(
    "name", ["c_theory", "phi_slope", "runs", "theory_notes", "unsettled_runs"]
)
def test_an_axis_may_not_take_the_name_of_a_later_result(name):
    with pytest.raises(ValueError, match=f"call it impact.{name}"):
        run(Game(1, pymg.Formula(f"{name} * A", **{name: 1})), {name: [1]})


SCRIPT = """
import dataclasses, warnings, numpy as np, xarray as xr
warnings.simplefilter('ignore', pymg.ValidityWarning)
SCALE = 0.5

@dataclasses.dataclass(frozen=True)
class Erratic(pymg.Rule):
    noise_level: float

    def choose(self, agents, rng):
        noise = SCALE * self.noise_level * rng.normal(size=agents.scores.shape)
        return np.argmax(agents.scores + noise, axis=1)

def skew(market):
    return SCALE * np.mean(market.bids**3)

def sweep(**where):
    game = pymg.Game(1, traders=pymg.Traders(rule=Erratic(1)))
    options = GRID | dict(over={{'noise_level': [1, 2]}}, observe={{'skew': skew}})
    return pymg.sweep(game, **options, **where)

if __name__ == '__main__':
    with {opener} as executor:
        runs = sweep(executor=executor, workers=2, output='a.nc')
    xr.testing.assert_identical(runs, sweep(workers=1))
    assert (runs.status == 'done').all()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("opener", "ranks"),
    [
        ("__import__('contextlib').nullcontext()", 0),
        ("pymg.study.mpi_executor()", 2),
        pytest.param("pymg.study.dask_executor(workers=1)", 0, marks=pytest.mark.full),
    ],
)
def test_a_scripts_code_reaches_workers_and_its_file_opens_without_it(tmp_path, opener, ranks):
    launcher = rig.mpiexec(ranks) if ranks else ()
    with rig.script(tmp_path, SCRIPT.format(opener=opener), launcher) as process:
        assert process.communicate(timeout=120) == ("", "")
    assert not hasattr(sys.modules["__main__"], "Erratic")
    summary = pymg.summarize(pymg.load(tmp_path / "a.nc"))
    assert (summary.skew_error > 0).all()
    with pytest.raises(ValueError, match=r"Erratic.*files hold no code"):
        pymg.add_theory(summary, method="evolve")


def test_each_kinds_c_is_persistent_where_the_theory_measures_other_steps():
    """The market's c is the mean of its kinds' c. One kind is named like a variable of theory."""
    game = Game(2, traders={"theory_lovers": Traders(share=0.5), "rest": Traders(share=0.5)})
    summary = pymg.summarize(run(game, {"agents": [20, 40]}, replicas=2))
    found = pymg.add_theory(summary, method="evolve", steps=16, samples=8000)
    kinds = (found["theory_lovers.c_theory"] + found["rest.c_theory"]) / 2
    np.testing.assert_allclose(kinds, found.c_theory, rtol=1e-9)
    assert {"theory_lovers.c", "theory_lovers.c_theory"} <= {*pymg.extrapolate(found)}
