"""The kinds of a market that play by a user's `Rule`, while the kernel sums their payoffs."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import Rule
from pymg.model.impacts import Floats
from pymg.model.player import Player
from pymg.simulation import native
from pymg.simulation.engine import streams
from pymg.simulation.engine.shape import Shape

Memory = dict[str, NDArray[Any]]
Move = tuple[Floats, NDArray[np.int64] | None]


class RuledKind:
    """One kind that plays by a rule, kept in step with a kernel.

    The kernel may abandon a step after the rule has learnt from it, and the rule may fail halfway.
    So what the agents remember is saved for the kernel's time and for the next, and the kernel's
    time decides which of the two counts.
    """

    def __init__(
        self, shape: Shape, index: int, seed: int, start: Floats, tie_width: float
    ) -> None:
        self._index, self._kind = index, shape.kinds[index]
        self._game, self._alpha = shape.game, shape.patterns / shape.agents
        self._key, self.tie_width = streams.key(seed, "rule", index), tie_width
        self._start = start[: self._kind.traders.options - 1, self._kind.agents].copy()
        # The kernel makes the default choice itself, so that it has the built-in game's noise.
        rule = self._kind.traders.rule
        self._chooses = type(rule).choose is not Rule.choose  # type: ignore[union-attr]
        player = self._new_player()
        if self._chooses:
            player.choose()
        self._memories = {0: player.saved()}
        # The player, with the time and the tie width for which it is ready, or None.
        self._ready: tuple[Player, int, float] | None = (player, 0, tie_width)

    def _new_player(self) -> Player:
        """Return a driver of the rule at time 0."""
        return Player(
            self._game,
            self._kind.name,
            self._start,
            alpha=self._alpha,
            key=self._key,
            tie_width=self.tie_width,
        )

    def copy(self) -> "RuledKind":
        """Return an independent kind in the same state."""
        twin = copy.copy(self)
        twin._ready = None
        return twin

    def state(self, time: int) -> Memory:
        """Return a copy of what the agents remember at the kernel's ``time``."""
        prefix = f"rule/{self._index}/"
        return {prefix + name: array.copy() for name, array in self._memories[time].items()}

    def restored(self, state: Mapping[str, Any]) -> "RuledKind":
        """Return a copy of this kind, with the agents' memory from a market's state."""
        prefix = f"rule/{self._index}/"
        memory = {
            key.removeprefix(prefix): np.array(value)
            for key, value in state.items()
            if key.startswith(prefix)
        }
        if "scores" not in memory or memory["time"] != state["time"]:
            raise ValueError(
                f"the state lacks the memory of the rule {self._kind.traders.rule!r} at its time: "
                "pass all that state() returned, for this market or for a copy of it"
            )
        twin = self.copy()
        twin._memories = {int(memory["time"]): memory}
        return twin

    def assign(self, kernel: native.Kernel) -> None:
        """Give the kernel these agents' scores and choices for its present time."""
        kernel.assign(self._index, *self._move(self._memories[kernel.time]))

    def play(self, kernel: native.Kernel, payoffs: Floats, field: float | Floats) -> Move:
        """Learn from the kernel's present step, and return the scores and choices of the next."""
        time, ready, self._ready = kernel.time, self._ready, None
        memory = self._memories[time]
        player = ready[0] if ready and ready[2] == self.tie_width else self._new_player()
        if ready != (player, time, self.tie_width):
            player.restore(memory)
        if not self._chooses:
            player.follow(kernel.choices()[self._kind.agents])
        player.learn_payoffs(payoffs, field)
        if self._chooses:
            player.choose()
        self._memories = {time: memory, time + 1: player.saved()}
        self._ready = player, time + 1, self.tie_width
        return self._move(self._memories[time + 1])

    def _move(self, memory: Memory) -> Move:
        """Return the scores for the kernel, and the choices unless it makes those itself."""
        return memory["scores"], memory["played"] if self._chooses else None


def host(
    kernel: native.Kernel,
    shape: Shape,
    ruled: Mapping[int, RuledKind],
    own_field: Floats | None,
    common_field: Floats,
) -> Callable[[int, Floats], Move]:
    """Return the function that the kernel calls in each step for each of the ``ruled`` kinds.

    ``common_field`` holds the field on all agents for each step from the kernel's present time on.
    """
    first = kernel.time

    def play(index: int, payoffs: Floats) -> Move:
        field: Any = common_field[kernel.time - first]
        if own_field is not None:
            field = own_field[shape.kinds[index].agents] + field
        return ruled[index].play(kernel, payoffs, field)

    return play
