"""``evolve``: its invariants, edge cases, warnings and refusals."""

import math
import signal
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_limits

import pymg
from pymg import Traders
from pymg._support import machine
from pymg.theory.dynamics import SamplingWarning, prepare, run, solver

GAME = pymg.Game(1.0)
KERNELS = ("correlation", "response", "bid_response", "bid_covariance")
RARE = {"many": Traders(share=0.99), "few": Traders(3, share=0.01)}


class Coin(pymg.model.Noise):
    sigma_inf = 0.5


class Deaf(pymg.AdditiveNoise):
    sigma_inf = 0.5


def small(game=GAME, **options):
    return pymg.evolve(game, **{"steps": 10, "samples": 4000, "seed": 1} | options)


@given(
    alpha=st.floats(0.1, 8),
    impact=st.sampled_from(
        [pymg.Linear(), pymg.Linear(-2), pymg.Power(0), pymg.Power(3), pymg.Cubic(-1, 1)]
    ),
    noise=st.sampled_from([None, pymg.AdditiveNoise(1), pymg.MultiplicativeNoise(2)]),
    external_bid=st.floats(-3, 3),
    bias=st.sampled_from([0, 1e-4, 1, 1e300]),
    steps=st.integers(1, 12),
)
@pytest.mark.filterwarnings("ignore::pymg.theory.dynamics.SamplingWarning")
def test_invariants(alpha, impact, noise, external_bid, bias, steps):
    game = pymg.Game(alpha, impact, noise=noise, external_bid=external_bid)
    result = small(game, steps=steps, bias=bias)
    for name in ("correlation", "bid_covariance"):
        kernel = getattr(result, name)
        assert_array_equal(kernel, kernel.T)
        assert np.linalg.eigvalsh(kernel).min() > -1e-5 * kernel.max()
    assert_array_equal(np.diag(result.correlation), 1)
    assert not np.triu(result.response).any()
    assert not np.triu(result.bid_response, 1).any()
    assert result.sigma[0] == pytest.approx(1, abs=1e-5)
    assert result.mean_bid[0] == pytest.approx(external_bid, abs=1e-5)
    assert 0 <= result.c <= 1 and 0 <= result.phi <= 1
    for name, error in result.errors.items():
        unknown = np.isnan(getattr(result, name))
        assert_array_equal(np.isfinite(error), ~unknown)
        assert not unknown.any() or "undetermined" in repr(result)


def test_a_seed_fixes_every_bit_on_any_threads():
    game = pymg.Game(0.5, pymg.Power(0.5), noise=pymg.AdditiveNoise(0.3))
    with threadpool_limits(2):
        first = small(game, steps=20, samples=40_000, seed=None, threads=3)
    again = small(game, steps=20, samples=40_000, seed=first.seed, threads=1)
    assert first.to_dataset().identical(again.to_dataset())
    assert small(seed=1).c != small(seed=2).c


def test_a_longer_solve_continues_a_shorter_one():
    short, long = small(steps=8), small(steps=16)
    assert_array_equal(long.sigma[:8], short.sigma)
    for name in KERNELS:
        assert_allclose(getattr(long, name)[:8, :8], getattr(short, name), atol=1e-9)


@pytest.mark.parametrize("power", [-150, 150])
def test_the_scale_of_f_only_rescales_the_kernels(power):
    scale = 2.0**power  # beyond single precision, and exact
    plain, scaled = small(), small(pymg.Game(1, pymg.Linear(scale)), bias=1e-4 * scale)
    for name, order in zip(KERNELS, (0, -1, 1, 2), strict=True):
        assert_allclose(getattr(scaled, name) / scale**order, getattr(plain, name), atol=1e-9)


@pytest.mark.parametrize("bias", [0, -0.0])
def test_a_tie_picks_the_first_strategy(bias):
    assert small(bias=bias).mean_decision[0] == 1
    still = small(pymg.Game(1, pymg.Linear(0)), bias=bias, field=-0.0)
    assert_array_equal(still.mean_decision, 1)


def test_without_impact_only_the_field_moves_agents():
    field = [0.5, 0.5, -2.5, 0, 0, 0]  # q = ±1, then ±1 + 0.5, ±1 + 1 (a tie), ±1 − 1.5
    result = small(pymg.Game(1, pymg.Linear(0)), steps=6, bias=1, field=field, warmup=0)
    assert_array_equal(result.mean_decision, [0, 0, 1, -1, -1, -1])
    assert result.phi == 0
    assert result.c == pytest.approx(((0 / 6) ** 2 + (4 / 6) ** 2) / 2, abs=1e-6)
    assert_allclose(result.sigma, 1, atol=0.01)
    assert not result.bid_covariance.any() and not result.bid_response.any()
    assert np.isnan(result.response[np.tril_indices(6, -1)]).all()
    assert math.isnan(result.chi) and "undetermined" in repr(result)


def test_phi_follows_valuations_and_c_follows_noisy_decisions():
    noise = pymg.MultiplicativeNoise(1)
    result = small(pymg.Game(1, pymg.Linear(0), noise=noise), steps=20, samples=20_000)
    assert result.phi == 1
    persistent = math.erf(1 / math.sqrt(2)) ** 2
    assert abs(result.c - persistent - (1 - persistent) / 10) < 5 * result.errors["c"]
    assert abs(result.c_persistent - persistent) < 5 * result.errors["c_persistent"] < 0.02
    note = next(note for note in result.notes if note.code == "short_window")
    assert "c by about -0.05" in note and "c" in note.affects and "phi" not in note.affects


def test_only_valuations_that_keep_growing_count_as_diverging():
    """q = q₀ + t/100 grows for the quarter above zero. The rest will reach zero, and thaw."""
    game = pymg.Game(1, pymg.Linear(0))
    result = small(game, steps=20, field=0.01, valuations=[-3, -2, -1, 1])
    assert (result.phi, result.phi_diverging, result.settled) == (1, 0.25, False)
    result = small(game, steps=20, bias=1)
    assert (result.phi, result.phi_diverging, result.settled) == (1, 0, True)


def test_a_frozen_state_says_what_is_undetermined():
    result = small(pymg.Game(2, pymg.Linear(-1)), steps=80, samples=10_000)
    assert result.phi > 0.995
    for name in ("response", "bid_response"):
        assert np.isnan(getattr(result, name)[-1, -10:-1]).all()
        assert np.isfinite(getattr(result, name)[:, :2]).all()
        assert any(note.startswith(f"{name} is undetermined") for note in result.notes)


def test_under_noise_the_two_frozen_fractions_bracket_the_stationary_one():
    game = pymg.Game(2, noise=pymg.AdditiveNoise(1))
    result = small(game, steps=60, samples=10_000)
    assert result.phi_diverging < pymg.solve(game).phi < result.phi
    assert "between phi_diverging and phi" in result.notes[-1]


def test_an_ergodic_state_needs_no_notes():
    assert small(steps=80, samples=10_000).notes == ()


def test_small_populations_say_that_they_are_biased():
    result = small(pymg.Game(0.25), samples=4000)
    assert result.paths == 200
    assert any("bias of order 1/200" in note for note in result.notes)


def test_unsettled_estimates_are_named():
    assert "chi" in small(pymg.Game(0.2), steps=40, samples=20_000).unsettled  # it diverges
    assert "c" in small(steps=4).unsettled
    assert "c" in small(pymg.Game(0.4), steps=40, bias=1000).unsettled  # frozen only for now


@pytest.mark.slow
@pytest.mark.parametrize(
    "game",
    [
        pymg.Game(0.5),
        pymg.Game(1, noise=pymg.AdditiveNoise(5)),
        pymg.Game(1, traders=Traders(3)),
    ],
    ids=repr,
)
def test_slow_convergence_is_flagged(game):
    result = small(game, steps=60, samples=16_000)
    assert pymg.solve(game).overlap - result.overlap > 4 * result.errors["overlap"]
    assert not result.settled and any("not shown to have settled" in x for x in result.notes)


def test_steep_f_warns_with_the_step():
    with pytest.warns(SamplingWarning, match="dominates") as caught:
        result = small(pymg.Game(1, pymg.Power(2)), samples=50_000)
    assert caught[0].filename == __file__
    assert f"at step {result.trusted_steps}:" in str(caught[0].message)
    # The bids are still nearly Gaussian before that step, and far from it later.
    assert result.trusted_steps > 0
    assert result.kurtosis[: result.trusted_steps].max() < 3.5 and result.kurtosis.max() > 20


@pytest.mark.parametrize("impact", [pymg.Linear(), pymg.Power(0), pymg.Custom(np.tanh)])
def test_gentle_f_does_not_warn_with_the_fewest_samples(impact):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert small(pymg.Game(1, impact), steps=30, samples=640).trusted_steps == 30


@pytest.mark.parametrize(
    "impact",
    [
        pymg.Power(400),
        pymg.Linear(1e-200),
        pymg.Custom(lambda a: np.where(abs(a) > 4.1, np.nan, a)),
    ],
)
def test_f_out_of_range_is_an_error(impact):
    with pytest.raises(OverflowError, match="out of range at step 0"):
        small(pymg.Game(1, impact, external_bid=2))


def test_ctrl_c_stops_every_thread():
    calls = []

    def impact(bids):
        if threading.current_thread() is not threading.main_thread():
            calls.append(1)
            if len(calls) == 5:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return bids

    before = set(threading.enumerate())
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            small(pymg.Game(1, pymg.Custom(impact)), steps=500, samples=100_000, threads=2)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert len(calls) < 500  # of 4000
    assert set(threading.enumerate()) <= before


def test_progress_shows_on_request_only(capsys, monkeypatch):
    small()
    assert capsys.readouterr() == ("", "")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    small(progress=True)
    assert "evolve" in capsys.readouterr().err


@pytest.mark.parametrize(("steps", "samples"), [(30, 100_000), (150, 2000)])
def test_the_memory_asked_for_covers_the_memory_used(monkeypatch, steps, samples):
    asked = []
    monkeypatch.setattr(machine, "require_memory", lambda needed, what: asked.append(needed))
    tracemalloc.start()
    try:
        small(steps=steps, samples=samples, threads=1)
        used = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert used <= asked[0] <= 1.5 * used


def test_scarce_memory_costs_threads_before_it_refuses(monkeypatch):
    problem = prepare(GAME, steps=100, samples=8e5)
    monkeypatch.setattr(machine, "allotted_cores", lambda: 4)
    monkeypatch.setattr(machine, "allowed_memory", lambda: int(2.5 * problem.memory()))
    assert solver._threads_that_fit(problem, None) == 2
    with pytest.raises(ValueError, match=r"threads = 4 needs 0\.[67]\d* GB"):
        solver._threads_that_fit(problem, 4)


def test_numpy_may_raise_on_every_floating_point_event():
    game = pymg.Game(2, pymg.Custom(lambda a: -1e-55 * np.tanh(a)))
    with np.errstate(all="raise"):
        result = small(game, steps=40, samples=2000, bias=0)
        assert np.geterr()["under"] == "raise"
        stored = result.to_dataset()
    assert stored.identical(small(game, steps=40, samples=2000, bias=0).to_dataset())


def test_an_impact_that_changes_after_it_was_given_is_refused():
    slope = [1]
    problem = prepare(pymg.Game(1, pymg.Custom(lambda a: slope[0] * a)), steps=3, samples=1000)
    slope[0] = 2
    with pytest.raises(ValueError, match="not the function that it was"):
        run(problem, 1)

    def drifting(bids):
        slope[0] += threading.current_thread() is not threading.main_thread()
        return slope[0] * bids

    with pytest.raises(ValueError, match="not the function that it was"):
        small(pymg.Game(1, pymg.Custom(drifting)), threads=2)


def test_run_gives_evolves_result_and_no_warning():
    game = pymg.Game(1, pymg.Power(5))
    problem = prepare(game, steps=10, samples=4000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = run(problem, 1)
    with pytest.warns(pymg.ValidityWarning):
        assert small(game).to_dataset().identical(result.to_dataset())
    assert set(result.long_time) == set(problem.quantities)
    assert 1e-3 < problem.cost < prepare(game, steps=20, samples=4000).cost


def test_forcing_may_be_a_function_or_a_formula():
    values = (np.arange(10) % 4) / 8
    expected = small(pymg.Game(1, external_bid=values), field=values).to_dataset()
    for given_as in (lambda t: t % 4 / 8, "t % 4 / 8"):
        result = small(pymg.Game(1, external_bid=given_as), field=given_as)
        assert result.to_dataset().identical(expected)


def test_unused_external_bids_are_noted():
    assert "first 10 of the 12 values" in small(pymg.Game(1, external_bid=[1] * 12)).notes[-1]
    assert "first" not in small(pymg.Game(1, external_bid=[1] * 10)).notes[-1]


@pytest.mark.parametrize(
    ("valuations", "positive"),
    [
        (stats.norm(0.5, 2), lambda shift: stats.norm.cdf((0.5 + shift) / 2)),
        (lambda u: 4 * u - 3, lambda shift: (1 + shift) / 4),
        ([-1.25, 3, -0.25, -8], lambda shift: (1 + (shift > 0.25) + (shift > 1.25)) / 4),
    ],
)
def test_a_field_sweeps_out_the_distribution_of_the_start(valuations, positive):
    result = small(pymg.Game(1, pymg.Linear(0)), steps=6, field=0.5, valuations=valuations)
    assert_allclose(result.mean_decision, 2 * positive(np.arange(6) / 2) - 1, atol=2e-3)
    assert result.bias is None and result.valuations.description in repr(result)


def test_counts_may_be_floats_or_numpy_scalars():
    assert small(steps=np.int8(10), samples=4e3, field=np.zeros(10)).c == small().c


@pytest.mark.parametrize(
    ("game", "options", "error", "message"),
    [
        (1.0, {}, TypeError, "game must be a pymg.Game"),
        (pymg.Game(1, learning="online"), {}, ValueError, "batch game's"),
        (pymg.Game(memory=3), {}, ValueError, "needs alpha"),
        (pymg.Game(1, external_bid=[0] * 9), {}, ValueError, "9 values, but 10"),
        (pymg.Game(0.01), {}, ValueError, "samples must be at least 24240"),
        (pymg.Game(5e-324), {}, ValueError, "samples must be at least inf"),
        (GAME, {"samples": 479}, ValueError, "samples must be at least 480"),
        (GAME, {"samples": 1e13}, ValueError, "GB of memory"),
        (GAME, {"steps": 1e6, "samples": 1e7}, ValueError, "GB of memory"),
        (GAME, {"steps": 0}, ValueError, "steps must be"),
        (GAME, {"steps": "5"}, TypeError, "steps must be"),
        (GAME, {"populations": 1}, ValueError, "populations must be"),
        (GAME, {"warmup": 10}, ValueError, "warmup must be a whole number from 0 to 9"),
        (GAME, {"bias": math.nan}, ValueError, "bias must be"),
        (GAME, {"seed": -1}, ValueError, "seed must be"),
        (GAME, {"threads": 0}, ValueError, "threads must be"),
        (GAME, {"progress": "yes"}, TypeError, "progress must be"),
        (GAME, {"field": [1, 2]}, ValueError, "field must be a number or one value"),
        (GAME, {"field": np.zeros(11)}, ValueError, "each of 10 steps, got 11 values"),
        (GAME, {"field": "1 / (t - 3)"}, ValueError, "field must be finite"),
        (GAME, {"valuations": [1, 2], "bias": 1}, ValueError, "bias or valuations, not both"),
        (GAME, {"valuations": lambda u: -u}, ValueError, "quantile function"),
        (pymg.Game(1, noise=Coin(1)), {}, TypeError, "no rule by which to draw"),
        (pymg.Game(1, noise=Deaf(1)), {}, TypeError, "no rule by which to draw"),
        (pymg.Game(1, traders=Traders(abstain=-1e308)), {}, ValueError, "abstain must have a"),
        (pymg.Game(1, traders=RARE), {}, ValueError, "samples must be at least 48000"),
        (GAME, {"field": np.zeros((10, 2))}, ValueError, "field must be a number or one value"),
        (GAME, {"field": math.inf}, ValueError, "field must be finite"),
        (GAME, {"field": 1e308}, ValueError, "field must have a finite sum"),
    ],
)
def test_bad_input_is_refused_before_any_work(monkeypatch, game, options, error, message):
    monkeypatch.delattr(solver, "sample")
    with pytest.raises(error, match=message):
        small(game, **options)
