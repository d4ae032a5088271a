"""Find who gains when greedy and cautious traders share a market, and draw the answer.

Usage: python -m validation.greed_and_caution [FOLDER]

The folder gets the table gains.csv, the table break-even.csv and the figure gains.png. Rows that
gains.csv already has are kept, so the command resumes, and with a full table it only redraws. See
docs/greed-and-caution.md.
"""

import argparse
import itertools
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

import pymg

FOLDER = Path(__file__).parents[1] / "docs" / "figures" / "greed-and-caution"
ALPHAS = (0.125, 0.25, 0.5, 1, 2, 4)
SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
CAUTIOUS = pymg.Power(0)
# Without the cap, a greedy majority condenses at small α, and has no limit N → ∞.
GREEDY = pymg.Formula("sign(A) * min(abs(A), 2)**2")
# The first two methods measure steps 40 to 79. Mixed markets age, so the third measures later ones.
OPTIONS = {
    "evolve": {"steps": 80, "samples": 120_000, "populations": 12},
    "simulate": {"warmup": 40, "steps": 40, "replicas": 96},
    "simulate later": {"warmup": 500, "steps": 500, "replicas": 16},
}
COLOURS = {"greedy": "#D55E00", "cautious": "#0072B2"}
YOUNG = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": ""}
OLD = {"marker": "s", "markersize": 3, "linestyle": ":", "linewidth": 0.9}


def mixed_game(alpha, share, greedy=GREEDY):
    """Return the game in which the fraction ``share`` of the agents have the F ``greedy``."""
    traders = {
        "greedy": pymg.Traders(share=share, impact=greedy),
        "cautious": pymg.Traders(share=1 - share, impact=CAUTIOUS),
    }
    return pymg.Game(alpha, traders=traders)


def agents_at(alpha):
    """Return a size N near 2000/√α, which gives every α the same work.

    N is odd, since cautious traders ignore a bid of zero, which shifts σ by a term of order 1/√N.
    """
    return 10 * round(200 / math.sqrt(alpha)) + 1


def measure(method, game, **options):
    """Return the gain of each kind, the greedy traders' advantage and σ, with standard errors."""
    result = getattr(pymg, method.split()[0])(game, progress=False, **options)
    share, errors = game.traders["greedy"].share, result.errors
    row = {}
    for kind in game.traders:
        row |= {kind: result.kinds[kind]["gain"], f"{kind}_error": errors[f"{kind}.gain"]}
    # The mean gain is a weighted sum of the kinds' gains, so its error fixes their covariance.
    variance = (
        row["greedy_error"] ** 2 / (1 - share)
        + row["cautious_error"] ** 2 / share
        - errors["gain"] ** 2 / (share * (1 - share))
    )
    return row | {
        "advantage": row["greedy"] - row["cautious"],
        "advantage_error": math.sqrt(variance),
        "volatility": result.volatility,
        "volatility_error": errors["volatility"],
        "notes": " ".join(note.code for note in result.notes if "gain" in note.affects),
    }


def complete(path, methods=tuple(OPTIONS)):
    """Add the rows that the table at ``path`` lacks, and return the table."""
    rows = pd.read_csv(path, keep_default_na=False).to_dict("records") if path.exists() else []
    done = {(row["method"], row["alpha"], row["share"]) for row in rows}
    for method in methods:
        for seed, (alpha, share) in enumerate(itertools.product(ALPHAS, SHARES)):
            if (method, alpha, share) in done:
                continue
            size = {} if method == "evolve" else {"agents": agents_at(alpha)}
            # The table keeps the codes of the notes on the gains, in place of their warnings.
            with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
                row = measure(
                    method, mixed_game(alpha, share), seed=seed, **size, **OPTIONS[method]
                )
            rows.append({"method": method, "alpha": alpha, "share": share} | row)
            pd.DataFrame(rows).to_csv(path, index=False, float_format="%.5g")
    return pd.read_csv(path, keep_default_na=False)


def break_even(curve):
    """Return the greedy share at which both kinds gain alike, and its standard error.

    A parabola is fitted to the advantage at the five shares around its change of sign.
    """
    first = np.clip((curve.advantage > 0).sum() - 3, 0, len(curve) - 5)
    near = curve.sort_values("share").iloc[first : first + 5]
    fit, covariance = np.polyfit(
        near.share, near.advantage, 2, w=1 / near.advantage_error, cov="unscaled"
    )
    root = min(np.roots(fit).real, key=lambda x: abs(x - near.share.mean()))
    powers, slope = root ** np.array([2, 1, 0]), np.polyval(np.polyder(fit), root)
    misfit = np.sum(((np.polyval(fit, near.share) - near.advantage) / near.advantage_error) ** 2)
    # Where the parabola misses the points by more than their errors, the root is less certain too.
    return root, math.sqrt(powers @ covariance @ powers * max(1, misfit / 2)) / abs(slope)


def break_even_table(gains):
    curves = gains.groupby(["method", "alpha"])
    rows = [(*key, *break_even(curve)) for key, curve in curves]
    return pd.DataFrame(rows, columns=["method", "alpha", "share", "share_error"])


def draw_methods(axes, table, x, y, colour, label=None, *, later=True):
    """Draw the exact dynamics as a line with a band of one error, and simulations as points."""
    exact, young, old = (table[table.method == method].sort_values(x) for method in OPTIONS)
    low, high = (exact[y] + sign * exact[f"{y}_error"] for sign in (-1, 1))
    axes.fill_between(exact[x], low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(exact[x], exact[y], color=colour, linewidth=1.2, label=label)
    for runs, look in [(young, YOUNG), (old, OLD)][: 1 + later]:
        axes.errorbar(runs[x], runs[y], runs[f"{y}_error"], color=colour, elinewidth=0.8, **look)


def draw(gains, boundary):
    """Return the figure: the gains in a crowded market, the advantages, and who is ahead where."""
    figure = Figure(figsize=(10.5, 3.7), layout="constrained")
    crowded, advantages, phases = figure.subplots(1, 3)
    for kind, colour in COLOURS.items():
        draw_methods(crowded, gains[gains.alpha == ALPHAS[0]], "share", kind, colour, kind)
    crowded.legend(frameon=False)
    keys = [
        Line2D([], [], color="0.3", linewidth=1.2, label=r"$N \to \infty$, steps 40 to 79"),
        Line2D([], [], color="0.3", label="simulation, steps 40 to 79", **YOUNG),
        Line2D([], [], color="0.3", label="simulation, steps 500 to 999", **OLD),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    crowded.set(ylabel="gain per round $g$")
    crowded.set_title(rf"(a) a crowded market, $\alpha = {ALPHAS[0]}$", loc="left")

    for alpha, colour in [(0.5, "#009E73"), (1, "#CC79A7"), (4, "0.2")]:
        curve = gains[gains.alpha == alpha]
        draw_methods(
            advantages, curve, "share", "advantage", colour, rf"$\alpha = {alpha}$", later=False
        )
    advantages.legend(frameon=False)
    advantages.set(ylabel=r"$g_\mathrm{greedy} - g_\mathrm{cautious}$")
    advantages.set_title("(b) the advantage of greed", loc="left")
    for axes in (crowded, advantages):
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        axes.set(xlabel="share of greedy traders $n$", xlim=(0, 1))

    exact = boundary[boundary.method == "evolve"]
    for kind, edge, height in [("greedy", 0, 0.12), ("cautious", 1, 0.85)]:
        phases.fill_between(exact.alpha, exact.share, edge, color=COLOURS[kind], alpha=0.1, lw=0)
        text = f"{kind} traders gain more"
        phases.text(0.5, height, text, color=COLOURS[kind], ha="center", transform=phases.transAxes)
    draw_methods(phases, boundary, "alpha", "share", "black")
    phases.set(xscale="log", xlabel=r"$\alpha$", ylabel="share of greedy traders $n$", ylim=(0, 1))
    phases.set_xticks(ALPHAS, map(str, ALPHAS))
    phases.xaxis.set_minor_locator(NullLocator())
    phases.set_title("(c) the share that breaks even", loc="left")
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER)
    folder = parser.parse_args(arguments).folder
    folder.mkdir(parents=True, exist_ok=True)
    gains = complete(folder / "gains.csv")
    boundary = break_even_table(gains)
    boundary.to_csv(folder / "break-even.csv", index=False, float_format="%.3f")
    draw(gains, boundary).savefig(folder / "gains.png", dpi=150)


if __name__ == "__main__":
    main()
