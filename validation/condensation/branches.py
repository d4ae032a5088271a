"""Which branch of Δ⁻¹ the time-averaged bids follow, at α = 1.

A pattern's drive u is the bid that it would get if the agents did not learn from it. Computing it
as Ā + χF̄ would put every point on a branch by construction, so it is measured in a twin market in
which a few patterns teach nothing. That needs a state that so small a change does not scramble,
which τ = −1 lacks. There only the part Ω of the drive that no decision affects is known.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

import pymg
from pymg.figures.canvas import new_figure
from validation.condensation.caps import CappedCubic
from validation.condensation.study import PAPER_RUN, legends, means

HERDING = pymg.Game(1, pymg.Cubic(1, 4))
REMANENT = pymg.Game(1, pymg.Cubic(-1, 1))
GAMES = {
    "herding": HERDING,
    "remanent": REMANENT,
    "capped": pymg.Game(1, CappedCubic(-1, 1, 2)),
}
WINDOW = 50
_EDGES = np.linspace(-1.4, 1.4, 29)


def mean_decisions_and_bids(market, warmup, steps):
    market.step(warmup)
    decisions, bids = np.zeros(market.agents), np.zeros(market.patterns)
    for _ in range(steps):
        decisions += market.decisions
        bids += market.bids
        market.step()
    return decisions / steps, bids / steps


def cavity(name, agents, probes, steps, seed):
    """The drive and bid of the patterns with the largest |Ω| and of as many others.

    ``overlap`` is the correlation between the mean decisions in the market and in its twin.
    """
    game = GAMES[name]
    market = pymg.Market(game, agents=agents, seed=seed)
    strategies = market.strategies
    order = np.argsort(np.abs(strategies.sum(axis=(0, 1))), kind="stable")
    chosen = np.concatenate([order[-probes // 2 :], np.sort(order[: -probes // 2])[: probes // 2]])
    first, second = strategies[:, :, chosen].astype(float)
    strategies[1][:, chosen] = strategies[0][:, chosen]  # ξ = 0, so nobody learns from them
    twin = pymg.Market(game, agents=agents, seed=seed, strategies=strategies)

    decisions, bids = mean_decisions_and_bids(market, steps, steps)
    unaware, _ = mean_decisions_and_bids(twin, steps, steps)
    drive = ((1 + unaware) @ first + (1 - unaware) @ second) / (2 * math.sqrt(agents))
    overlap = np.corrcoef(decisions, unaware)[0, 1]
    return pd.DataFrame({"drive": drive, "bid": bids[chosen], "overlap": overlap})


def hopping(name, agents, warmup, steps, seed):
    """Each pattern's Ω and mean bid, over the whole run and over its first and last 50 steps."""
    market = pymg.Market(GAMES[name], agents=agents, seed=seed)
    omega = market.strategies.sum(axis=(0, 1)) / (2 * math.sqrt(agents))
    market.step(warmup)
    bids = np.array([mean_decisions_and_bids(market, 0, WINDOW)[1] for _ in range(steps // WINDOW)])
    return pd.DataFrame(
        {"omega": omega, "bid": bids.mean(axis=0), "early": bids[0], "late": bids[-1]}
    )


def gap(state):
    """Half the smallest |Ā| on the Maxwell branch, which puts no pattern below it."""
    return abs(float(state.bids(1e-9))) / 2


def hopping_summary(patterns, state):
    """The fractions of patterns that have the sign of Ω, lie in the gap, or changed sign.

    On the Maxwell branch the first is 1/2 + arcsin(1/√(1 + c))/π, and on the middle one the rest.
    """
    known = patterns[patterns.omega != 0]
    return {
        "with_omega": np.mean(known.bid * known.omega > 0),
        "in_gap": np.mean(patterns.bid.abs() < gap(state)),
        "in_gap_briefly": np.mean(patterns.early.abs() < gap(state)),
        "hopped": np.mean(patterns.early * patterns.late < 0),
    }


def cavity_summary(probes, state):
    """How the bids compare with the middle branch at their measured drives."""
    middle = state.bids(probes.drive.to_numpy() / math.sqrt((1 + state.c) / 2))
    return {
        "ratio": probes.bid @ middle / (middle @ middle),
        "scatter": np.sqrt(np.mean((probes.bid - middle) ** 2)),
    }


def measure(study):
    agents, replicas, probes, steps = (65, 2, 4, 20) if study.quick else (4097, 8, 32, 300)
    run = (WINDOW, 2 * WINDOW) if study.quick else PAPER_RUN.values()
    twins = {
        name: [study.kept(cavity, name, agents, probes, steps, seed) for seed in range(replicas)]
        for name in GAMES
    }
    herding, remanent = pymg.solve(HERDING), pymg.solve(REMANENT)
    rows = [{"game": "herding"} | cavity_summary(table, herding) for table in twins["herding"]]
    rows += [{"game": name, "overlap": t.overlap[0]} for name in twins for t in twins[name]]

    densities = []
    for name in ("capped", "remanent"):
        markets = [study.kept(hopping, name, agents, *run, seed) for seed in range(replicas)]
        rows += [{"game": name} | hopping_summary(patterns, remanent) for patterns in markets]
        for patterns in markets:
            counts = {k: np.histogram(patterns[k], _EDGES)[0] for k in ("bid", "early")}
            table = pd.DataFrame(counts) / (len(patterns) * np.diff(_EDGES)[0])
            table.columns = ["density", "brief_density"]
            densities.append(table.assign(game=name, bid=(_EDGES[1:] + _EDGES[:-1]) / 2))
    rows = pd.DataFrame(rows).melt("game", var_name="quantity").dropna()
    return {
        "branches": means(rows, ["game", "quantity"], ["value"]),
        "branches_drives": pd.concat(twins["herding"])[["drive", "bid"]],
        "branches_omegas": markets[0][["omega", "bid"]].head(600),
        "branches_density": means(
            pd.concat(densities), ["game", "bid"], ["density", "brief_density"]
        ),
    }


def _delta(state, bids):
    return pymg.numerics.delta(state.game.impact, bids, c=state.c, chi=state.chi).value


def _candidates(axes, state, reach):
    """Every solution of Δ(Ā) = u, and the paper's choice among them."""
    bids = np.linspace(-reach, reach, 400)
    axes.plot(_delta(state, bids), bids, color="0.6", lw=1, ls="--", label="all solutions")
    z = np.linspace(1e-6, 4.5, 200)
    for sign, name in ((1, f"{state.branch.title()} branch"), (-1, None)):
        drive = sign * z * math.sqrt((1 + state.c) / 2)
        axes.plot(drive, state.bids(sign * z), "k", lw=1, label=name)
    axes.set_ylabel(r"$\bar A$")


def draw(tables, path):
    herding, remanent = pymg.solve(HERDING), pymg.solve(REMANENT)
    with new_figure(path, 10.5, 3.4) as figure:
        middle, outer, density = figure.subplots(1, 3)
        middle.plot("drive", "bid", ".", ms=4, data=tables["branches_drives"], label="")
        _candidates(middle, herding, 6.2)
        middle.set(
            xlim=(-6, 6), ylim=(-7, 9), xlabel="drive $u$", title="(a) τ = +1, $1/A_0$ = 0.25"
        )

        outer.plot("omega", "bid", ".", ms=3, data=tables["branches_omegas"], label="")
        _candidates(outer, remanent, 1.2)
        unknown = math.sqrt(remanent.c / 2)
        outer.errorbar(2, -1.2, xerr=unknown, color="C0", capsize=2, label="rest of the drive")
        outer.set(xlim=(-3.2, 3.2), ylim=(-1.4, 2), xlabel="Ω", title="(b) τ = −1, $1/A_0$ = 1")

        for name, rows in tables["branches_density"].groupby("game"):
            title = "capped at 2" if name == "capped" else "as in (b)"
            color = "C1" if name == "capped" else "C0"
            density.errorbar(rows.bid, rows.density, rows.density_error, c=color, label=title)
        quantiles = special.ndtri((np.arange(2000) + 0.5) / 2000)
        maxwell = np.histogram(remanent.bids(quantiles), _EDGES, density=True)[0]
        density.stairs(maxwell, _EDGES, color="k", label="Maxwell branch")
        density.set(xlabel=r"$\bar A$", ylabel="density", title="(c) τ = −1, all patterns")
        legends(figure)
