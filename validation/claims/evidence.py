"""How a claim is measured, and the one rule by which all of them are judged."""

import hashlib
import math
import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import stats

import pymg

SEED = 1
TABULA_RASA, BIASED = 1e-4, 1.0
CONFIDENCE = 0.999
# Agreement counts only if the tolerance is within this share of the quantity.
RESOLUTION = 0.25
# A disagreement within this share is called approximate, and beyond it wrong.
APPROXIMATE = 0.2


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error, and the replicas behind it.

    ``drift`` is how far, and which way, it may yet move with time. ``accuracy`` bounds an error
    of either sign that is not statistical.
    """

    value: float
    error: float = 0.0
    replicas: float = math.inf
    drift: float = 0.0
    accuracy: float = 0.0
    condensed: bool = False

    @classmethod
    def of(cls, samples, **more):
        samples = np.asarray(samples, dtype=float)
        return cls(samples.mean(), stats.sem(samples), samples.size, **more)

    @property
    def margin(self):
        """The half-width of the confidence interval, as the value stands now."""
        return stats.t.ppf((1 + CONFIDENCE) / 2, self.replicas - 1) * self.error + self.accuracy

    def tolerance(self, target):
        """The margin, plus the drift if that leads towards ``target``."""
        approaching = self.drift * (target - self.value) > 0
        return self.margin + (abs(self.drift) if approaching else 0)

    def __truediv__(self, other):
        """The ratio of two independent estimates, with errors to first order."""
        ratio = self.value / other.value
        return Estimate(
            ratio,
            math.hypot(self.error, ratio * other.error) / abs(other.value),
            min(self.replicas, other.replicas),
            (self.drift - ratio * other.drift) / other.value,
            (self.accuracy + abs(ratio) * other.accuracy) / abs(other.value),
            self.condensed or other.condensed,
        )


@dataclass(frozen=True)
class Finding:
    """The paper says ``measured relation predicted``. ``expected`` is the outcome on record."""

    case: str
    predicted: float
    measured: Estimate
    expected: str = "holds"
    relation: str = "="

    @property
    def outcome(self):
        """``holds``, ``undecided``, or for a measurement that is off ``high`` and ``low``."""
        measured = self.measured
        gap = measured.value - self.predicted
        if abs(gap) > measured.tolerance(self.predicted):
            side = "high" if gap > 0 else "low"
            return "holds" if (self.relation, side) in ((">", "high"), ("<", "low")) else side
        # A mean that drifts fast either way may only be passing the prediction.
        width = measured.margin + abs(measured.drift)
        sharp = width <= RESOLUTION * abs(self.predicted) and math.isfinite(gap)
        return "holds" if sharp and self.relation == "=" else "undecided"

    @property
    def verdict(self):
        """The outcome in words."""
        beyond_margin = abs(self.measured.value - self.predicted) > self.measured.margin
        if self.outcome == "holds" and self.relation == "=" and beyond_margin:
            return "holds within its drift"
        if self.outcome not in ("high", "low"):
            return self.outcome
        if self.relation != "=":
            return "wrong"
        share = abs(self.measured.value / self.predicted - 1)
        size = f"{100 * share:.0f}" if share > 0.02 else f"{100 * share:.1g}"
        return f"{'approximate' if share <= APPROXIMATE else 'wrong'}: {size}% {self.outcome}"


@dataclass
class Tier:
    """A size of experiment. It plays each run once, however many claims need it."""

    name: str
    agents: int
    replicas: int
    warmup: int
    steps: int
    played: dict = field(default_factory=dict, init=False, repr=False, compare=False)

    def extra(self, *cases):
        """Cases that the quick tier has no time for, or cannot resolve."""
        return cases if self.name == "full" else ()

    def runs(self, game, *, shortened=1, **options):
        """The replicas of ``game``. Shortened runs have the same seeds, so the same markets."""
        options = {"agents": self.agents, "bias": TABULA_RASA, **options}
        options |= {"warmup": self.warmup // shortened, "steps": self.steps // shortened}
        key = f"{game!r} {sorted(options.items())}"
        if key not in self.played:
            with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
                runs = pymg.sweep(
                    game,
                    over={"alpha": [game.alpha]},
                    replicas=self.replicas,
                    seed=SEED,
                    output=self._file(key),
                    workers=1,
                    progress=False,
                    **options,
                )
            if (runs.status != "done").any():
                raise RuntimeError(f"runs of {key} failed: {set(runs.reason.values.flat)}")
            self.played[key] = runs.isel(alpha=0)
        return self.played[key]

    def measure(self, game, quantity, **options):
        """The mean of an observable, or of a function of the runs.

        Its drift is its change since a quarter of the time. If the bias falls at least as fast as
        1/√t, the mean moves no further than that again, and the same way.
        """
        if quantity == "chi":
            options["record"] = "chi"
        read = quantity if callable(quantity) else lambda runs: runs[quantity]
        runs, early = (self.runs(game, shortened=n, **options) for n in (1, 4))
        estimate = Estimate.of(read(runs), condensed=bool(runs.condensed.any()))
        return replace(estimate, drift=estimate.value - float(read(early).mean()))

    def difference(self, game, other, name):
        """An observable in ``game`` less that in ``other``, played with the same strategies.

        The luck of the strategies is most of a run's scatter, and cancels.
        """
        late, early = (
            np.subtract(
                *([getattr(run, name) for run in self._seeded(g, n)] for g in (game, other))
            )
            for n in (1, 4)
        )
        condensed = any(run.condensed for run in self._seeded(game, 1))
        return Estimate.of(late, drift=late.mean() - early.mean(), condensed=condensed)

    def _seeded(self, game, shortened):
        """Runs whose seeds, unlike a sweep's, do not depend on the game."""
        if (key := (game, shortened)) not in self.played:
            length = {"warmup": self.warmup // shortened, "steps": self.steps // shortened}
            with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
                self.played[key] = [
                    pymg.simulate(game, agents=self.agents, seed=SEED + n, progress=False, **length)
                    for n in range(self.replicas)
                ]
        return self.played[key]

    def _file(self, key):
        folder = os.environ.get("PYMG_VALIDATION_RUNS")
        if not folder or self.name == "quick":
            return None
        Path(folder).mkdir(parents=True, exist_ok=True)
        return Path(folder, f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.nc")


QUICK = Tier("quick", agents=1025, replicas=12, warmup=1000, steps=500)
FULL = Tier("full", agents=4097, replicas=8, warmup=2000, steps=1000)
# After a steep impact's first violent steps, a large market takes too long to settle near α_c.
PATIENT = Tier("patient", agents=513, replicas=16, warmup=12_000, steps=6000)
# For differences that eight large markets cannot resolve.
NUMEROUS = Tier("numerous", agents=1025, replicas=48, warmup=1000, steps=500)
# For differences between games: many small markets, which settle fast well above α_c.
PAIRED = Tier("paired", agents=513, replicas=40, warmup=200, steps=400)
