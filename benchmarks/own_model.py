"""What a model of one's own costs, as the time of a default run over the nearest built-in run's.

python benchmarks/own_model.py [--turns 5]

The runs have N = 4097 and α = 1, and use one thread. The machine should be idle. The time that the
user's own NumPy takes is measured apart, so that the last column shows what pymg adds.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from timing import hardware, interleaved, ratio

import pymg
from pymg import Game, Power, Traders


@dataclass(frozen=True)
class Reluctant(pymg.Rule):
    """Keep a strategy until another leads it by `cost`."""

    cost: float

    def choose(self, agents: Any, rng: np.random.Generator) -> np.ndarray:
        current = np.arange(agents.options) == agents.played[:, None]
        return np.argmax(agents.scores + self.cost * current, axis=1)


def two_kinds(first: pymg.Impact, second: pymg.Impact) -> Game:
    """Return the game in which half of the agents have each F."""
    traders = {"a": Traders(share=0.5, impact=first), "b": Traders(share=0.5, impact=second)}
    return Game(1, traders=traders)


def repeat(times: int, function: Callable[..., object], *arguments: object) -> None:
    for _ in range(times):
        function(*arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5)
    run = partial(pymg.simulate, agents=4097, seed=1, threads=1)
    skew = {"skew": lambda market: np.mean(market.bids**3)}
    market = pymg.Market(Game(1), agents=4097, seed=1)
    market.step(100)
    scores = np.stack([market.valuations, np.zeros(4097)], axis=1)
    agents = SimpleNamespace(scores=scores, played=market.choices, options=2)
    view = SimpleNamespace(bids=market.bids)
    contenders = {
        "plain": partial(run, Game(1)),
        "rule": partial(run, Game(1, traders=Traders(rule=Reluctant(1)))),
        "observable": partial(run, Game(1), observe=skew),
        "one F": partial(run, two_kinds(Power(1.5), Power(1.5))),
        "two F": partial(run, two_kinds(Power(0.5), Power(1.5))),
        "the rule's code": partial(repeat, 3000, Reluctant(1).choose, agents, None),
        "the observable's code": partial(repeat, 1000, skew["skew"], view),
    }
    seconds = interleaved(contenders, parser.parse_args().turns)
    print(hardware())
    print(f"a step of the built-in game: {np.median(seconds['plain']) / 3000 * 1e6:.0f} µs")
    print(f"{'':50}{'whole':>7}{'target':>8}{'without that code':>19}")
    for what, own, built_in, target in [
        ("a cost of switching, against the built-in rule", "rule", "plain", 1.5),
        ("two kinds with different F, against one F", "two F", "one F", 1.2),
        ("one observable, against none", "observable", "plain", 1.3),
    ]:
        code = seconds.get(f"the {own}'s code", 0)
        whole, rest = (ratio(x, seconds[built_in]) for x in (seconds[own], seconds[own] - code))
        print(f"{what:50}{whole:7.2f}{target:8}{rest:19.2f}")


if __name__ == "__main__":
    main()
