"""Experiments that several claims share. Each gives findings, or an estimate for one."""

import math
import warnings
from dataclasses import replace

import pymg
from validation.claims.evidence import BIASED, PATIENT, Estimate, Finding

ALPHA_C = 0.3374
# Where the paper has words and no number: a difference is "small" or "weak" below this factor.
MARKED = 1.25
SYMBOLS = {"phi": "φ", "chi": "χ", "sigma": "σ", "mean_bid": "⟨A⟩"}


def theory(game, **options):
    """The state that ``solve`` picks, with no warning that it is unstable or has rivals."""
    with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
        return pymg.solve(game, **options)


def named(game):
    """A game in the table's words."""
    impact = game.impact
    if isinstance(impact, pymg.Power):
        words = [f"γ = {impact.gamma:g}"]
    elif isinstance(impact, pymg.Cubic):
        words = [f"τ = {impact.tau:+d}", f"1/A₀ = {1 / impact.a0:.3g}"]
    elif isinstance(impact, pymg.Linear):
        words = [f"F = {'-' if impact.slope < 0 else ''}A"]
    else:
        words = [f"F = {impact.f.__name__} A"]
    if game.noise:
        kind = type(game.noise).__name__.removesuffix("Noise").lower()
        words.append(f"{kind} T = {game.noise.temperature:g}")
    if game.external_bid:
        words.append(f"A_e = {game.external_bid:g}")
    return ", ".join(words).replace("-", "−")


def at(game):
    return f"{named(game)}, α = {game.alpha:g}"


def against_theory(tier, game, *, chi_field=0.05, **expected):
    """Simulation against the stationary state, for each quantity named in ``expected``.

    For a linear response ``chi_field`` must be at most about a tenth of S₀√α.
    """
    state = theory(game)
    for name, outcome in expected.items():
        options = {"chi_field": chi_field} if name == "chi" else {}
        measured = tier.measure(game, name, **options)
        case = f"{SYMBOLS.get(name, name)} at {at(game)}"
        yield Finding(case, getattr(state, name), measured, outcome)


def memory(tier, game, relation, expected="holds"):
    """How much more volatile the market is from the tabula rasa start than from the biased one."""
    ratio = tier.measure(game, "sigma") / tier.measure(game, "sigma", bias=BIASED)
    case = f"σ(tabula rasa)/σ(biased) at {at(game)}"
    return Finding(case, 1 if relation == "=" else MARKED, ratio, expected, relation)


def transition(tier, game, predicted, expected="holds"):
    """The α at which χ diverges, as that at which the time-averaged bids vanish.

    They are of order 1/χ, so their spread √H is extrapolated to zero, linearly in log α, from two
    points above the transition. Its accuracy is what that line misses on the theory's curve.
    """
    near, far = (replace(game, alpha=round(predicted * factor, 2)) for factor in (1.2, 1.48))

    def zero(ratio):
        return near.alpha * (near.alpha / far.alpha) ** (ratio / (1 - ratio))

    first, second = (tier.measure(g, lambda runs: runs.predictability**0.5) for g in (near, far))
    ratio = first / second
    exact = math.sqrt(theory(near).predictability / theory(far).predictability)
    alpha = zero(ratio.value)
    slope = alpha * math.log(far.alpha / near.alpha) / (1 - ratio.value) ** 2
    measured = replace(
        ratio,
        value=alpha,
        error=slope * ratio.error,
        drift=-slope * ratio.drift,
        accuracy=abs(zero(exact) - predicted),
    )
    return Finding(f"α_c for {named(game)}", predicted, measured, expected)


def sized(tier, finding):
    """A finding that names its size, which is not that of the rest of the table."""
    steps = tier.warmup + tier.steps
    return replace(finding, case=f"{finding.case}; N = {tier.agents}, {steps} steps")


def patiently(finding):
    return sized(PATIENT, finding)


def computed(value, within):
    """A number that is calculated rather than simulated."""
    return Estimate(float(value), accuracy=within)
