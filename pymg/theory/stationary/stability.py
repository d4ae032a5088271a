"""Whether a stationary state is stable.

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

from pymg.numerics.response import PatternResponse

# A jump of Δ⁻¹ counts if a market of this many agents, or patterns, would drive a pattern across.
LARGEST_MARKET = 1e6


def escape_size(alpha: float, response: PatternResponse) -> float | None:
    """Return the N at which one of the αN patterns lies across the jump of Δ⁻¹, if it has one."""
    if response.jump is None:
        return None
    per_agent = alpha * float(response.probability)
    return 1 / per_agent if per_agent else math.inf


def within_reach(alpha: float, size: float | None) -> bool:
    """Return whether a jump with this `escape_size` makes the state unstable."""
    return size is not None and size * min(alpha, 1) <= LARGEST_MARKET
