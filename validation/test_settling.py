"""How often `settled` is wrong, judged by what the same market does much later.

`pytest -m full -s validation/test_settling.py` prints the counts in docs/errors.md.
"""

import collections
import itertools

import pytest

from pymg import (
    AdditiveNoise,
    Cubic,
    Formula,
    Game,
    Linear,
    LogitNoise,
    MultiplicativeNoise,
    Power,
    Traders,
)
from pymg.simulation import plan, play

MIXTURE = {"producers": Traders(1, share=0.4), "speculators": Traders(1, share=0.6, abstain=0.1)}
IMPACTS = [*map(Power, (0, 0.5, 2, 3, 5, 6)), Cubic(1, 4), Cubic(1, 2), Cubic(-1, 1), Linear(-1)]
NOISES = [*map(AdditiveNoise, (1, 20, 200)), *map(MultiplicativeNoise, (1, 10))]
ONLINE = [Game(1, learning="online"), Game(memory=4, learning="online", history="real")]
OTHERS = [Game(2, traders=Traders(3)), Game(0.4, traders=MIXTURE)]
# Near α_c, noise makes a market relax like a small power of time.
CAPPED = Formula("0.3 * tanh(A / 0.3)")
AGEING = [Game(alpha, CAPPED, noise=LogitNoise(t)) for alpha in (0.36, 1) for t in (1, 10)]
AGEING += [Game(0.3, noise=AdditiveNoise(10))]

# The game, N and the bias.
CASES = [
    *itertools.product(map(Game, (0.1, 0.25, 0.4, 0.6, 1, 3)), [257], (1e-4, 1, 100, 1000)),
    *((Game(1, impact), 257, 1e-4) for impact in IMPACTS),
    *((Game(1, noise=noise), 257, 1e-4) for noise in NOISES),
    *itertools.product(ONLINE + OTHERS, [101], (1e-4, 1000)),
    (Game(1, external_bid=1), 257, 1e-4),
    *((game, 257, 1e-4) for game in AGEING),
]
SEEDS = range(200, 205)
WARMUPS = (500, 2000, 8000)
# Two, so that one chance fluctuation of a stationary market is not taken for drift.
LONG_WARMUPS = (40_000, 50_000)


def change(early, late):
    """The largest change, in units of 0.01 in c, 0.02 in φ, or 2% of σ."""
    return 100 * max(
        2 * abs(late.overlap - early.overlap),
        abs(late.phi - early.phi) / 2,
        abs(late.sigma - early.sigma) / (early.sigma or 1) / 2,
    )


@pytest.mark.full
def test_misses_and_false_alarms_are_each_under_five_percent(tmp_path):
    counts = collections.Counter()
    for number, ((game, agents, bias), seed) in enumerate(itertools.product(CASES, SEEDS)):
        options = {"agents": agents, "bias": bias, "seed": seed}
        runs = [
            play(plan(game, warmup=warmup, checkpoint=tmp_path / f"{number}.npz", **options))
            for warmup in (*WARMUPS, *LONG_WARMUPS)
        ]
        for run in runs[: len(WARMUPS)]:
            sizes = [change(run, late) for late in runs[len(WARMUPS) :]]
            truth = "drifting" if min(sizes) > 4 else "steady" if max(sizes) < 1 else "between"
            counts[truth, run.settled] += 1
            if (truth, run.settled) in (("drifting", True), ("steady", False)):
                print(truth, game, f"bias={bias} seed={seed} warmup={run.warmup}", run.notes[-1:])
    print(len(CASES), "games; runs by truth and by settled:", sorted(counts.items()))
    for truth, wrong in ("drifting", True), ("steady", False):
        assert counts[truth, wrong] < 0.05 * (counts[truth, True] + counts[truth, False])


@pytest.mark.full
@pytest.mark.parametrize("gamma", [5, 6])
def test_no_default_run_of_a_steep_impact_passes_as_settled(gamma):
    result = play(plan(Game(1, Power(gamma)), replicas=16, seed=1))
    print(gamma, "not condensed:", sum(~result.replica_values["condensed"]))
    assert not result.replica_values["settled"].any()


@pytest.mark.full
@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 1, 2])
@pytest.mark.parametrize("bias", [1e-4, 1])
def test_no_default_run_of_the_ordinary_game_has_a_note(alpha, bias):
    result = play(plan(Game(alpha), bias=bias, replicas=4, seed=1))
    assert result.notes == ()
