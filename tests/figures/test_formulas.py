"""Formulas of quantities and parameters: their values, errors, theory and labels."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import pymg
from pymg import Game, Power, Traders
from pymg.cli import run
from pymg.figures import labels
from tests.figures.reading import TINY, blank, curves, error_bars, legend, named

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


@cache
def runs():
    return pymg.sweep(Game(1, Power(2)), over={"alpha": [1, 2]}, replicas=4, workers=1, **TINY)


def drawn(dataset, formula, **options):
    (axes,) = dataset.pymg.plot(ax=blank(), quantities=formula, points=2, **options).axes
    return axes


def test_a_formula_is_averaged_over_the_replicas_and_applied_to_the_theory():
    axes = drawn(runs(), "gamma * volatility**2 / alpha")
    each = (2 * runs().sigma ** 2 / runs().alpha).transpose("alpha", "replica").values
    means, errors = error_bars(axes.containers[0])
    assert means == pytest.approx(each.mean(axis=1))
    assert errors == pytest.approx(each.std(axis=1, ddof=1) / 2)
    expected = [2 * pymg.solve(Game(alpha, Power(2))).sigma ** 2 / alpha for alpha in (1, 2)]
    assert named(axes, "theory, approximate")[:, 1] == pytest.approx(expected)


def test_a_formula_has_the_doubts_of_all_that_it_reads_and_no_others():
    assert [line.get_linestyle() for line in curves(drawn(runs(), "1 - c"))] == ["-"]
    assert [line.get_linestyle() for line in curves(drawn(runs(), "c * sigma"))] == ["--"]


def test_without_replicas_the_errors_are_propagated_and_added_in_full():
    means = pymg.summarize(runs())
    values, errors = error_bars(drawn(means, "sigma**2 - c", theory=False).containers[0])
    assert values == pytest.approx((means.sigma**2 - means.c).values)
    bound = 2 * means.sigma * means.sigma_error + means.c_error
    assert errors == pytest.approx(bound.values, rel=1e-3)


def test_a_formula_is_extrapolated_as_a_quantity_of_its_own():
    sizes = pymg.sweep(Game(1), over={"agents": [17, 33, 65]}, replicas=3, workers=1, **TINY)
    means = (sizes.sigma**2).mean("replica")
    limit = np.polyfit(1 / sizes.agents, means, 1, w=sizes.agents**0.5)[1]
    axes = drawn(sizes, "volatility**2", theory=False)
    assert named(axes, r"$N \to \infty$")[0] == pytest.approx([0, limit])


def test_a_formula_is_drawn_for_each_kind_unless_it_names_them():
    kinds = {"few": Traders(share=0.25), "many": Traders(3, share=0.75)}
    mixed = pymg.sweep(Game(2, traders=kinds), over={"alpha": [2, 3]}, workers=1, **TINY)
    mixed = mixed.isel(replica=0)
    axes = drawn(mixed, "gain / sigma", theory=False)
    assert legend(axes.figure)[:3] == ["all agents", "few", "many"]
    assert axes.containers[1][0].get_ydata() == pytest.approx(mixed["few.gain"] / mixed.sigma)
    (bars,) = drawn(mixed, "few.gain - many.gain", theory=False).containers
    assert bars[0].get_ydata() == pytest.approx(mixed["few.gain"] - mixed["many.gain"])


def test_single_results_take_formulas_too():
    state = pymg.solve(Game(2))
    (axes,) = state.plot(ax=blank(), quantities="volatility**2 / alpha", points=3).axes
    assert named(axes, "this state")[0] == pytest.approx([2, state.sigma**2 / 2])

    result = pymg.simulate(Game(2), replicas=3, record="series", **TINY)
    in_time, bars = result.plot(ax=blank(2), quantities=["volatility**2", "c**2"]).axes
    assert in_time.lines[0].get_ydata() == pytest.approx(result.volatility_series**2)
    assert bars.containers[-1].datavalues[0] == pytest.approx(
        np.mean(result.replica_values["c"] ** 2)
    )

    path = pymg.evolve(Game(2), steps=4, samples=1000, seed=1)
    (axes,) = path.plot(ax=blank(), quantities="volatility**2").axes
    assert axes.lines[0].get_ydata() == pytest.approx(path.volatility_series**2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sigma**2 / N", "unknown name 'N'; the volatility is already divided"),
        ("volatilty**2", "did you mean volatility"),
        ("2 * alpha", "must use one of c, "),
        ("__import__('os')", "unknown function"),
    ],
)
def test_a_mistake_in_a_formula_is_named(formula, message):
    with pytest.raises(ValueError, match=message):
        drawn(runs(), formula)


def test_values_at_which_a_formula_is_not_finite_are_not_left_out_in_silence():
    with pytest.warns(pymg.ValidityWarning, match="not finite for 4 values"):
        drawn(runs(), "c / (alpha - 1)", theory=False)


def test_the_command_draws_formulas_with_a_label_a_colour_and_a_title(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pymg.sweep(Game(1), over={"alpha": [1, 2]}, workers=1, output="a.nc", **TINY)
    asked = ["--quantities", "volatility ** 2, maximum(c, phi),c-phi,Mean-Bid", "--points", "2"]
    look = ["--label", "mine", "--color", "#123456", "--title", "A title"]
    assert run(["plot", "a.nc", "-o", "a.svg", *asked, *look]) == 0
    image = (tmp_path / "a.svg").read_text()
    shown = [r"$\sigma^{2}$", r"$\mathrm{maximum}(c, \phi)$", r"$c - \phi$", "mine", "A title"]
    assert [text for text in shown if f"<!-- {text} -->" not in image] == []
    assert "#123456" in image


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lambda", r"$\lambda$"),
        ("λ", r"$\lambda$"),
        ("Gamma_12", r"$\Gamma_{12}$"),
        ("n_s", "$n_s$"),
        ("cost_of_switching", "cost_of_switching"),
        ("frac", "frac"),
        ("greedy.impact.gamma", r"$\gamma$ of greedy"),
        ("impact.alpha", r"$\alpha$ of $F$"),
        ("((1 - c) / (2 * alpha))", r"$(1 - c)/(2\,\alpha)$"),
        ("(c - (phi - 1))", r"$c - (\phi - 1)$"),
        ("((c**2)**3 * 2)", r"$(c^{2})^{3} \cdot 2$"),
        ("(-(c + my_rate))", r"$-(c + \mathrm{my\_rate})$"),
    ],
)
def test_names_and_formulas_are_typeset(name, expected):
    assert labels.label(name) == expected


NAMES = st.from_regex(r"[A-Za-z_αλΓωéж][A-Za-z0-9_αλΓ]{0,5}", fullmatch=True) | st.sampled_from(
    ["lambda", "frac", "sqrt_", "left", "phi_diverging", "chi_r", "s0", "inverse_a0", "a__b", "_"]
)


@settings(max_examples=40)
@given(NAMES, NAMES)
def test_any_name_makes_a_label_that_matplotlib_draws_and_keeps_in_a_legend(kind, name):
    for text in (name, f"{kind}.{name}", f"({name}**2 / {kind}.{name}**2)"):
        label = labels.setting(text, -1.5)
        assert not label.startswith("_")
        assert MathTextParser("path").parse(label).width > 0
