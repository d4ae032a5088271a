"""Finite-size extrapolation: a sweep over ``agents``, taken to N → ∞."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymg._support import checks
from pymg.model.impacts import Floats
from pymg.results import Note, warn
from pymg.results.stored_notes import encode
from pymg.study.analysing.notes import gathered, notes_by_entry, overview
from pymg.study.analysing.sizes import LENGTHS, Sizes, sizes_of
from pymg.study.analysing.summary import same_along, summarize
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

# A fit whose p-value is below this gets a note. A point has about ten quantities, so about one good
# point in a hundred gets that note by chance.
_BAD_FIT = 1e-3
# If N agents froze independently, the fraction φ would scatter between markets by 1/(2√N) at most.
# For F = A and N = 513 it scatters by 0.3/√N from α = 0.4 up and by 0.6/√N at α = 0.2, but by 3/√N
# to 4/√N at α = 0.3 and 0.35, where some markets fall into one phase and some into the other. Above
# this multiple of 1/√N, the largest market is taken to be within a transition.
_COLLECTIVE_SCATTER = 1.5
# Within a transition, a limit can be off by as much as single markets scatter. That counts as a
# doubt about a quantity once it is this share of its value.
_LARGE_SCATTER = 0.05
_OWN_WARNINGS = ("bad_fit", "near_transition", "unlike_sizes")
_OF_THE_POINT = (
    *("game_digest", layout.SETTINGS),
    *("theory_reason", "theory_notes", "theory_note_details"),
)


class _Line(NamedTuple):
    limit: float
    error: float
    slope: float
    p_value: float


def extrapolate(dataset: xarray.Dataset, *, exponent: float = 1.0) -> xarray.Dataset:
    """Extrapolate each observable of a sweep over ``agents`` to N → ∞, with its standard error.

    At each value of the other parameters, the means over replicas are fitted by::

        y(N) = y∞ + slope / N**exponent

    The fit is by least squares with the weights N × runs, since the variance of a run falls as 1/N.
    The error of y∞ follows from the measured standard errors, times √(χ²/dof) where that exceeds 1.
    ``condensation``, the largest of p shares, is fitted against ln(N)/N.

    Parameters
    ----------
    dataset : xarray.Dataset
        A sweep or its summary, with at least two sizes. Testing the fit takes three, and replicas.
        In the sweep of a function, the sizes may lie along any axis that changes ``agents`` and
        leaves the game as it is.
    exponent : float
        The power of 1/N in the fit. The default suits the ergodic phase, away from a transition.

    Returns
    -------
    xarray.Dataset
        ``NAME``, ``NAME_error``, ``NAME_slope``, and ``NAME_p_value``, the chance of a worse fit if
        the form is right. The attribute ``fit`` states the form. The attribute ``notes`` sums up
        the doubts about the limits, and the variable ``limit_notes`` has those of each point.

    Raises
    ------
    ValueError
        If there are fewer than two sizes, or if they differ in their game, their start, their field
        or their observables.

    Warns
    -----
    ValidityWarning
        If a fit has a p-value below 0.001, or if the markets are too close to a transition for
        their size. The second shows in how much the runs scatter, and not in the p-value. Also if
        the sizes had settings that cannot be compared, such as an array of initial valuations.

    Examples
    --------
    >>> size = {"warmup": 200, "steps": 200, "workers": 1}
    >>> over = {"agents": [65, 129, 257]}
    >>> runs = pymg.sweep(pymg.Game(1), over=over, replicas=16, seed=1, **size)
    >>> limit = pymg.extrapolate(runs)
    >>> round(float(limit.sigma), 1), bool(limit.sigma_error < 0.02)
    (0.7, True)
    """
    exponent = checks.real("exponent", exponent, above=0)
    swept = layout.swept(dataset)
    summary = summarize(dataset) if "status" in dataset else dataset
    sizes = sizes_of(summary)
    dim = sizes.dimension
    names = [
        x for x in layout.measured(summary) if f"{x}_error" in summary and dim in summary[x].dims
    ]
    found: dict[str, Any] = {}
    for name in names:
        found |= _fitted(summary, name, sizes, exponent)

    ran = summary["runs"] > 0
    largest = summary.isel({dim: (sizes.agents * ran).argmax(dim)}, drop=True)
    largest = largest.drop_vars([x for x in largest.coords if dim in summary[x].dims])
    runs = summary["runs"].sum(dim)
    notes = _notes(summary, largest, sizes, {name: found[f"{name}_p_value"] for name in names})
    for name in map(str, summary):
        # A limit keeps the settings and the theory's notes of its largest size, and any theory that
        # all sizes share. A function's sizes may round α differently, so there the largest counts.
        of_the_point = name in _OF_THE_POINT
        is_common = layout.is_theory(name) and (
            layout.is_linked(summary) or same_along(summary[name], ran, dim)
        )
        if name not in found and (of_the_point or is_common):
            found[name] = largest[name]
    cells = {str(name): size for name, size in runs.sizes.items()}
    found |= {"runs": runs, **layout.note_variables(layout.column(notes, cells), cells, "limit_")}
    result = summary.drop_dims(dim).assign(found)
    whole = overview(notes, "points")
    result.attrs = {name: x for name, x in summary.attrs.items() if name != "agents"} | {
        "swept": " ".join(name for name in swept if name != dim),
        "fit": f"NAME + NAME_slope / agents**{exponent:g}",
        "exponent": exponent,
        **encode(whole),
    }
    warn(note for note in whole if note.code in _OWN_WARNINGS)  # the sweep has warned of the rest
    return result


def _fitted(
    summary: xarray.Dataset, name: str, sizes: Sizes, exponent: float
) -> dict[str, xarray.DataArray]:
    """Return the limit of one quantity at every point, with its error, p-value and slope."""
    import xarray

    agents = sizes.agents.where(sizes.agents > 0)  # a point that was never run has none
    smallest = float(agents.min())
    x = np.log(agents) / agents if name == "condensation" else (smallest / agents) ** exponent
    limit, error, slope, p_value = xarray.apply_ufunc(
        _fit,
        *(summary[name], summary[f"{name}_error"], summary["runs"], x, agents),
        input_core_dims=[[sizes.dimension]] * 5,
        output_core_dims=[[]] * 4,
        vectorize=True,
        keep_attrs=False,
    )
    found = {name: limit, f"{name}_error": error, f"{name}_p_value": p_value}
    return (
        found if name == "condensation" else found | {f"{name}_slope": slope * smallest**exponent}
    )


def _notes(
    summary: xarray.Dataset,
    largest: xarray.Dataset,
    sizes: Sizes,
    p_values: dict[str, xarray.DataArray],
) -> xarray.DataArray:
    """Return the tuple of notes of each point: those of its fits, and those of its runs."""
    dim, runs = sizes.dimension, summary["runs"]
    points = runs.sum(dim)
    cells = {str(name): size for name, size in points.sizes.items()}

    def anywhere(chosen: xarray.DataArray) -> list[bool]:
        """Return for each point whether ``chosen`` holds, along any dimension of the user's own."""
        others = [name for name in chosen.dims if name not in cells]
        return list(layout.column(chosen.any(others), cells))

    def rows(values: xarray.DataArray) -> list[list[Any]]:
        column = layout.column(values, cells | {dim: summary.sizes[dim]})
        return list(column.reshape(points.size, -1).tolist())

    bad = {name: anywhere(p_value < _BAD_FIT) for name, p_value in p_values.items()}
    agents = sizes.agents.where(runs > 0).max(dim)
    scattered = {name: anywhere(_is_within_transition(largest, agents, name)) for name in p_values}
    notes = np.empty(points.size, dtype=object)
    for n, (counts, inherited) in enumerate(
        zip(rows(runs), rows(notes_by_entry(summary)), strict=True)
    ):
        notes[n] = (
            *_notes_on_fits([x for x in bad if bad[x][n]], [x for x in bad if scattered[x][n]]),
            *_notes_on_sizes([count for count in counts if count], sizes.unlike, [*p_values]),
            *gathered(inherited, lambda _, note: f"some runs are in doubt: at one size, {note}"),
        )
    return points.copy(data=notes.reshape(points.shape))


def _is_within_transition(
    largest: xarray.Dataset, agents: xarray.DataArray, name: str
) -> xarray.DataArray:
    """Return where the largest markets lie within a transition that spoils ``name``."""

    def scatter(quantity: str) -> xarray.DataArray:
        return largest.get(f"{quantity}_error", 0.0) * largest["runs"] ** 0.5

    collective = scatter("phi") * agents**0.5 > _COLLECTIVE_SCATTER
    # These two vanish as N → ∞, so a share of their value means nothing.
    vanishes = name in ("condensation", "mean_bid")
    return collective & (scatter(name) > _LARGE_SCATTER * abs(largest[name])) & (not vanishes)


def _notes_on_fits(badly_fitted: list[str], scattered: list[str]) -> Iterator[Note]:
    if badly_fitted:
        yield Note(
            f"the form fits badly for {', '.join(badly_fitted)}: the limit may be off by more than "
            "its error. Leave out the smallest sizes, run for longer, or try another exponent",
            "bad_fit",
            badly_fitted,
            warns=True,
        )
    if scattered:
        yield Note(
            "even the largest markets differ from each other far more than independent agents "
            "would, as they do near a phase transition. The form of the fit does not hold there, "
            f"so the limits of {', '.join(scattered)} may be off by many errors, whatever the "
            "p-value. Add larger markets, or use solve or evolve",
            "near_transition",
            scattered,
            warns=True,
        )


def _notes_on_sizes(runs: list[int], unlike: list[str], names: list[str]) -> Iterator[Note]:
    """Yield the notes on a point whose sizes have these numbers of ``runs``."""
    if len(runs) < 2:
        yield Note("fewer than two sizes are done, so there is no limit", "no_limit", names)
    elif len(runs) == 2:
        text = "two sizes cannot test the form of the fit, so a limit may be off by more than its "
        yield Note(text + "error. Add a third size", "untested_fit", names)
    elif 1 in runs:
        text = "a size has a single run, so the form of the fit is not tested, and the errors come "
        yield Note(
            text + "from the scatter about the line alone. Add replicas", "untested_fit", names
        )
    if unlike:
        only_lengths = {*unlike} <= {*LENGTHS}
        yield Note(
            f"the sizes were run with different {', '.join(unlike)}, and the fit takes the effect "
            "of that for an effect of the size. Give all sizes the same options",
            "unlike_sizes",
            # Once a market has settled, only these still depend on the steps that are measured.
            [x for x in names if not only_lengths or x in ("c", "phi", "phi_diverging")],
            warns=not only_lengths,
        )


def _fit(means: Floats, errors: Floats, runs: Floats, x: Floats, sizes: Floats) -> _Line:
    """Fit a straight line against ``x`` through the means of one point."""
    used = runs > 0
    means, errors, runs, x, sizes = (array[used] for array in (means, errors, runs, x, sizes))
    if means.size < 2 or not np.isfinite(means).all():
        return _Line(np.nan, np.nan, np.nan, np.nan)
    # Weights from the errors of a few replicas would favour the sizes whose runs agree by chance,
    # and make the limit look more certain than it is.
    weights = runs * sizes
    design = np.c_[np.ones_like(x), x]
    estimator = np.linalg.pinv(design * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    limit, slope = estimator @ means
    freedom = means.size - 2
    scale, p_value = 1.0, np.nan
    if np.isnan(errors).any():
        scatter = weights @ (means - limit - slope * x) ** 2 / freedom if freedom else np.nan
        errors = np.sqrt(scatter / weights)
    elif freedom:
        chi_squared, p_value = _goodness(design, means, errors, runs)
        scale = max(1.0, chi_squared / freedom) ** 0.5
    return _Line(limit, scale * float(np.linalg.norm(estimator[0] * errors)), slope, p_value)


def _goodness(design: Floats, means: Floats, errors: Floats, runs: Floats) -> tuple[float, float]:
    """Return χ² of the best line through the ``means``, and its p-value.

    The errors are themselves estimates from few runs, so χ² does not have its usual distribution.
    The Welch–James test allows for that, by referring it to an F distribution.
    """
    from scipy.special import fdtrc

    # Replicas can agree exactly, as on φ = 1 in a frozen market, and no error may be zero below.
    errors = np.maximum(errors, max(1e-6 * errors.max(), 1e-12 * np.abs(means).max(), 1e-100))
    basis = np.linalg.qr(design / errors[:, None])[0]
    scaled = (means - means[errors.argmin()]) / errors
    chi_squared = float(np.sum((scaled - basis @ (basis.T @ scaled)) ** 2))
    q = means.size - 2
    a = np.sum((1 - np.sum(basis**2, axis=1)) ** 2 / (runs - 1))
    statistic = chi_squared / (q + 2 * a - 6 * a / (q + 2))
    return chi_squared, float(fdtrc(q, q * (q + 2) / (3 * a), statistic))
