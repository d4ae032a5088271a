"""Rules for the tests, at the top of a module so that a stored pickle can name them."""

from dataclasses import dataclass

import numpy as np

from pymg import Rule


@dataclass(frozen=True)
class Reluctant(Rule):
    """Keep a strategy until another leads it by `cost`."""

    cost: float

    def choose(self, agents, rng):
        current = np.arange(agents.options) == agents.played[:, None]
        return np.argmax(agents.scores + self.cost * current, axis=1)


@dataclass(frozen=True)
class Momentum(Rule):
    """Learn from a moving average of the payoffs, and credit the option played."""

    inertia: float

    def start(self, agents, rng):
        agents.state["average"] = np.zeros_like(agents.scores)

    def learn(self, agents, payoffs):
        average = agents.state["average"]
        average += (1 - self.inertia) * (payoffs - average)
        agents.scores += average + 0.1 * (np.arange(agents.options) == agents.played[:, None])


@dataclass(frozen=True)
class Sleepy(Rule):
    """Reconsider only with a probability, which each agent draws at the start."""

    most: float

    def start(self, agents, rng):
        agents.state["alert"] = rng.uniform(0, self.most, len(agents.played))

    def choose(self, agents, rng):
        awake = rng.random(len(agents.played)) < agents.state["alert"]
        return np.where(awake, agents.scores.argmax(axis=1), agents.played)
