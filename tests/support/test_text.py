import io
import math
import sys

import pytest

from pymg._support import text


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.675432, 0.00123, ("0.6754", "+- 0.0012")),
        (0.675432, 0.00999, ("0.675", "+- 0.010")),
        (-0.00001, 0.012, ("0.000", "+- 0.012")),
        (12345.6, 250, ("1.235e+04", "+- 2.5e+02")),
        (1.0, 0.0, ("1", "+- 0")),
        (0.675432, None, ("0.675", "")),
        (math.nan, math.nan, ("undetermined", "")),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, shown):
    assert text.with_error(value, error) == shown


def test_a_table_prints_on_any_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert text.table("N → ∞", [["χ", 1.0]], ["Δ⁻¹ at A₀"]) == (
        "N -> infinity\n  chi  1\nnote: Delta^-1 at A0"
    )
