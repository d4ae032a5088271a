"""Sweeps of the theory, the exact dynamics over simulations, and traders and formulas as axes."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pymg
from pymg import Formula, Game, Traders
from pymg.study.running import methods
from tests.study.rig import SMALL

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

DATA = Path(__file__).parent / "data"
C_LINEAR = 0.6045993685  # at alpha = 1, from a separate mpmath calculation
EVOLVE = {"method": "evolve", "steps": 8, "samples": 4000}
MIXTURE = {"producers": Traders(1, share=0.4), "speculators": Traders(1, share=0.6, abstain=0.1)}


def run(game, over=None, **options):
    size = {} if "method" in options else SMALL
    return pymg.sweep(game, over=over, **{"seed": 1, "workers": 1} | size | options)


def test_a_point_with_no_state_holds_nan_and_the_reason(tmp_path, monkeypatch):
    options = {"method": "solve", "output": tmp_path / "a.nc"}
    curve = run(Game(1), {"alpha": [0.2, 1]}, **options)
    below, above = curve.sel(alpha=0.2), curve.sel(alpha=1)
    assert below.c.isnull() and "0.3374" in below.reason.item() and not below.stable
    assert above.c.item() == pytest.approx(C_LINEAR) and above.stable and above.reason == ""
    assert above.stability.item() == pytest.approx(0.570143, abs=1e-6)
    assert (curve.status == "done").all() and curve.stable.dtype == bool
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), curve)
    summary = pymg.summarize(curve)
    assert summary.reason[0] == below.reason.item() and summary.c_error[1] < 1e-8

    solved, solve = [], pymg.theory.stationary.solve_quietly
    monkeypatch.setattr(
        pymg.theory.stationary, "solve_quietly", lambda game: solved.append(game) or solve(game)
    )
    more = run(Game(1), {"alpha": [0.2, 1, 2]}, **options)
    assert solved == [Game(2)]
    xr.testing.assert_identical(more.sel(alpha=[0.2, 1]), curve)
    with pytest.raises(ValueError, match="its method is solve, not simulate"):
        run(Game(1), {"alpha": [1]}, output=tmp_path / "a.nc")


def test_a_grid_may_leave_the_stationary_theory_but_not_lie_outside_it():
    curve = run(Game(1), {"discount": [0, 0.1]}, method="solve").squeeze()
    assert (
        curve.c.isnull().values.tolist() == [False, True] and "discount" in curve.reason[1].item()
    )
    with pytest.raises(ValueError, match="discount"):
        run(Game(1), {"discount": [0.1]}, method="solve")
    with pytest.raises(ValueError, match="needs alpha"):
        run(Game(memory=3), method="solve")


def test_an_evolution_of_a_sweep_can_be_repeated_alone():
    runs = run(Game(1), {"alpha": [0.1, 1], "bias": [1e-4, 1]}, **EVOLVE)
    one = runs.sel(alpha=0.1, bias=1, replica=0)
    alone = pymg.evolve(Game(0.1), bias=1, steps=8, samples=4000, seed=int(one.seed))
    assert (one.c, one.c_error) == (alone.c, alone.errors["c"])
    assert one.sigma == one.volatility == alone.long_time_sigma
    assert one.notes.item() == "\n".join(alone.notes)
    xr.testing.assert_equal(pymg.summarize(runs).c_error, runs.c_error.isel(replica=0, drop=True))


@pytest.mark.parametrize("options", [{"method": "solve"}, EVOLVE])
def test_the_theory_is_the_same_on_any_back_end(options):
    game, over = Game(1, Formula("cap * tanh(A / cap)", cap=2)), {"cap": [1, 2]}
    with ThreadPoolExecutor(2) as executor:
        pooled = run(game, over, executor=executor, workers=None, **options)
    xr.testing.assert_identical(pooled, run(game, over, **options))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "solve"}, EVOLVE])
def test_the_theory_runs_in_worker_processes(options):
    over = {"alpha": [0.2, 1]}
    pooled = run(Game(1), over, workers=2, **options)
    xr.testing.assert_identical(pooled, run(Game(1), over, **options))


@pytest.mark.parametrize("options", [{"method": "solve"}, EVOLVE])
def test_stored_sweeps_of_the_theory_resume(tmp_path, options):
    path = tmp_path / "a.nc"
    path.write_bytes((DATA / f"sweep-{options['method']}-v1.nc").read_bytes())
    stored = pymg.load(path)
    runs = run(Game(1), {"alpha": [0.2, 1, 2]}, output=path, **options)
    if options["method"] == "evolve":  # its phi_diverging has been corrected since
        added = runs.sel(alpha=1).pymg.notes[-1]
        assert added.code == "undercounted_diverging"
        stored["notes"] = stored.notes.astype(object) + f"\n{added}"
    xr.testing.assert_equal(runs[[*stored]].sel(alpha=[0.2, 1]), stored)
    assert runs.c.sel(alpha=2).notnull()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "guess"}, ValueError, "method must be one of"),
        ({"method": "solve", "replicas": 2}, ValueError, "replicas must be 1"),
        ({"method": "solve", "steps": 5}, TypeError, "unknown option 'steps'"),
        ({"method": "solve", "over": {"bias": [1]}}, ValueError, "has no bias"),
        ({"method": "solve", "branch": "left"}, ValueError, "branch"),
        ({"method": "evolve"}, TypeError, "needs steps"),
        (EVOLVE | {"over": {"agents": [33]}}, ValueError, "has no agents"),
        (EVOLVE | {"over": {"learning": ["online"]}}, ValueError, "at learning = online"),
        ({"over": {"bias": [1]}, "valuations": [0, 1]}, ValueError, "replace the bias"),
    ],
)
def test_what_a_method_cannot_do_is_refused_at_once(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        run(Game(1), output=tmp_path / "a.nc", **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("options", [{"replicas": 3}, {"method": "solve"}])
def test_a_sweep_with_no_grid_is_its_replicas(tmp_path, options):
    runs = run(Game(1), output=tmp_path / "a.nc", **options)
    assert runs.c.dims == ("replica",)
    xr.testing.assert_equal(runs, run(Game(2), {"alpha": [1]}, **options).squeeze("alpha", True))
    xr.testing.assert_identical(run(Game(1), {}, output=tmp_path / "a.nc", **options), runs)
    summary = pymg.add_theory(pymg.summarize(pymg.load(tmp_path / "a.nc")))
    assert float(summary.c_theory) == pytest.approx(C_LINEAR)
    pymg.study.to_csv(summary, tmp_path / "a.csv")
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 2


def test_unstable_theory_is_marked_and_reported_once():
    game, over = Game(1, pymg.Cubic(-1, 1)), {"inverse_a0": [0, 0.8, 2], "alpha": [4]}
    runs = run(game, over)
    for call, end in [
        (lambda: pymg.add_theory(runs), "_theory"),
        (lambda: run(game, over, method="solve"), ""),
    ]:
        with pytest.warns(pymg.ValidityWarning, match="unstable.*2 of 3 points") as caught:
            found = call().squeeze()
        assert len(caught) == 1 and caught[0].filename == __file__
        assert found[f"stable{end}"].values.tolist() == [False, False, True]
        assert float(found[f"stability{end}"][1]) == pytest.approx(5.964784, abs=1e-5)
        assert "unstable" in found["theory_notes" if end else "notes"][1].item()
        # 1/A0 = 0 is F = -A, which freezes every agent.
        assert found[f"phi_diverging{end}"][0] == found[f"phi{end}"][0] == 1
    zero = runs.sel(inverse_a0=0).squeeze()
    assert zero.sigma == pymg.simulate(Game(4, pymg.Linear(-1)), seed=int(zero.seed), **SMALL).sigma


def test_an_ordinary_game_gets_its_theory_in_silence():
    runs = run(Game(1), {"alpha": [0.1, 1]})
    with warnings.catch_warnings(action="error"):
        pymg.add_theory(runs)
        run(Game(1), {"alpha": [0.1, 1]}, method="solve")


def test_the_exact_dynamics_follow_each_start_and_serve_every_size(monkeypatch):
    over = {"bias": [1e-4, 5], "agents": [1000, 2000]}
    summary = pymg.summarize(run(Game(0.1), over, replicas=8, warmup=4, steps=6))
    calls, evolve = [], pymg.theory.dynamics.run
    monkeypatch.setattr(
        pymg.theory.dynamics, "run", lambda *a, **k: calls.append(1) or evolve(*a, **k)
    )
    with warnings.catch_warnings(action="error"):  # a transient is no fault over the same steps
        found = pymg.add_theory(summary, method="evolve", samples=40_000)
    assert len(calls) == 2 and found.sigma_theory[0, 0] > 1.5 * found.sigma_theory[1, 0]
    for name in ("c", "sigma"):
        error = np.hypot(found[f"{name}_error"], found[f"{name}_theory_error"])
        assert (abs(found[name] - found[f"{name}_theory"]) < 4 * error).all()
    assert "c_theory_error" not in pymg.add_theory(found)


@pytest.mark.parametrize(
    ("bid", "options"),
    [
        (lambda t: 2.0 * (t > 2), {}),
        (0, {"field": lambda t: math.cos(t / 3)}),
        ("sin(t)", {"field": 0.5, "valuations": stats.norm(1, 2)}),
    ],
)
@pytest.mark.slow
def test_forcing_and_starts_reach_the_theory_from_the_file_alone(tmp_path, bid, options):
    size = {"agents": 1000, "warmup": 2, "steps": 4, "output": tmp_path / "a.nc"}
    run(Game(0.5, external_bid=bid), replicas=4, **size, **options)
    run(Game(0.5, external_bid=bid), replicas=8, **size, **options)
    found = pymg.summarize(pymg.load(tmp_path / "a.nc"))
    found = pymg.add_theory(found, method="evolve", samples=20_000)
    alone = pymg.evolve(Game(0.5, external_bid=bid), steps=6, warmup=2, samples=20_000, **options)
    assert abs(found.c_theory - alone.c) < 6 * alone.errors["c"]
    assert abs(found.c_theory - found.c) < 4 * np.hypot(found.c_error, found.c_theory_error)
    with pytest.raises(ValueError, match="other settings: field is"):
        run(Game(0.5, external_bid=bid), **size, **options | {"field": "t"})


def test_a_shorter_evolution_says_so_and_gives_the_persistent_c():
    runs = run(Game(1, noise=pymg.MultiplicativeNoise(10)))
    with pytest.warns(pymg.ValidityWarning, match="not shown to have settled"):
        found = pymg.add_theory(runs, method="evolve", steps=12, samples=8000)
    assert "steps 6 to 11" in found.theory_notes.item()
    assert found.c_theory == found.c_persistent_theory < 0.05  # evolve's own c exceeds 1/6


def test_the_theory_says_why_it_has_no_dynamics_and_refuses_bad_options():
    runs = run(Game(1), {"learning": ["online"]})
    assert "learning" in pymg.add_theory(runs, method="evolve").theory_reason.item()
    spread = run(Game(1), field=np.arange(33))
    assert "between agents" in pymg.add_theory(spread, method="evolve").theory_reason.item()
    for options, message in [({"samples": 0}, "samples must"), ({"bias": 1}, "from the runs")]:
        with pytest.raises((TypeError, ValueError), match=message):
            pymg.add_theory(runs, method="evolve", **options)


def test_a_formula_gets_its_theory_from_the_file_alone(tmp_path):
    game = Game(1, Formula("sign(A) * abs(A)**c", c=3))
    with pytest.raises(ValueError, match=r"name of a result: call it impact\.c"):
        run(game, {"c": [1, 2]})
    run(game, {"impact.c": [1, 2]}, output=tmp_path / "a.nc")
    found = pymg.add_theory(pymg.load(tmp_path / "a.nc"))
    np.testing.assert_allclose(found.c_theory, [C_LINEAR, 0.6052181488], rtol=1e-7)


def test_a_kinds_parameter_is_an_axis_with_observables_and_theory_by_kind(tmp_path):
    game, over = Game(0.4, traders=MIXTURE), {"speculators.abstain": [0.1, 0.5]}
    runs = run(game, over, output=tmp_path / "a.nc", agents=35)
    one = runs.sel({"speculators.abstain": 0.1, "replica": 0})
    alone = pymg.simulate(game, seed=int(one.seed), **SMALL | {"agents": 35})
    assert one["speculators.activity"] == alone.kinds["speculators"]["activity"]
    found = pymg.add_theory(pymg.summarize(pymg.load(tmp_path / "a.nc")))
    assert "c" not in found and "c_theory" not in found
    assert float(found.activity_theory[0]) == pytest.approx(0.5725, abs=1e-4)
    assert float(found["producers.gain_theory"][0]) == pytest.approx(-1 / 1.741, abs=1e-3)
    with pytest.raises(ValueError, match=r"producers\.abstain or speculators\.abstain"):
        run(game, {"abstain": [0.1]})


def test_what_only_some_points_define_is_nan_at_the_others(tmp_path):
    options = {"output": tmp_path / "a.nc", "replicas": 2}
    three = run(Game(2), {"strategies": [3]}, **options)
    both = run(Game(2), {"strategies": [2, 3]}, **options)
    assert "c" not in three and both.strategies.dtype == int
    xr.testing.assert_identical(run(Game(2), {"strategies": [3]}, **options), three)
    xr.testing.assert_equal(both.sel(strategies=2, drop=True), run(Game(2), replicas=2))
    found = pymg.add_theory(pymg.summarize(both))
    assert found.c.isnull().values.tolist() == found.c_theory.isnull().values.tolist() == [0, 1]
    assert float(found.overlap_theory[1]) == pytest.approx(0.6147, abs=1e-4)


def test_every_option_of_a_method_is_stored_or_changes_no_number():
    from pymg.study.storing.settings import OPTIONS

    options = {name for method in methods.METHODS.values() for name in method.options}
    assert options - {*OPTIONS} <= {"threads", "store_strategies"}
