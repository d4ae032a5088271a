"""The driver that plays a kind of agent by its `Rule`, in a simulation and in the dynamics."""

import dis
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import user_code
from pymg.model.code_digest import attributes
from pymg.model.game import Game, noise_of
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.model.rules import Agents, Choices, Habits, Rule
from pymg.model.traders import kinds

# The generator has a separate stream for each of these purposes at each time.
_FIRST_TIES, _START, _CHOOSE = range(3)
# A number in `agents.state` must come back in the type that it had, or arithmetic could differ.
_RESTORERS: dict[str, Callable[[Any], Any]] = {
    "array": np.array,
    "scalar": lambda x: x[()],
    "python": lambda x: x.item(),
}


class Player:
    """Calls the methods of a kind's rule, checks what they do, and holds the agents between steps.

    A step is one call of `choose` and then one of `learn`. After an error the agents are in an
    unknown state, until `restore` is called.

    Parameters
    ----------
    game : Game
    name : str
        The name of the kind. A kind without a rule is played by the built-in one.
    valuations : array of shape (options − 1, agents)
        The initial q_a = U_0 − U_a, for each option a after the first.
    alpha : float
        p/N, which scales the credits for ``self_impact`` and ``abstain``.
    key : int
        The key of the rule's random numbers. They depend on it and on the time alone, so two
        markets with one key share their draws, and the generator has no state to save.
    tie_width : float
        The difference up to which two scores count as equal.
    """

    def __init__(
        self,
        game: Game,
        name: str,
        valuations: Floats,
        *,
        alpha: float,
        key: int,
        tie_width: float = 0.0,
    ) -> None:
        kind = kinds(game.traders)[name]
        noise = noise_of(game, kind)
        credits = alpha * kind.self_impact * np.eye(kind.options)
        credits[:, kind.strategies :] = alpha * (kind.abstain or 0)
        self._habits = Habits(
            noise=noise_rule(noise),
            temperature=noise.temperature if noise else 0.0,
            random_ties=kind.ties == "random",
            tie_width=tie_width,
            keep=1 - kind.discount,
            side=-1 if kind.follow else 1,
            credits=credits - credits[:, :1] if credits.any() else None,
        )
        self._rule = Rule() if kind.rule is None else kind.rule
        self._fields = attributes(self._rule)
        # A step streams the strategies through the processor's caches, after which every call of
        # NumPy costs several microseconds. So whatever the rule does not use is left out.
        self._learns = type(self._rule).learn is not Rule.learn
        self._draws = _may_use_generator(type(self._rule).choose)
        self._scores_are_private = False  # whether nothing else refers to the array of scores
        self._rng = np.random.Generator(np.random.Philox(key=key))
        self._rng_state: dict[str, Any] = dict(self._rng.bit_generator.state)
        self._shape = (np.shape(valuations)[1], kind.options)

        scores = self._by_agent(valuations)
        played = self._habits.best(scores, self._generator(0, _FIRST_TIES))
        self._agents = Agents(self._habits, scores, _read_only(played))
        self._require_none("start", self._call("start", self._generator(0, _START)))

    @property
    def time(self) -> int:
        """The number of steps that the agents have learnt from."""
        return self._agents.time

    @property
    def played(self) -> Choices:
        """Each agent's latest choice, read-only."""
        return self._agents.played

    @property
    def scores(self) -> Floats:
        """The scores by agent and option, read-only. Later steps do not change this array."""
        self._scores_are_private = False
        return _read_only(self._agents.scores.view())

    @property
    def valuations(self) -> Floats:
        """A new array of q_a = U_0 − U_a, with a row for each option after the first."""
        scores = self._agents.scores.T
        valuations: Floats = np.subtract(scores[0], scores[1:], order="C")
        return valuations

    def best(self) -> Choices:
        """Return each agent's option of highest score, and of several the earliest."""
        return self._habits.best(self._agents.scores)

    def choose(self) -> Choices:
        """Let the rule choose, and return each agent's option for this step, read-only."""
        answer = self._call(
            "choose", self._generator(self.time, _CHOOSE) if self._draws else self._rng
        )
        agents, options = self._shape
        choices = self._array("choose", "return one option for each agent", answer, (agents,))
        numbers = choices if choices.dtype.kind != "f" else _whole_or_negative(choices)
        played = numbers.astype(np.int64)
        agent = played.view(np.uint64).argmax()  # seen so, a negative number is the largest
        if not 0 <= played[agent] < options:
            raise ValueError(
                f"{self._place('choose')} must return whole numbers from 0 to {options - 1}, one "
                f"for each option, but it gave {choices[agent]} for agent {agent}"
            )
        vars(self._agents)["played"] = _read_only(played)
        return played

    def follow(self, choices: NDArray[Any]) -> None:
        """Take the ``choices`` of this step from the kernel, in place of a call of `choose`."""
        vars(self._agents)["played"] = _read_only(choices.astype(np.int64))

    def learn(self, increments: Floats, field: float | Floats = 0.0) -> None:
        """Let the rule learn from a step, given the ``increments`` of the valuations.

        These have a row for each option after the first, which holds the payoff of option 0 less
        that option's, as a contrarian counts it. The rest is as in `learn_payoffs`.
        """
        self.learn_payoffs(self._by_agent(increments), field)

    def learn_payoffs(self, payoffs: Floats, field: float | Floats = 0.0) -> None:
        """Let the rule learn from a step, add the ``field`` to each q_a, and advance the time.

        ``payoffs`` is the argument of `Rule.learn`. The player takes that array over.
        """
        agents = vars(self._agents)
        if self._learns:
            self._require_none("learn", self._call("learn", payoffs))
        else:
            agents["scores"] = self._habits.learn(
                agents["scores"], agents["played"], payoffs, payoffs
            )
            self._scores_are_private = True
        if isinstance(field, np.ndarray) or field:
            for score in self._private_scores().T[1:]:
                score -= field
        agents["time"] += 1

    def saved(self) -> dict[str, NDArray[Any]]:
        """Return all that the agents remember, as arrays that need no pickling.

        Later steps do not change these arrays, and the caller must not either.
        """
        agents, self._scores_are_private = self._agents, False
        # Through its state, the rule may still reach the present array of scores.
        scores = agents.scores.copy() if agents.state else agents.scores
        arrays = {"time": np.array(agents.time), "scores": scores, "played": agents.played}
        for name, value in agents.state.items():
            arrays[f"{_form(value)}/{name}"] = np.array(value)
        return arrays

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        """Put the agents back as they were when `saved` returned these arrays."""
        state = {}
        for key, array in saved.items():
            form, _, name = key.partition("/")
            if form in _RESTORERS:
                state[name] = _RESTORERS[form](array)
        vars(self._agents).update(
            time=int(saved["time"]),
            scores=np.array(saved["scores"]),
            played=_read_only(np.array(saved["played"])),
            state=state,
        )

    def _by_agent(self, rows: Floats) -> Floats:
        """Return differences U_0 − U_a, given by option, as scores by agent with U_0 = 0."""
        scores = np.zeros(self._shape)
        for option, row in enumerate(rows, start=1):
            np.subtract(0.0, row, out=scores[:, option])
        return scores

    def _generator(self, time: int, purpose: int) -> np.random.Generator:
        """Return the generator, set to the beginning of the stream for this time and purpose."""
        self._rng_state["state"]["counter"][2:] = purpose, time
        self._rng.bit_generator.state = self._rng_state
        return self._rng

    def _private_scores(self) -> Floats:
        """Return the agents' scores as an array that may be changed, which is a copy if need be.

        Scores that the rule has put into its state thus keep their values, just as they do on
        their way through a checkpoint.
        """
        if not self._scores_are_private:
            self._agents.scores, self._scores_are_private = self._agents.scores.copy(), True
        return self._agents.scores

    def _call(self, method: str, argument: Any) -> Any:
        """Call a method of the rule, check the agents afterwards, and return its answer."""
        agents = self._agents
        self._private_scores()
        self._scores_are_private = False
        with user_code.lock():
            try:
                answer = getattr(self._rule, method)(agents, argument)
            except Exception as error:
                raise RuntimeError(
                    f"{self._place(method)} failed with {type(error).__name__}: {error}"
                ) from error
        self._check_scores(method)
        self._check_memory(method)
        return answer

    def _check_scores(self, method: str) -> None:
        """Refuse scores that have lost their shape or are not finite."""
        duty = "leave agents.scores with a row for each agent and a column for each option"
        scores = self._array(method, duty, self._agents.scores, self._shape)
        if np.count_nonzero(np.isfinite(scores)) < scores.size:
            agent, option = np.argwhere(~np.isfinite(scores))[0]
            found = f"agent {agent} has {scores[agent, option]} for option {option}"
            raise ValueError(
                f"{self._place(method)} must leave agents.scores finite, but {found}. If the rule "
                "did not set that score, the payoffs have overflowed: rescale or cap F"
            )
        if (
            scores is not self._agents.scores
            or scores.dtype != np.float64
            or not scores.flags.c_contiguous
        ):
            self._agents.scores = scores.astype(np.float64, order="C")

    def _check_memory(self, method: str) -> None:
        """Refuse a rule that remembers something where no checkpoint could keep it."""
        state = self._agents.state
        if not isinstance(state, dict):
            raise TypeError(f"{self._place(method)} must leave agents.state a dict, got {state!r}")
        for name, value in state.items():
            if not isinstance(name, str) or _form(value) is None:
                raise TypeError(
                    f"{self._place(method)} put a {type(value).__name__} into "
                    f"agents.state[{name!r}], which no checkpoint could keep: the keys must be "
                    "strings, and the values plain NumPy arrays or numbers"
                )
        held = vars(self._rule)
        if held.keys() == self._fields.keys() and all(
            map(operator.is_, held.values(), self._fields.values())
        ):
            return
        for name, value in attributes(self._rule).items():
            if name not in self._fields or value is not self._fields[name]:
                raise ValueError(
                    f"{self._place(method)} changed self.{name}, but all replicas share one rule: "
                    "keep what changes in agents.state"
                )

    def _array(self, method: str, duty: str, value: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        """Return ``value`` as real numbers of this shape, or raise an error with the ``duty``."""
        try:
            array = np.asarray(value)
        except ValueError:  # the rows are uneven
            array = np.array(None)
        masked = array is not value and np.ma.is_masked(value)
        if array.shape != shape or array.dtype.kind not in "biuf" or masked:
            got = f"{array.dtype} of shape {array.shape}" if array.ndim else repr(value)
            raise ValueError(
                f"{self._place(method)} must {duty}, as unmasked numbers of shape {shape}; "
                f"got {got}"
            )
        return array

    def _require_none(self, method: str, answer: Any) -> None:
        """Refuse an answer from `start` or `learn`, which would be lost in silence."""
        if answer is not None and answer is not self._agents.scores:
            raise TypeError(
                f"{self._place(method)} returned a value, which would be ignored: it must change "
                "agents.scores or agents.state instead"
            )

    def _place(self, method: str) -> str:
        """Return the words that name the rule, its method and the step in an error."""
        rule = self._rule
        return f"{type(rule).__name__}.{method} of the rule {rule!r}, at step {self.time},"


def _may_use_generator(choose: Any) -> bool:
    """Return False for a method ``choose(self, agents, rng)`` that never mentions its ``rng``."""
    code = getattr(choose, "__code__", None)
    if code is None or code.co_argcount != 3 or "locals" in code.co_names:
        return True
    return any(code.co_varnames[2] in str(step.argval) for step in dis.get_instructions(code))


def _whole_or_negative(choices: Floats) -> Floats:
    """Return ``choices`` with −1 for each that is no small whole number, so that it is refused."""
    return np.where((choices == np.floor(choices)) & (np.abs(choices) < 2**15), choices, -1)


def _form(value: Any) -> str | None:
    """Return the key in `_RESTORERS` for a value of the state, or None if it cannot be saved."""
    if type(value) is np.ndarray:
        return None if value.dtype.hasobject else "array"
    if isinstance(value, np.generic):
        return "scalar"
    fits = type(value) in (bool, float, complex, str) or (type(value) is int and abs(value) < 2**63)
    return "python" if fits else None


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Mark ``array`` as read-only, and return it."""
    array.flags.writeable = False
    return array
