"""Kinds with their own F and noise, kinds that Python plays, and looks between steps."""

from types import SimpleNamespace

import numpy as np
import pytest

from pymg.simulation._kernel import VARIANTS, Kernel

PATTERNS = 48


def kind(agents, strategies=2, **options):
    defaults = {"abstains": False, "follows": False, "random_ties": False, "keep": 1.0}
    defaults |= {"reward": 0.0, "threshold": 0.0, "noise": "additive", "temperature": 0.0}
    defaults |= {"impact": 0, "hosted": False, "strategy_key": agents, "noise_key": 7 * agents}
    return {"agents": agents, "strategies": strategies} | defaults | options


def options_of(fields):
    return fields["strategies"] + fields["abstains"]


class Bench:
    """A kernel with random valuations, and its strategies as plain arrays."""

    def __init__(self, kinds, *, online=False, patterns=PATTERNS, variant=VARIANTS[0]):
        self.kinds, self.patterns = kinds, patterns
        self.kernel = Kernel.create(
            kinds=kinds, patterns=patterns, online=online, real_history=False, history_key=1,
            variant=variant, threads=1, adaptive=False, store_strategies=True, strategies=None,
        )  # fmt: skip
        ends = np.cumsum([fields["agents"] for fields in kinds])
        self.parts = [slice(end - k["agents"], end) for k, end in zip(kinds, ends, strict=True)]
        self.shape = (max(map(options_of, kinds)) - 1, ends[-1])
        self.words = [-(-fields["agents"] // 64) for fields in kinds]
        self.kernel.restore(0, 0, np.random.default_rng(3).normal(size=self.shape))

    def valuations(self):
        self.kernel.store_valuations(valuations := np.zeros(self.shape))
        return valuations

    def scores(self, index):
        rivals = self.valuations()[: options_of(self.kinds[index]) - 1, self.parts[index]]
        return np.vstack([0 * rivals[0], -rivals]).T

    def offers(self, index):
        """The bids of a kind, over (option, pattern, agent)."""
        packed = np.zeros((16, self.patterns, sum(self.words)), np.uint64)
        self.kernel.store_strategies(packed)
        fields, first = self.kinds[index], 64 * sum(self.words[:index])
        bits = np.unpackbits(packed.view(np.uint8), axis=2, bitorder="little")
        offers = 2.0 * bits[: options_of(fields), :, first : first + fields["agents"]] - 1
        offers[fields["strategies"] :] = 0
        return offers

    def payoffs(self, index, impact):
        choices, root = self.kernel.choices(), np.sqrt(self.shape[1])
        total = sum(
            np.take_along_axis(self.offers(k), choices[None, None, part], 0).sum(axis=(0, 2))
            for k, part in enumerate(self.parts)
        )
        payoffs = -np.einsum("ami,m->ia", self.offers(index), impact(total / root)) / root
        return payoffs - payoffs[:, :1]

    def advance(self, steps, impacts=(np.positive,), tally=None, **callbacks):
        zeros = np.zeros(steps)
        self.kernel.advance(zeros, zeros, None, impacts, None, tally, **callbacks)


def cube(bids):
    return bids**3


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("online", "patterns"), [(False, PATTERNS), (False, 700), (True, 1)])
def test_each_kind_learns_from_its_own_impact(variant, online, patterns):
    kinds = [kind(300), kind(131, 3, impact=1), kind(70)]
    bench = Bench(kinds, online=online, patterns=patterns, variant=variant)
    impacts = (np.tanh, cube)
    for _ in range(3):
        expected = [
            bench.scores(k) + bench.payoffs(k, impacts[fields["impact"]])
            for k, fields in enumerate(kinds)
        ]
        bench.advance(1, impacts)
        for k, scores in enumerate(expected):
            np.testing.assert_allclose(bench.scores(k), scores, atol=1e-6 * abs(scores).max())


@pytest.mark.parametrize("online", [False, True])
def test_each_kind_has_its_own_noise(online):
    noisy = kind(4000, noise="multiplicative", temperature=1.0)
    bench = Bench([kind(501), noisy], online=online)
    bench.advance(2)
    errs = bench.kernel.choices() != (bench.valuations()[0] < 0)
    assert not errs[:501].any()
    chance = 0.158655  # that a unit Gaussian exceeds 1
    assert errs[501:].mean() == pytest.approx(chance, abs=4 * (chance * (1 - chance) / 4000) ** 0.5)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_hosted_kind_gets_the_payoffs_and_its_choices_are_played(variant):
    bench = Bench([kind(257), kind(130, 3, abstains=True, hosted=True, impact=1)], variant=variant)
    rng, moves = np.random.default_rng(5), []

    def play(index, payoffs):
        np.testing.assert_allclose(payoffs, bench.payoffs(index, cube), atol=1e-6)
        moves.append((rng.normal(size=(4, 130)).T, rng.integers(4, size=130)))
        return moves[-1]

    bench.advance(4, (np.positive, cube), play=play)
    scores, choices = moves[-1]
    assert len(moves) == 4
    np.testing.assert_array_equal(bench.kernel.choices()[257:], choices)
    np.testing.assert_array_equal(bench.scores(1), scores - scores[:, :1])


@pytest.mark.parametrize("options", [{}, {"strategies": 3, "noise": "logit", "temperature": 0.3}])
def test_a_hosted_kind_that_only_adds_its_payoffs_plays_the_built_in_game(options):
    plain, hosted = (Bench([kind(1025, hosted=x, **options)], patterns=300) for x in (False, True))
    hosted.kernel.assign(0, hosted.scores(0), None)
    plain.advance(90)
    hosted.advance(90, play=lambda index, payoffs: (hosted.scores(index) + payoffs, None))
    np.testing.assert_array_equal(hosted.valuations(), plain.valuations())
    np.testing.assert_array_equal(hosted.kernel.levels(), plain.kernel.levels())


@pytest.mark.parametrize(
    ("move", "error"),
    [
        (lambda scores: 1 / 0, ZeroDivisionError),
        (lambda scores: (scores + np.nan, None), OverflowError),
        (lambda scores: (scores[1:], None), ValueError),
        (lambda scores: (scores, np.zeros(3, int)), ValueError),
    ],
)
def test_a_step_whose_rule_fails_is_not_taken(move, error):
    broken, whole = (Bench([kind(300), kind(101, hosted=True)]) for _ in range(2))
    for bench in (broken, whole):

        def learn(index, payoffs, bench=bench):
            return bench.scores(index) + payoffs, None

        bench.advance(3, play=learn)
        if bench is broken:
            with pytest.raises(error):
                bench.advance(1, play=lambda index, payoffs: move(payoffs))
        assert bench.kernel.time == 3
        bench.advance(3, play=learn)
    np.testing.assert_array_equal(broken.valuations(), whole.valuations())


@pytest.mark.parametrize("online", [False, True])
def test_watching_sees_the_state_before_each_step(online):
    watched, stepped = (Bench([kind(301)], online=online) for _ in range(2))
    seen = []
    watched.advance(5, watch=lambda: seen.append((watched.kernel.time, watched.kernel.levels())))
    assert [time for time, _ in seen] == [0, 1, 2, 3, 4]
    for _, levels in seen:
        np.testing.assert_array_equal(levels, stepped.kernel.levels())
        stepped.advance(1)
    np.testing.assert_array_equal(watched.valuations(), stepped.valuations())


@pytest.mark.parametrize("patterns", [1, 7, 16, 37])
def test_the_plays_of_every_round_are_counted(patterns):
    """With F = 0, only a reward moves the valuations: by one unit in each round, either way."""
    fields = kind(100, reward=1.0, noise="multiplicative", temperature=2.0)
    bench = Bench([fields], online=True, patterns=patterns)
    shapes = {"bid_frequency": 101, "pattern_sums": patterns, "pattern_rounds": patterns}
    shapes |= {"moment_sums": 4, "ever_negative": 2, "ever_positive": 2}
    shapes |= {"second_steps": (64, 2), "second_rounds": (64, 2)}
    arrays = {name: np.zeros(shape, np.uint64) for name, shape in shapes.items()}
    before = bench.valuations()[0]
    bench.advance(5, (np.zeros_like,), SimpleNamespace(start=0, arrays=arrays))
    planes = np.unpackbits(arrays["second_rounds"].view(np.uint8), axis=1, bitorder="little")
    second = 2.0 ** np.arange(64) @ planes[:, :100]
    np.testing.assert_allclose(bench.valuations()[0] - before, 5 * patterns - 2 * second, atol=1e-9)
