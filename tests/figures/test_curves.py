"""Lines of theory: where they break, and where they are solid."""

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

from pymg import Note
from pymg.figures.curves import draw_curve, jumps
from pymg.results.stored_notes import encode
from tests.figures.reading import blank, lines, segments

X = np.linspace(0, 1, 100)
ONE = np.zeros_like(X)


def states(c, stable):
    """A theory whose unstable states have a note that doubts c, in words that say nothing."""
    rows = [encode([] if flag else [Note("?", "unstable", ["c"])]) for flag in stable]
    notes = {name: ("x", [row[name] for row in rows]) for name in rows[0]}
    return xarray.Dataset({"c": ("x", c), **notes}, attrs={"method": "solve"})


@given(st.floats(0.03, 0.97), st.floats(0.2, 5), st.sampled_from([-1, 1]))
def test_a_jump_is_found_where_it_is(place, size, sign):
    found = jumps(X, np.sin(3 * X) + sign * size * (place < X), ONE)
    assert np.array_equal(found, np.diff(place < X))


@given(st.floats(0.03, 0.97))
def test_kinks_folds_and_divergences_are_no_jumps(place):
    with np.errstate(all="ignore"):
        ending = [np.sqrt(X - place), np.where(place < X, 1 / (X - place), np.nan)]
    for values in (abs(X - place), np.sqrt(np.maximum(X - place, 0)), np.tanh(20 * X), *ending):
        assert not jumps(X, values, ONE).any()


def test_a_pole_and_the_end_of_a_solution_are_jumps():
    assert np.array_equal(jumps(X, 1 / (X - 0.4), ONE), np.diff(X > 0.4))
    coarse = np.array([0.9, 0.8, 1.0, 0.95])
    assert list(jumps(np.arange(4.0), coarse, np.array([2, 2, 0, 0]))) == [False, True, False]


@settings(max_examples=12)
@given(st.lists(st.booleans(), min_size=2, max_size=8))
def test_no_solid_line_touches_an_unstable_state_and_every_state_is_drawn(stable):
    x, axes = np.arange(len(stable), dtype=float), blank()
    draw_curve(axes, states(x, stable), "c", x, "C0")
    solid = [int(at) for line in lines(axes, "-") for at in segments(line)[..., 0].flat]
    assert all(stable[at] for at in solid)
    assert sum(len(segments(line)) for line in axes.lines) == len(x) - 1


@pytest.mark.parametrize("stable", [True, False])
def test_a_lone_state_is_a_marker(stable):
    axes = blank()
    theory = states([np.nan, 0.5], [stable] * 2)
    draw_curve(axes, theory, "c", np.array([1.0, 2.0]), "C0")
    (line,) = axes.lines
    assert line.get_xydata().tolist() == [[2, 0.5]]
    assert ("unstable" in line.get_label()) != stable
