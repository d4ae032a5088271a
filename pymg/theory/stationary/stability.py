"""Whether a stationary state is stable, and the other limits on what it says about a market.

The paper assumes that the market forgets its start. Take two copies of a market instead, whose
agents' mean decisions differ by a small δm with ⟨δm²⟩ = d, and follow that difference once round
the equations of the paper's section 4. With g = χ ∂F̄/∂u = 1 − χ_A, so that ⟨g⟩ = χχ_R::

    a pattern's drive       ⟨δu²⟩ = d/2
    its mean impact         δF̄ = g δu/χ
    an agent's noise        ⟨δη²⟩ = 2⟨δF̄²⟩ = d ⟨g²⟩/χ²
    a fickle agent          δm = δη/(χ_R √α), and a fraction erf(v) = αχχ_R is fickle

So d comes back multiplied by::

    Λ = ⟨g²⟩/⟨g⟩

and the state is stable if Λ < 1. This is the de Almeida–Thouless argument. Decision noise changes
how many agents are fickle, but not how one responds, and A_e only shifts the drives: both enter
through the state alone. A step in a response makes Λ infinite, as in the frozen state, or where Δ⁻¹
jumps.
"""

import math

import numpy as np

from pymg.model import Impact
from pymg.numerics.response import Response

# A jump of Δ⁻¹ counts if a market of this many agents, or patterns, would drive a pattern across.
LARGEST_MARKET = 1e6
# A jump that needs a market beyond this size is not worth a note.
_ABSURD_MARKET = 1e15
# F(A)/A is compared at the bid √N/2 that saturates the largest market, and at a tenth of that.
_LARGE_BIDS = np.array([0.1, 1]) * math.sqrt(LARGEST_MARKET) / 2

UNSTABLE = "the stationary state is unstable"


def escape_size(alpha: float, response: Response) -> float | None:
    """The number N of agents at which one of the αN patterns lies across the jump of Δ⁻¹."""
    if response.jump is None:
        return None
    return 1 / (alpha * response.probability) if alpha * response.probability else math.inf


def within_reach(alpha: float, size: float | None) -> bool:
    """Whether a jump with this `escape_size` counts."""
    return size is not None and size * min(alpha, 1) <= LARGEST_MARKET


def instability_notes(
    stability: float, *, frozen: bool, jump: float | None, size: float | None
) -> list[str]:
    """Why a state is unstable, if it is, and from which size a market meets its jump."""
    notes = []
    if not stability < 1:
        if frozen:
            cause = "agents freeze whatever their noise, and respond to it by a step"
        elif math.isinf(stability):
            cause = "Δ⁻¹ jumps, so a pattern's mean bid responds by a step"
        else:
            cause = f"a small difference between two markets grows by a factor of {stability:.4g}"
        notes.append(
            f"{UNSTABLE}: {cause}. A market then remembers its start, and need not follow these "
            "numbers; evolve and simulate still apply"
        )
    # The Maxwell jump, at zero, is among the typical drives unless A_e moves them away from it.
    if size is not None and size < _ABSURD_MARKET and (jump or math.isfinite(stability)):
        notes.append(
            f"beyond about N = {_two_digits(size)} agents, a market drives some pattern across the "
            f"jump of Δ⁻¹ at |u| = {jump:.3g}, and escapes this branch, if it has not before"
        )
    return notes


def herding_notes(alpha: float, cubic: tuple[float, float] | None, bid: float) -> list[str]:
    """From which size the cubic with τ = +1 may herd before it has reached any stationary state.

    The first step's bids are A_e plus a unit Gaussian, wider than the stationary ones, and nothing
    has yet learnt to oppose them. A pattern that starts beyond A₀ is reinforced.
    """
    if not cubic or not cubic[0] > 0 > cubic[1]:
        return []
    a0 = math.sqrt(-cubic[0] / cubic[1])
    per_agent = alpha * sum(math.erfc((a0 + x) / math.sqrt(2)) for x in (bid, -bid)) / 2
    if per_agent * _ABSURD_MARKET < 1:
        return []
    return [
        f"from about N = {_two_digits(1 / per_agent)} agents, some first bid passes A₀, so a "
        "market may herd before it reaches this state"
    ]


def impact_notes(impact: Impact, *, linear: bool) -> list[str]:
    """What the approximations of the theory mean for this F."""
    ansatz = "takes a bid's fluctuations to be Gaussian, with the variance of independent agents"
    if linear:
        return [f"the volatility and the gain are approximate: the theory {ansatz}"]
    notes = [
        "chi, chi_r, s0 and the stability are approximate for a nonlinear F, and the volatility "
        f"and the gain for any: the theory {ansatz}"
    ]
    if _outgrows_the_bid(impact):
        notes.insert(
            0,
            "F grows faster than A, so a finite market may condense: a few patterns then hold "
            "much of the variance, which the theory leaves out",
        )
    return notes


def _outgrows_the_bid(impact: Impact) -> bool:
    if (terms := impact.terms()) is not None:
        return any(gamma > 1 and k for gamma, k in terms.items())
    try:
        # The most over a range, since F may oscillate or change its sign.
        bids = _LARGE_BIDS[:, None] * np.linspace(0.5, 1, 32)
        near, far = np.abs(impact(bids) / bids).max(axis=1)
    except (ValueError, ArithmeticError):  # F is not defined so far out, as for a table
        return False
    return not (math.isfinite(far) and far <= 1.1 * near)


def _two_digits(size: float) -> str:
    rounded = max(1, float(f"{size:.2g}"))
    return f"{rounded:,.0f}" if rounded < 1e9 else f"{rounded:.2g}"
