"""The notes of a stationary state: where a solution of the equations may not describe a market.

A market may leave the state because it is unstable, or never reach it because it herds, condenses
or stops first. And the equations themselves rest on an approximation for the bids' fluctuations.
The manual's page on stability has the simulations from which the thresholds here were set.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pymg.model import AdditiveNoise, Impact, LogitNoise
from pymg.results import Note
from pymg.theory.roots import Evaluate, Root
from pymg.theory.solvable import SolvableGame
from pymg.theory.stationary.accuracy import ACCURACY
from pymg.theory.stationary.sensitivity import elasticities
from pymg.theory.stationary.stability import LARGEST_MARKET

# The numbers of a state, in the order in which it lists them.
NUMBERS = (
    *("c", "c_persistent", "phi", "phi_diverging", "chi", "chi_r", "s0", "sigma", "volatility"),
    *("predictability", "mean_bid", "overlap", "activity", "gain", "stability"),
)
_ALIASES = {"c": "c_persistent", "phi": "phi_diverging"}
_RESPONSES = ("chi", "chi_r", "s0", "stability")
_PERSISTENT = ("c", "overlap", "activity", "predictability", "mean_bid")
_INSTEAD = "Use simulate, or evolve for a batch game"

# An event that needs a market beyond the first size is not worth a note. One that befalls markets
# of the second size, which is usual in simulations, is worth a warning.
_ABSURD_MARKET, _USUAL_MARKET = 1e15, 1e4
# A market stops if F is felt on fewer patterns per agent than this, in the state's bids.
_LEAST_FELT = 0.035
# Batch markets have about this many times the w² of independent agents.
_BATCH_EXCESS = 1.5
# A number is named if it is likely to be off by the first fraction. Beyond the second the estimate
# of its error is itself no longer reliable, so the note names every number, and warns.
_NOTICEABLE, _GRAVE = 0.03, 0.1
# The bid that saturates a market of 4096 agents, and the steps of a run that counts as long.
_SATURATED_BID, _LONG_RUN = 32, 1000
_FAINT = 0.1  # mean bids are faint if their mean square is below this fraction of w²
_MOST_SPARED_ALPHA = 20  # beyond it c is so small that even a single power moves it noticeably
_VAGUE = 0.1  # an error of Λ that leaves it all but unknown

State = Mapping[str, Any]  # the fields of a StationaryState, apart from its notes


def notes(
    game: SolvableGame, root: Root, evaluator: Callable[..., Evaluate], state: State
) -> tuple[Note, ...]:
    """Return the notes of ``state``, the gravest first. ``evaluator`` gives its equations."""
    stable = state["stability"] < 1
    found = [*_instability(game, state)]
    if stable:
        found += [*_herding(game, state), *_stopping(game, state)]
    if not found:
        found += _sensitivity(game, root, evaluator, state)
    found += [*_escape(root, state), *_other_states(game, state), *_numerical(game, state)]
    found += [*_condensation(game, state), *_frozen_agents(game, state)]
    found += _approximation(game, state)
    return tuple(sorted(found, key=lambda note: not note.warns))


def _names(state: State, wanted: Iterable[str] = NUMBERS) -> list[str]:
    """Return those of the ``wanted`` numbers that the state or a kind has, with their aliases."""
    has = {name for name, x in state.items() if x is not None}.union(*state["kinds"].values())
    names = [name for name in wanted if name in has]
    return names + [_ALIASES[name] for name in names if name in _ALIASES]


def _instability(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say why the state is unstable, if it is."""
    stability = float(state["stability"])
    if stability < 1:
        return
    if math.isfinite(stability):
        cause = f"a small difference between two markets grows by a factor of {stability:.4g}"
    elif game.increasing or state["phase"] == "majority":
        cause = "agents freeze whatever their noise, and respond to it by a step"
    else:
        cause = "Δ⁻¹ jumps, so a pattern's mean bid responds to its drive by a step"
    yield Note(
        f"the stationary state is unstable: {cause}. A market then remembers its start, and need "
        f"not follow any of these numbers. {_INSTEAD}",
        "unstable",
        _names(state),
        warns=True,
    )


def _escape(root: Root, state: State) -> Iterator[Note]:
    """Say from which size a market meets the jump of Δ⁻¹."""
    size = state["escape_size"]
    if size is None or size >= _ABSURD_MARKET:
        return
    # The Maxwell jump, at zero, is among the typical drives unless A_e moves them away from it.
    if (jump := root.trial.patterns.response.jump) or math.isfinite(state["stability"]):
        yield Note(
            f"beyond about N = {_two_digits(size)} agents, a market drives some pattern across the "
            f"jump of Δ⁻¹ at |u| = {jump:.3g}, and escapes this branch, if it has not before",
            "escape",
        )


def _herding(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say from which size a market may herd, if F rewards the majority at all large bids.

    The first step's bids are A_e plus a unit Gaussian. They are wider than the stationary ones, and
    nobody has yet learnt to oppose them. A pattern that starts where F is negative is reinforced.
    """
    if game.increasing:
        return
    assert game.alpha is not None
    bids = np.linspace(0, abs(game.bid) + 9, 1801)
    impacts = game.impacts[0](bids)
    if not impacts[-1] < 0 < impacts.max():
        return
    last = np.flatnonzero(impacts >= 0)[-1]
    turn = np.interp(0, -impacts[last : last + 2], bids[last : last + 2])
    beyond = sum(math.erfc((turn + x) / math.sqrt(2)) for x in (game.bid, -game.bid)) / 2
    if game.alpha * beyond * _ABSURD_MARKET < 1:
        return
    size = 1 / (game.alpha * beyond)
    likely = size <= _USUAL_MARKET
    yield Note(
        f"from about N = {_two_digits(size)} agents, some bid of the first step passes "
        f"|A| = {turn:.3g}, beyond which F rewards the majority. Such a market may herd before it "
        "reaches this state, and then follows none of these numbers. Use simulate at your size",
        "herding",
        _names(state) if likely else (),
        warns=likely,
    )


def _stopping(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say if nearly all bids lie in a dead zone of F, so that the agents can avoid F altogether."""
    if any(smooth.terms for smooth in game.smoothers) or not state["width"]:
        return
    assert game.alpha is not None
    z = np.linspace(-6, 6, 1201)
    bids = float(state["mean_bid"]) + float(state["sigma"]) * z
    felt = np.any([impact(bids) != 0 for impact in game.impacts], axis=0)
    share = float(np.average(felt, weights=np.exp(-z * z / 2)))
    # Below α = 0.7, the share at which markets stop no longer grows as 1/α.
    if share * max(game.alpha, 0.7) < _LEAST_FELT:
        yield Note(
            f"F is zero at {1 - share:.1%} of this state's bids. A market can then keep all its "
            "bids inside that dead zone and stop learning, or learn so rarely that it follows none "
            f"of these numbers. {_INSTEAD}",
            "may_stop",
            _names(state),
            warns=True,
        )


def _crowding(game: SolvableGame, state: State) -> float:
    """Estimate the factor by which a negative self-impact η widens the bids' variance w².

    With η ≥ 0, the scores of an agent who switches drift ever further apart, so that a single round
    seldom changes its choice. A negative η holds them together, and many agents then react to the
    same round. On-line simulations give about 1 + |η|χ/2.
    """
    return 1 + sum(
        kind.share * max(-kind.self_impact, 0) * float(state["kinds"][name]["chi"]) / 2
        for name, kind in game.kinds.items()
    )


def _sensitivity(
    game: SolvableGame, root: Root, evaluator: Callable[..., Evaluate], state: State
) -> Iterator[Note]:
    """Name the numbers that would move if the bids fluctuated as widely as a market's do."""
    # On-line bids have the theory's variance, unless the agents crowd. But they fluctuate slowly,
    # and an F that falls somewhere then holds them back as if w² were off as much as in batch.
    as_in_batch = game.game.learning == "batch" or not game.increasing
    excess = (_BATCH_EXCESS if as_in_batch else 1) * _crowding(game, state)
    # Next to a transition, doubles are too coarse for the test.
    if _is_insensitive(game) or excess == 1 or not state["width"] or not root.error <= ACCURACY:
        return
    shifts = dict.fromkeys(_PERSISTENT, 0.0)
    for name, elasticity in elasticities(root, evaluator).items():
        if (plain := name.rpartition(".")[2]) in shifts:
            shifts[plain] = max(shifts[plain], elasticity * math.log(excess))
    largest = max(shifts, key=shifts.__getitem__)
    if shifts[largest] < _NOTICEABLE:
        return
    grave = shifts[largest] >= _GRAVE
    # The estimate is rough, and c, φ and the responses follow whatever else moves.
    moved = [name for name, shift in shifts.items() if shift >= _NOTICEABLE / 10]
    moved += ["c", "phi", *_RESPONSES]
    affected = _names(state, NUMBERS if grave else moved)
    amount = f"about {shifts[largest]:.0%}" if shifts[largest] < 1 else "more than its own size"
    shown = ", ".join(name for name in affected if name in moved)
    which = "Every number" if grave else f"Each of {shown}"
    yield Note(
        "this state depends on how widely the bids fluctuate, which the theory only approximates: "
        f"a realistic error in that width would move {largest} by {amount}. {which} may be off. "
        f"{_INSTEAD}",
        "sensitive",
        affected,
        warns=grave,
    )


def _is_insensitive(game: SolvableGame) -> bool:
    """Return whether the test of `sensitivity` is known to find nothing, and can be spared.

    The width cannot enter a linear F. And if nothing in a game sets a scale for the bids or for F,
    as for a single power and the paper's agents, then the width does little more than rescale χ.
    """
    powers = game.smoothers[0].terms or {}
    scale_free = game.as_in_paper and len(powers) == 1 and not game.bid
    return game.linear or (scale_free and (game.alpha or 0) <= _MOST_SPARED_ALPHA)


def _other_states(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say which other stationary states a market might end in."""
    if others := state["others"]:
        yield Note(
            f"the stationary equations have {others + 1} solutions for this game, and a market may "
            "follow another. solve gives the one with the largest chi, and solve_all gives all",
            "several_solutions",
            _names(state),
            warns=True,
        )
    for name, kind in game.kinds.items() if not game.as_in_paper else ():
        if kind.options > 1 and kind.self_impact >= state["kinds"][name]["chi_r"]:
            yield Note(
                f"the {name} have self_impact ≥ chi_r, so each keeps to the option that it has "
                "settled on. There are many such states, and in this one each has its best option",
                "many_states",
                _names(state),
            )
    if game.can_empty:
        yield Note(
            "a market in which nobody trades is stationary too. Its start decides whether a market "
            "ends there or follows these numbers: use evolve or simulate to see which",
            "may_empty",
            _names(state),
        )


def _numerical(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say where the numbers are less precise than a user may expect."""
    if game.increasing and game.as_in_paper and state["stability_error"] > _VAGUE:
        yield Note(
            "F has saturated at these bids, so the stability is known only to lie between 0 and 1",
            "saturated",
            ["stability"],
        )
    if state["digits"] and not isinstance(game.game.external_bid, float):
        yield Note(
            "an external_bid that is given step by step counts at its value as a double. Give it "
            "as one number, if it is to count exactly",
            "rounded_bid",
        )


def _condensation(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say if F outgrows the bid, so that one large bid can feed a larger one.

    A pattern on which all N/2 undecided agents act alike has the bid √N/2. It moves a valuation as
    far as K = 2F(√N/2)/√N ordinary steps do, and overturns frozen agents until a run is that old.
    """
    kicks = [
        float(abs(impact(_SATURATED_BID))) / _SATURATED_BID / strength
        for impact, smooth, strength in zip(
            game.impacts, game.smoothers, game.strengths, strict=True
        )
        if _outgrows_the_bid(impact, smooth.terms)
    ]
    if not kicks:
        return
    affected: Sequence[str] = ()
    spoilt = ""
    # Where the mean bids are faint, valuations grow so slowly that far smaller kicks overturn them.
    if not max(kicks) < _LONG_RUN / (10 if _is_faint(state) else 1):
        affected, spoilt = NUMBERS, " Markets of a few thousand agents can miss all these numbers."
    elif max(kicks) >= _LONG_RUN / 10:
        affected, spoilt = ["phi"], " Their bursts unfreeze agents, and so lower phi."
    yield Note(
        "F grows faster than A, so a finite market may condense: a few patterns then hold much of "
        f"the variance, which the theory leaves out.{spoilt} simulate says if a run has condensed",
        "may_condense",
        _names(state, affected),
    )


def _outgrows_the_bid(impact: Impact, terms: Mapping[float, object] | None) -> bool:
    """Return whether F(A)/A still grows at the bid √N/2 that saturates the largest market."""
    if terms is not None:
        return max(terms) > 1
    # F may oscillate or change its sign, so its largest size over a range of bids counts.
    bids = math.sqrt(LARGEST_MARKET) / 2 * np.array([[0.1], [1]]) * np.linspace(0.5, 1, 32)
    try:
        near, far = np.abs(impact(bids) / bids).max(axis=1)
    except (ValueError, ArithmeticError):  # F is not defined so far out, as for a table
        return False
    return not (math.isfinite(far) and far <= 1.1 * near)


def _is_faint(state: State) -> bool:
    """Return whether the mean bids are small beside their fluctuations, as near a transition."""
    persistent = float(state["predictability"]) + float(state["mean_bid"]) ** 2
    return bool(persistent < _FAINT * state["width"] ** 2)


def _frozen_agents(game: SolvableGame, state: State) -> Iterator[Note]:
    """Say where a market's count of frozen agents is not the theory's φ."""
    if not state["width"]:
        return
    if _is_faint(state):
        slow = ["phi", "sigma", "gain"] if game.game.learning == "online" else ["phi"]
        yield Note(
            "the mean bids are faint beside their fluctuations, as they are near a transition, so "
            "valuations drift slowly. A market needs many steps and many agents to approach "
            f"this {', '.join(slow)}: compare several sizes and lengths of run",
            "slow",
            _names(state, slow),
        )
    if any(
        isinstance(noise := game.noises[name], AdditiveNoise | LogitNoise) and noise.temperature
        for name, kind in game.kinds.items()
        if kind.options > 1
    ):
        yield Note(
            "phi here counts the valuations that grow without bound. Under additive or logit noise "
            "a valuation can also settle at a finite value, and the phi of simulate and evolve "
            "counts those agents too. Compare phi_diverging, which means the same in all three",
            "noisy_phi",
            ["phi"],
        )


def _approximation(game: SolvableGame, state: State) -> Iterator[Note]:
    """Name the numbers that rest directly on the variance of independent agents."""
    if not state["width"]:  # nobody switches, so the bids do not fluctuate
        return
    if game.game.learning == "batch":
        yield Note(
            "the volatility and the gain are approximate"
            + ("" if game.linear else ", and for a nonlinear F so are chi, chi_r, s0 and stability")
            + ". The theory takes the agents to switch independently, but batch agents switch in "
            "step, and can lose several times as much. evolve gives the exact values",
            "approximate",
            ["volatility", "gain", *(() if game.linear else _RESPONSES)],
        )
        return
    added = (_crowding(game, state) - 1) * state["width"] ** 2 / float(state["sigma"]) ** 2
    if added >= _NOTICEABLE:
        yield Note(
            "the volatility and the gain are approximate. A negative self_impact makes on-line "
            "agents react to the same round together, which the theory leaves out. That raises the "
            f"volatility by up to about {math.sqrt(1 + added) - 1:.0%}: use simulate to measure it",
            "approximate",
            ["volatility", "gain"],
        )


def _two_digits(size: float) -> str:
    """Write a number of agents to two significant digits."""
    rounded = max(1, float(f"{size:.2g}"))
    return f"{rounded:,.0f}" if rounded < 1e9 else f"{rounded:.2g}"
