"""The stationary equations as the paper prints them, sharing no code with pymg's solver.

The integrals run over z, and every Δ⁻¹ is a bracketed root, in mpmath or in plain floats.
"""

import math
from itertools import pairwise
from types import SimpleNamespace

import mpmath
from scipy import integrate, optimize, special

import pymg


def _quad(f, points):
    parts = (integrate.quad(f, a, b, epsabs=1e-13, epsrel=1e-10, full_output=1) for a, b in points)
    return sum(part[0] for part in parts)


FLOATS = SimpleNamespace(
    **{name: getattr(math, name) for name in ("sqrt", "exp", "erf", "gamma", "pi")},
    number=float,
    hyp1f1=lambda a, b, x: special.hyp1f1(a, b, min(x, -1e-30)),
    root=lambda f, a, b: optimize.brentq(f, a, b, xtol=1e-300, maxiter=2000),
    quad=_quad,
    reach=10,
)


def precise(digits):
    """The same operations in a private mpmath context."""
    ctx = mpmath.MPContext()
    ctx.dps = digits

    def root(f, a, b):
        x = ctx.mpf(FLOATS.root(lambda x: float(f(ctx.mpf(x))), float(a), float(b)))
        return ctx.findroot(f, (x, x * (1 + ctx.mpf(10) ** -14)), verify=False)

    return SimpleNamespace(
        **{name: getattr(ctx, name) for name in ("sqrt", "exp", "erf", "gamma", "pi", "hyp1f1")},
        number=ctx.mpf,
        root=root,
        quad=lambda f, points: sum(ctx.quad(f, p, method="gauss-legendre") for p in points),
        reach=14,
        ctx=ctx,
    )


def bisect(f, a, b):
    """A root to 10⁻³⁵, also where it is too nearly double for floats to bracket."""
    rising, a = f(b) > 0, a + 0 * f(b)
    while b - a > 1e-35 * max(1, abs(a)):
        middle = (a + b) / 2
        a, b = (a, middle) if (f(middle) > 0) == rising else (middle, b)
    return a


def correlation(m, v, sigma_inf):
    fickle = (1 - 2 * v**2) / (2 * v**2) * m.erf(v) - m.exp(-(v**2)) / (v * m.sqrt(m.pi))
    return sigma_inf**2 * (1 + fickle)


def _smoothed(m, impact, c):
    if isinstance(impact, pymg.Linear):
        return lambda x: impact.slope * x
    if isinstance(impact, pymg.Cubic):
        square = m.number(impact.a0) ** 2
        return lambda x: impact.tau * x * (1 - (x * x + 3 * (1 - c) / 2) / square)
    gamma, root = m.number(impact.gamma), m.sqrt(1 - c)
    size = 2 * m.gamma(gamma / 2 + 1) * root ** (gamma - 1) / m.sqrt(m.pi)
    return lambda x: size * x * m.hyp1f1((1 - gamma) / 2, 1.5, -((x / root) ** 2))


def bid_moments(m, game, c, chi):
    """χ_R, S₀, I₀ and I₂ on the paper's branch."""
    impact, bid = game.impact, m.number(game.external_bid)
    f, s = _smoothed(m, impact, c), m.sqrt((1 + c) / 2)
    top, fold = 1e9, math.inf
    if isinstance(impact, pymg.Cubic) and impact.tau == 1:
        top = m.sqrt((m.number(impact.a0) ** 2 * (1 + 1 / chi) - 3 * (1 - c) / 2) / 3)
        fold = top + chi * f(top)
    known = {}

    def inverse(z):
        if z not in known:
            u = bid + s * z
            far = abs(u) + 1 if isinstance(impact, pymg.Power) else top
            if isinstance(impact, pymg.Cubic) and impact.tau == -1:
                far = abs(u) + impact.a0  # where F̄ is positive
            low, high = (1e-200, far) if abs(u) < fold else (-1e9, -top)
            x = m.root(lambda x: x + chi * f(x) - abs(u), low, high) if u else 0
            known[z] = x if u > 0 else -x
        return known[z]

    jumps = [(u - bid) / s for u in (0, fold, -fold) if abs(u - bid) < m.reach * s]
    cuts = list(pairwise(sorted({-m.reach, -5, 5, m.reach, *jumps})))

    def average(g):
        return m.quad(lambda z: g(z) * m.exp(-z * z / 2), cuts) / m.sqrt(2 * m.pi)

    gain = average(lambda z: z * chi * f(inverse(z))) / s
    pull = average(lambda z: (chi * f(inverse(z))) ** 2)
    return gain / chi, m.sqrt(2 * pull) / chi, average(inverse), average(lambda z: inverse(z) ** 2)


def misses(m, state):
    """How far each number of ``state`` is from what the equations make of its c and χ."""
    game, names = state.game, ("c", "phi", "chi", "chi_r", "s0")
    c, phi, chi, chi_r, s0 = (m.number(getattr(state, name)) for name in names)
    alpha, sigma_inf = m.number(game.alpha), m.number(1)
    if isinstance(game.noise, pymg.MultiplicativeNoise):
        sigma_inf = m.erf(1 / (game.noise.temperature * m.sqrt(2)))
    new_chi_r, new_s0, i0, i2 = bid_moments(m, game, c, chi)
    v = chi_r * sigma_inf * m.sqrt(alpha / 2) / s0
    if state.phase == "minority":
        # The printed c(v) cancels for small v, so it gets digits to spare.
        wide = precise(60) if m is FLOATS and v < 0.01 else m
        new_c = m.number(correlation(wide, wide.number(v), sigma_inf))
        new_phi, new_chi = 1 - m.erf(v), m.erf(v) / (alpha * chi_r)
    else:
        assert new_chi_r < 1e-9 * s0
        new_c, new_phi, new_chi = sigma_inf**2, 1, 2 * sigma_inf / (m.sqrt(2 * m.pi * alpha) * s0)
    return {
        "c": abs(c / new_c - 1),
        "phi": abs(phi - new_phi),
        "chi": abs(chi / new_chi - 1),
        "chi_r": abs(chi_r - new_chi_r) / s0,
        "s0": abs(s0 / new_s0 - 1),
        "mean_bid": abs(m.number(state.mean_bid) - i0),
        "predictability": abs(m.number(state.predictability) - (i2 - i0**2)) / (1 + i2),
        "sigma": abs(m.number(state.sigma) ** 2 - (i2 - i0**2 + (1 - c) / 2)) / (1 + i2),
    }
