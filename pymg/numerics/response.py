"""The mean square response of the bids, on which the stability of a stationary state rests.

A small change of a pattern's drive u changes its time-averaged bid by χ_A = 1/Δ′ times as much
(Papadopoulos and Coolen, section 4.3), and the agents' reaction y = u − x by::

    g = 1 − χ_A = χF̄′ / (1 + χF̄′)

Where Δ⁻¹ jumps, g holds a δ function and ⟨g²⟩ is infinite. A finite market feels that only if some
pattern is driven across the jump, so the continuous part and the jump are reported apart.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pymg.numerics import cubic, inversion, quadrature
from pymg.numerics.precision import EPS
from pymg.numerics.quadrature import WEIGHTS, Z_EDGES, Samples
from pymg.numerics.smoothing import Smoother
from pymg.numerics.types import Floats, Number

# Δ′ vanishes at a fold, and ⟨g²⟩ diverges there as a logarithm. The last hundredth of the drives
# before it counts as a part of the jump.
FOLD_PARTS = 100


class PatternResponse(NamedTuple):
    """⟨g²⟩ apart from any jump of Δ⁻¹, its relative error, and that jump.

    ``jump`` is its drive |u|, or None. ``probability`` is that of a drive across it from A_e.
    """

    g2: Number
    error: Number
    jump: Number | None
    probability: Number


def crossing(
    jump: Number | None, spread: Number, bid: Number, cdf: Callable[[Number], Number]
) -> Number:
    """Return the probability that ±``jump`` lies between a pattern's drive and |A_e|."""
    if jump is None:
        return 0 * spread
    nearer = cdf(-abs(jump - bid) / spread)
    return nearer + cdf(-(jump + bid) / spread) if bid < jump else nearer


def response(
    smooth: Smoother,
    chi: float,
    width: float,
    spread: float,
    bid: float,
    branch: str,
    prepared: inversion.Panels | None = None,
) -> PatternResponse:
    """Return the response in double precision. The arguments are as for `inversion.moments`."""
    chi, width, spread, bid = float(chi), float(width), float(spread), abs(float(bid))
    sample: Callable[[Floats, Floats], Samples]
    if smooth.cubic:
        f1, f3 = smooth.cubic
        linear, k = chi * (f1 + 3 * f3 * width**2), chi * f3
        b = 1 + linear
        if not b:
            return PatternResponse(math.inf, 0.0, None, 0.0)
        if not k:
            return PatternResponse((linear / b) ** 2, 8 * EPS, None, 0.0)
        jump = (cubic.fold(b, k) if branch == "middle" else 0.0) if b * k < 0 else None
        fold = jump or 0.0
        start = fold * (1 - 1 / FOLD_PARTS)
        drives = np.maximum(bid + spread * Z_EDGES, 0)
        # Near the onset of remanence, g has a sharp peak at the drives where kx³ is below bx.
        cuts = np.append(abs(b) * math.sqrt(abs(b / k)) * 8.0 ** np.arange(30), [start, fold])
        edges = np.union1d(drives, np.clip(cuts, drives[0], drives[-1]))
        noise = 8 * EPS * (1 + abs(linear / b))

        def sample(low: Floats, high: Floats) -> Samples:
            samples = cubic.sample(low, high, linear, k, high <= fold)
            return samples._replace(du=samples.du * ((high <= start) | (high > fold)))

    else:
        delta, edges = prepared or inversion.panels(smooth, chi, width, spread, bid)
        sample, jump = delta.sample, 0.0 if delta.jumps else None
        noise = 10 * smooth.noise / (width or 1e-3)  # that of F̄′

    def integrate(low: Floats, high: Floats) -> Floats:
        u, _, _, du, dy_dx = sample(low, high)
        density = np.exp(-0.5 * ((u - bid) / spread) ** 2) * (1 + np.exp(-2 * bid / spread**2 * u))
        sums: Floats = (density * du / (1 + 1 / dy_dx) ** 2 @ WEIGHTS)[None]
        return sums

    sums = quadrature.adaptive(integrate, edges, np.abs)[0]
    total, gap = float(sums[:, 0].sum()), float(np.abs(sums[:, 1]).sum())
    return PatternResponse(
        total / (spread * math.sqrt(2 * math.pi)),
        gap / (total or 1) + noise * (1 + bid),
        None if jump is None else float(jump),
        float(crossing(jump, spread, bid, special.ndtr)),
    )
