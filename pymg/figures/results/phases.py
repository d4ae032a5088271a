"""Draw the phase diagrams of the cubic impact, in the paper's plane of α and 1/A₀."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.typing import LineStyleType

from pymg.figures import captions, labels, style
from pymg.figures.layout import Layout
from pymg.figures.request import Request
from pymg.model.impacts import Floats

# The legend, the dashes and the colour of each kind of transition line.
KINDS: dict[str, tuple[str, LineStyleType, str]] = {
    "divergence": (r"$\chi=\infty$", "-", "C0"),
    "remanence": ("remanence onset", "--", "C1"),
    "reversal": (r"$\chi_R=0$", ":", "C3"),
    "stability": (r"$\Lambda=1$", "-.", "C2"),
    "escape": (r"$N=10^6$ meets a jump, $\Lambda=\infty$", (0, (1, 1, 1, 1, 1, 1, 5, 1)), "C4"),
    "existence": ("end of the ergodic state", "-", "C0"),
}
_TOP = 3.0  # the largest 1/A₀ that is shown


def layout(diagram: xarray.Dataset, request: Request) -> Layout:
    """Lay out a phase diagram, and any others that the request puts beside it."""
    diagrams = enumerate([diagram, *request.beside])
    panels = {f"diagram_{n}": partial(_diagram, x, request.pen) for n, x in diagrams}
    return Layout([captions.CUBIC, r"$N \to \infty$"], panels, size=(5.8, 4.6))


def draw_lines(
    axes: Axes, lines: xarray.Dataset, x: str, y: str, within: Sequence[float] | None = None
) -> None:
    """Draw transition lines against their variables ``x`` and ``y``, and name them in the legend.

    A line that never enters the box ``within``, given as (left, right, bottom, top), is left out.
    """
    for n in range(lines.sizes["line"]):
        line = lines.isel(line=n)
        across, up = line[x].to_numpy(), line[y].to_numpy()
        if within is not None:
            left, right, bottom, top = within
            if not ((left <= across) & (across <= right) & (bottom <= up) & (up <= top)).any():
                continue
        kind, width = str(line["kind"].item()), 1.2
        text, dashes, colour = KINDS["escape" if line.get("branch") == "escape" else kind]
        if kind != "stability" and not line.get("in_paper", True):
            text, width = f"{text}, not in the paper", 0.55
        elif line.get("uncertain", False):
            text, width = f"{text}, uncertain", 0.7
        axes.plot(across, up, ls=dashes, c=colour, lw=style.line_width(width), label=text)


def _diagram(diagram: xarray.Dataset, pen: style.Pen, axes: Axes) -> str:
    """Draw the lines of one diagram, shade where the state is unstable, and name the phases."""

    def branch(kind: str, name: str) -> Floats:
        line = diagram.isel(
            line=int(np.argmax((diagram.kind.values == kind) & (diagram.branch.values == name)))
        )
        points = np.array([line["alpha"], line["inverse_a0"]])
        return np.asarray(points[:, np.isfinite(points).all(axis=0)])

    def name(alpha: float, height: float, words: str) -> None:
        axes.text(alpha, height, words, ha="center", va="center", fontsize="small")

    before = len(axes.lines)
    draw_lines(axes, diagram, "alpha", "inverse_a0")
    shade = pen.chosen[0] if pen.chosen else "C2"
    for line in list(axes.lines)[before:] if pen.chosen else ():
        line.set_color(shade)
    style.add_key(axes, pen.label, color=pen.chosen[0] if pen.chosen else "C0")
    tau, sigma_inf = diagram.attrs["tau"], diagram.attrs["sigma_inf"]
    alpha_c = branch("divergence", "conventional")[0, 0]
    left = alpha_c / 8 if tau == -1 else branch("remanence", "plus")[0].min() / 6
    if "unstable_alpha" in diagram:
        across = diagram["unstable_alpha"].clip(left / 10, 1e4 * alpha_c)
        up = diagram["unstable_inverse_a0"].clip(0, 10 * _TOP)
        axes.fill(across, up, color=shade, alpha=0.15, lw=0, label=r"unstable, $\Lambda>1$")
    axes.set(xscale="log", xlim=(left, alpha_c * 50), ylim=(0, _TOP))
    axes.set(xlabel=labels.label("alpha"), ylabel=labels.label("inverse_a0"))

    if tau == -1:
        name(alpha_c * 8, 2.3, "minority game\n" r"$\chi<\infty$")
        name(alpha_c / 2.8, 2.3, "minority game\n" r"$\chi=\infty$")
        name(alpha_c * 8, 0.28, "majority game")
        # The arrow points between the tips of the two lines that bound the remanent phase.
        tips = [
            x[:, x[0].argmax()]
            for x in (branch("divergence", "minus"), branch("remanence", "plus"))
        ]
        axes.annotate(
            "remanent\nminority game",
            (float(np.sqrt(tips[0][0] * tips[1][0])), float(tips[1][1])),
            (alpha_c * 16, 1.5),
            ha="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": style.grey(), "lw": style.line_width(0.5)},
        )
    else:
        name(alpha_c / 3.5, 0.5, "minority game\n" r"$\chi=\infty$")
        name(alpha_c * 2.3, 1.2, "remanent\nminority\ngame")
        name(alpha_c * 17, 2.2, "remanent\nmajority game")
        name(left * 2.5, 2.4, "majority game\n(no ergodic\nstate)")
    return rf"$\tau={tau:+d}$" + rf", $\sigma[\infty]={sigma_inf:.3g}$" * bool(sigma_inf != 1)
