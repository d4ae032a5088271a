"""Phase diagrams of the cubic impact, in the paper's plane of α and 1/A₀."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymg.plot import style

if TYPE_CHECKING:
    from pymg.theory.phases import PhaseDiagram, TransitionLine

_KINDS = {
    "divergence": (r"$\chi=\infty$", "-", "C0"),
    "remanence": ("remanence onset", "--", "C1"),
    "reversal": (r"$\chi_R=0$", ":", "C3"),
}
_TOP = 3.0


def plot_phase_diagrams(diagrams: Sequence["PhaseDiagram"], path: Any = None) -> Figure:
    """The diagrams side by side."""
    with style.new_figure(path, 5.6 * len(diagrams), 5) as figure:
        for axes, diagram in zip(
            figure.subplots(1, len(diagrams), squeeze=False)[0], diagrams, strict=True
        ):
            _draw(axes, diagram)
        handles = [
            Line2D([], [], ls=dash, c=hue, label=name) for name, dash, hue in _KINDS.values()
        ]
        if any(diagram.tau == -1 for diagram in diagrams):
            handles.append(Line2D([], [], c="0.6", lw=1, label="not in the paper"))
        figure.legend(
            handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
        )
    return figure


def _plane(*lines: "TransitionLine") -> tuple[Any, Any]:
    alpha, a0 = np.concatenate([[line.alpha, line.a0] for line in lines], axis=1)
    return alpha, 1 / np.maximum(a0, 1e-3)


def _draw(axes: Axes, diagram: "PhaseDiagram") -> None:
    for line in diagram.lines:
        _, dash, hue = _KINDS[line.kind]
        axes.plot(*_plane(line), dash, c=hue if line.in_paper else "0.6", lw=1 + line.in_paper)
    alpha_c = diagram.line("divergence", "conventional").alpha[0]
    title = rf"$\tau={diagram.tau:+d}$"
    if diagram.sigma_inf != 1:
        title += rf", $\sigma[\infty]={diagram.sigma_inf:.3g}$"
    axes.set(xscale="log", xlim=(alpha_c / 8, alpha_c * 50), ylim=(0, _TOP), title=title)
    axes.set(xlabel=style.label("alpha"), ylabel="$1/A_0$")

    def name(alpha: float, height: float, words: str, **options: Any) -> None:
        axes.text(alpha, height, words, ha="center", va="center", **options)

    if diagram.tau == -1:
        divergence = _plane(diagram.line("divergence", "minus"), diagram.line("divergence", "plus"))
        onset = _plane(diagram.line("remanence", "plus"), diagram.line("remanence", "minus"))
        bottom = _plane(diagram.line("reversal", "maxwell"))
        outline = np.concatenate([divergence, bottom, np.fliplr(onset)], axis=1)
        axes.fill(*outline, color="C1", alpha=0.15, lw=0)
        name(alpha_c * 8, 2.3, "minority game\n" r"$\chi<\infty$")
        name(alpha_c / 2.8, 2.3, "minority game\n" r"$\chi=\infty$")
        name(alpha_c * 8, 0.28, "majority game")
        middle = (outline[0].min() * outline[0].max()) ** 0.5
        axes.annotate(
            "remanent\nminority game",
            (
                np.median(outline[0][outline[0] > middle]),
                np.median(outline[1][outline[0] > middle]),
            ),
            (alpha_c * 20, 1.4),
            ha="center",
            arrowprops={"arrowstyle": "-", "color": "0.4", "lw": 0.7},
        )
    else:
        name(alpha_c / 2.8, 0.35, "minority game\n" r"$\chi=\infty$")
        name(alpha_c * 7, 0.22, "remanent minority game")
        name(alpha_c * 17, 2.2, "remanent\nmajority game")
        onset = diagram.line("remanence", "plus").alpha.min()
        axes.set_xlim(left=onset / 6)
        name(onset / 2.4, 2.4, "majority game\n(no ergodic\nstate)")
        alpha, height = _plane(diagram.line("reversal", "middle"))
        place = np.argmin(np.abs(height - 1.4))
        axes.annotate(
            "uncertain", (alpha[place], height[place]), (8, 0), textcoords="offset points", c="C3"
        )
