"""Δ⁻¹ and its moments for any smoothed impact, in double precision.

From Papadopoulos and Coolen, section 4.2. A pattern with the drive u has the time-averaged bid x
that solves::

    u = Δ(x) = x + χ F̄(x)

Outside the cubic family Δ⁻¹(u) is the root of u's sign that lies nearest to zero. It may jump at
u = 0, which is the Maxwell construction. A jump anywhere else, among the bids that occur, is
refused: the theory has no rule for it.
"""

import math

import numpy as np

from pymg.numerics import cubic, quadrature
from pymg.numerics.precision import EPS, OutOfReach
from pymg.numerics.quadrature import NODES, Z_EDGES, Moments, Samples
from pymg.numerics.smoothing import Smoother
from pymg.numerics.types import Floats, Real

_ZERO = 1e-100  # stands for x = 0+, on the outer side of a jump of F at zero
_QUICK = quadrature.gauss(14)


class NotInvertible(OutOfReach):
    """The error raised if Δ folds back among the bids that occur, away from zero."""

    def __init__(self, chi: float) -> None:
        super().__init__(
            f"Δ(x) = x + χF̄(x) is not invertible at chi = {chi:.6g}: it folds back among the bids "
            "that occur, so a pattern could have several mean bids x. The theory has a rule to "
            "choose among them only for a Cubic impact. For this impact, use simulate or evolve"
        )
        self.chi = chi

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.chi,)


def resolving_grid(smooth: Smoother, width: float, reach: float) -> Floats:
    """Return bids up to ``reach`` that show every turn of F̄, and both sides of each jump."""
    cuts = np.append(smooth.breakpoints(width, reach), reach)
    x = np.interp(np.arange(0, cuts.size - 1, 1 / 8), np.arange(cuts.size), cuts)
    return x if width else np.concatenate([x, cuts * (1 - 1e-9), cuts * (1 + 1e-9)])


class Delta:
    """Δ(x) for x ≥ 0, with a table ``x``, ``u`` of its rising part until it passes ``reach``.

    Attributes
    ----------
    increasing : bool
        Whether F, and so Δ, is known to rise everywhere.
    folded : bool
        Whether Δ falls somewhere.
    jumps : bool
        Whether Δ starts by falling, so that Δ⁻¹ jumps at u = 0.
    """

    def __init__(self, smooth: Smoother, chi: float, width: float, reach: float) -> None:
        self.smooth, self.chi, self.width = smooth, chi, width
        self.increasing = smooth.increasing(reach + 12 * width)
        top = reach
        while True:
            x = self._grid(top)
            u, _, y = self(x)
            if self.increasing or u.max() >= reach:
                break
            top *= 4
            if top > 1e5 * reach or (u[-1] < 0 < u.max()):
                raise NotInvertible(chi)
        self.folded = False
        if not self.increasing:
            rises = np.diff(u, prepend=0) > -1e-12 * x - 1e-14 * np.abs(y)
            self.folded = not rises.all()
            first, last = int(np.argmax(u > 0)), int(np.argmax(u >= reach))
            if not rises[first : last + 1].all():
                raise NotInvertible(chi)
            x, u = x[max(first - 1, 0) : last + 1], u[max(first - 1, 0) : last + 1]
        self.x, self.u = x, u
        self.jumps = bool(u[0] <= 0)

    def _grid(self, top: float) -> Floats:
        """Return the bids up to ``top`` at which to tabulate Δ, finer if F can fall."""
        least = min(self.width or 1e-3, top / 4) / 2
        steps = math.ceil(math.log(top / least) / 0.35)
        x: Floats = least * (top / least) ** (np.arange(-1, steps + 1) / steps)
        x[0] = _ZERO
        if self.increasing:
            return x
        fine = resolving_grid(self.smooth, self.width, top)
        x = np.unique(np.concatenate([x, np.linspace(0, top, 48), fine]))
        return x[(x > 0) & (x <= top)]

    def __call__(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return Δ, χF̄′ = Δ′ − 1, and y = χF̄ at the bids x."""
        value, slope = self.smooth(x, self.width)
        y = self.chi * value
        return x + y, self.chi * slope, y

    def inverse(self, u: Floats, slack: float = 0.0) -> Floats:
        """Return an x with |Δ(x) − u| ≤ ``slack``, or as near as doubles get, for u ≥ 0.

        This is Newton's method, kept inside a bracket by bisection. SciPy's ``find_root`` cannot
        use the slope or the table's guess, and is many times slower (``benchmarks/numerics.py``).
        """
        above = np.minimum(np.searchsorted(self.u, u), self.u.size - 1)
        low, high = np.where(above > 0, self.x[above - 1], 0), self.x[above]
        if self.jumps:
            x = np.interp(u, self.u, self.x)
        else:  # Δ is often near a power
            x = np.exp(np.interp(np.log(u + 1e-300), np.log(self.u), np.log(self.x)))
        moved = high - low
        for _ in range(400):
            value, dy_dx, y = self(x)
            miss = value - u
            done = np.abs(miss) <= slack + 4 * EPS * (x + np.abs(y))
            if done.all():
                break
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            done |= (high - low <= 2 * EPS * high) | (high <= _ZERO)
            if done.all():
                break
            step = -miss / (1 + dy_dx)
            safe = (low < x + step) & (x + step < high) & (np.abs(step) < moved / 2)
            halved = np.where(high > 8 * low, np.sqrt(high * (low + 1e-200)), (low + high) / 2)
            new = np.where(done, x, np.where(safe, x + step, halved))
            x, moved = new, np.where(safe, np.abs(step), high - low)
        return np.where(x > _ZERO, x, 0)

    def panels(self, bid: float, spread: float) -> Floats:
        """Return the edges of panels a few standard deviations wide, cut where Δ⁻¹ bends.

        They are values of x, which spares inverting Δ at each node. An unsmoothed F may jump and
        has no slope to rely on, so then they are values of u.
        """
        drives = bid + spread * Z_EDGES
        edges = drives[drives > 0.3 * spread]
        from_zero = edges.size < drives.size
        if not self.width:
            edges = np.append(0.0, edges) if from_zero else edges
            x = self.smooth.breakpoints(0, self.x[-1])
            inner, outer = self(x * (1 - 1e-13))[0], self(x * (1 + 1e-13) + _ZERO)[0]
            cuts = np.concatenate([outer, inner[outer - inner > 1e-11 * outer]])
        else:
            edges = self.inverse(edges, 0.2 * spread)
            if from_zero:
                edges = np.append(self.inverse(np.zeros(1)) if self.jumps else 0.0, edges)
            # A power's F̄ changes on the scale of w near zero, and of x itself further out.
            cuts = self.width * 2.2 ** np.arange(1, 2 + math.log(1 + edges[-1] / self.width, 2.2))
            if self.width < 0.1:  # then a feature of F̄ could fall between the nodes
                cuts = np.append(cuts, self.smooth.breakpoints(self.width, edges[-1]))
        return np.sort(np.concatenate([edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])]]))

    def sample(self, low: Floats, high: Floats) -> Samples:
        """Sample Δ⁻¹ at the nodes of panels, whose ends are as `panels` gives them."""
        t = low + (high - low) * NODES
        if self.width:
            u, dy_dx, y = self(t)
            if not self.increasing and dy_dx.min() < -1 - 1e-6:
                raise NotInvertible(self.chi)
            return Samples(u, t, y, (1 + dy_dx) * (high - low), dy_dx)
        x = self.inverse(t)
        u, dy_dx, y = self(x)
        miss = np.abs(u - t) / (x + t)
        # Where F jumps, x stands still while u passes.
        dy_dx = np.where(miss > 1e-9, np.inf, dy_dx)
        return Samples(t, x, np.where(miss < 8 * EPS, y, t - x), high - low, dy_dx)


# A table of Δ, and the edges of the panels that span the drives.
Panels = tuple[Delta, Floats]


def default_branch(smooth: Smoother) -> str:
    """Return the paper's choice of branch, which is the one that rises through zero."""
    return "middle" if smooth.cubic and smooth.cubic[1] < 0 else "maxwell"


def panels(smooth: Smoother, chi: float, width: float, spread: float, bid: float) -> Panels:
    """Tabulate Δ over the drives that occur, and cut those into panels for a quadrature."""
    delta = Delta(smooth, float(chi), float(width), abs(bid) + float(spread) * Z_EDGES[-1])
    return delta, delta.panels(abs(bid), float(spread))


def moments(
    smooth: Smoother,
    chi: Real,
    width: Real,
    spread: Real,
    bid: float,
    branch: str,
    prepared: Panels | None = None,
) -> Moments:
    """Return the moments of Δ⁻¹, on the ``prepared`` `panels` if the caller has them already.

    For the cubic family ``chi``, ``width`` and ``spread`` may be arrays.
    """
    if smooth.cubic:
        return cubic.moments(*smooth.cubic, chi, width, spread, bid, branch)
    spread, size = float(spread), abs(bid)
    delta, edges = prepared or panels(smooth, chi, width, spread, bid)
    centre = float(delta.inverse(np.array([size]), 0.1 * spread)[0]) if size > 1 else 0.0
    sums = quadrature.adaptive(
        lambda low, high: quadrature.panel_sums(delta.sample(low, high), spread, size, centre),
        edges,
        quadrature.scales,
    )
    return quadrature.moments(sums, spread, bid, centre, smooth.noise)


class FixedRule:
    """A quick quadrature for χχ_R and ⟨y²⟩ of an increasing F, near given parameters.

    It keeps one set of nodes in x and estimates no error, so it serves only to approach a solution.
    """

    def __init__(
        self, smooth: Smoother, chi: float, width: float, spread: float, bid: float
    ) -> None:
        self.smooth, self.bid = smooth, abs(bid)
        _, edges = panels(smooth, chi, width, spread, bid)
        spans = np.diff(edges)[:, None]
        self.x = (edges[:-1, None] + spans * _QUICK[0]).ravel()
        self.weights = (spans * _QUICK[1]).ravel() / math.sqrt(2 * math.pi)
        self._last = math.nan, (self.x, self.x)

    def __call__(self, chi: float, width: float, spread: float) -> tuple[float, float]:
        """Return χχ_R and ⟨y²⟩ for these parameters."""
        if width != self._last[0]:
            self._last = width, self.smooth(self.x, width)
        value, slope = self._last[1]
        y = chi * value
        weighted = self.weights * (1 + chi * slope) * y
        zy = y2 = 0.0
        for centre in {self.bid, -self.bid}:
            z = (self.x + y - centre) / spread
            density = weighted * np.exp(-0.5 * z * z)
            zy, y2 = zy + float(density @ z), y2 + float(density @ y)
        both = 1 if self.bid else 2
        return float(both * zy / spread**2), float(both * y2 / spread)
