"""Answer a game by each method, and judge the answers and their notes by a long simulation."""

import math
import warnings
from dataclasses import dataclass
from functools import partial

import pymg
from pymg.results import spoils

QUANTITIES = (
    *("c", "c_persistent", "phi", "phi_diverging", "volatility", "predictability", "mean_bid"),
    *("overlap", "activity", "gain"),
)
REPLICAS = 6
# A number is off if it misses the market by more than this share and this many standard errors.
SHARE, STANDARD_ERRORS = 0.05, 4
# The market's own numbers have terms of order 1/N and 1/steps, so it cannot tell one that vanishes
# in theory from one of this size.
RESOLUTION = 0.005


@dataclass(frozen=True)
class Answer:
    """A method's numbers as ``{name: (value, error)}``, and its notes."""

    numbers: dict
    notes: tuple

    @classmethod
    def of(cls, result):
        content = result.to_dict()
        values = {name: content.get(f"long_time_{name}", content.get(name)) for name in QUANTITIES}
        for kind, own in content.get("kinds", {}).items():
            values |= {f"{kind}.{name}": own.get(name) for name in QUANTITIES}
        errors = {name.removeprefix("long_time_"): x for name, x in content["errors"].items()}
        numbers = {name: (x, errors.get(name) or 0) for name, x in values.items() if x is not None}
        return cls(numbers, tuple(result.notes))

    def misses(self, other, resolution=RESOLUTION):
        """Return the names of the numbers that are off those of ``other``."""
        missed = []
        for name in self.numbers.keys() & other.numbers.keys():
            (value, error), (true, true_error) = self.numbers[name], other.numbers[name]
            statistical = STANDARD_ERRORS * math.hypot(error, true_error)
            if not abs(value - true) <= max(SHARE * abs(true), statistical, resolution):
                missed.append(name)
        return sorted(missed)


def _simulate(case, replicas=REPLICAS, **window):
    size = {"agents": case.agents, "replicas": replicas, "threads": 1, "progress": False}
    return pymg.simulate(case.game, bias=case.bias, seed=case.seed, **size, **window)


def _evolve(case, **size):
    options = {"steps": 100, "threads": 1, "progress": False}
    return pymg.evolve(case.game, bias=case.bias, seed=case.seed, **options, **size)


# The run under audit and the market that judges it are the same replicas at two ages.
METHODS = {
    "market": partial(_simulate, warmup=4000, steps=2000),
    "simulate": partial(_simulate, warmup=1000, steps=500),
    "solve": lambda case: pymg.solve(case.game),
    "evolve": _evolve,
}
# The scatter of six markets is a rough measure of their error. It makes 1% of correct numbers look
# four errors off, and in a market that bursts it can hide an error of 50%. So a game with a silent
# miss or a needless warning is answered again at four times the effort, and judged once more.
CLOSER_LOOK = {
    "market again": partial(METHODS["market"], replicas=4 * REPLICAS),
    "simulate again": partial(METHODS["simulate"], replicas=4 * REPLICAS),
    "evolve again": partial(_evolve, samples=400_000, populations=32),
}


def answer(case, method):
    """Return a method's `Answer`, or None if it refuses the game, which is an honest answer."""
    with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
        try:
            return Answer.of((METHODS | CLOSER_LOOK)[method](case))
        except (ValueError, OverflowError):
            if method.startswith("market"):
                raise
            return None


def silent_misses(answers, resolution=RESOLUTION):
    """Return ``(method, name)`` for each number that is off the market with no note on it."""
    return [
        (method, name)
        for method, own in answers.items()
        if own
        for name in own.misses(answers["market"], resolution)
        if not any(spoils(note, name) for note in own.notes)
    ]


def warnings_issued(answers):
    """Return ``(method, code, needed)`` for each warning that can be judged.

    A warning is needed if a number that it names is off the market. A simulation may also warn
    that its market, at any age, is not the one that the theory for N → ∞ describes. Such a warning
    is needed if a theory is off in a number that it names, and cannot be judged without a theory.
    """
    market, judged = answers["market"], []
    theories = [answers[method] for method in ("solve", "evolve") if answers[method]]
    for method in ("simulate", "solve", "evolve"):
        for note in answers[method].notes if answers[method] else ():
            of_finite_size = method == "simulate" and note.code != "unsettled"
            witnesses = theories if of_finite_size else [answers[method]]
            if note.warns and witnesses:
                missed = [name for witness in witnesses for name in witness.misses(market)]
                judged.append((method, note.code, any(spoils(note, name) for name in missed)))
    return judged
