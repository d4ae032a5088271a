import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pymg
from pymg import constants
from pymg.theory.phases import alpha_c_against_temperature


@settings(max_examples=3)
@given(st.floats(0.02, 1))
@pytest.mark.slow
def test_lines_meet_at_the_constants(sigma_inf):
    def value(name):
        return float(getattr(constants, name)(sigma_inf=sigma_inf, digits=12))

    junction = value("alpha_c"), value("junction_a0")
    corner = value("divergence_end_alpha"), value("divergence_end_a0")
    onset = value("remanence_end_alpha"), value("remanence_end_a0")
    far = math.inf, math.sqrt(3)
    wild, calm = (pymg.phase_diagram(tau, sigma_inf=sigma_inf, points=5) for tau in (-1, 1))
    for diagram, kind, branch, start, end in [
        (wild, "divergence", "conventional", (junction[0], 0), junction),
        (wild, "divergence", "minus", junction, wild.line("divergence", "plus").ends[0]),
        (wild, "divergence", "plus", None, corner),
        (wild, "divergence", "frozen", corner, None),
        (wild, "remanence", "plus", junction, wild.line("remanence", "minus").ends[0]),
        (wild, "remanence", "minus", None, onset),
        (wild, "reversal", "maxwell", corner, onset),
        (wild, "reversal", "invertible", onset, far),
        (wild, "stability", "invertible", junction, far),
        (calm, "stability", "escape", junction, calm.line("stability", "middle").ends[0]),
        (calm, "stability", "middle", None, far),
        (calm, "divergence", "conventional", junction, (junction[0], math.inf)),
        (calm, "remanence", "plus", junction, None),
        (calm, "reversal", "middle", (value("lambda_c_alpha"), 0), far),
    ]:
        line = diagram.line(kind, branch)
        assert np.isfinite([line.alpha, line.a0]).all()
        for found, expected in zip(line.ends, (start, end), strict=True):
            assert expected is None or found == pytest.approx(expected, rel=1e-9)


def test_open_ends_are_approached():
    wild, calm = (pymg.phase_diagram(tau, points=3) for tau in (-1, 1))
    line = wild.line("reversal", "maxwell")
    assert (line.alpha[0], line.a0[0]) == pytest.approx(line.ends[0], rel=1e-3)
    for line in [x for x in wild.lines + calm.lines if x.ends[1][0] == math.inf]:
        assert line.alpha[-1] > 1e3
        assert line.a0[-1] == pytest.approx(math.sqrt(3), rel=0.01)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
def test_tips_are_at_the_largest_v():
    diagram = pymg.phase_diagram(-1, points=2)
    (alpha, a0), u = diagram.line("divergence", "plus").ends[0], constants.divergence_tip_u()
    state = pymg.solve(pymg.Game(alpha * (1 + 1e-6), pymg.Cubic(-1, a0)))
    v = state.chi_r * math.sqrt(alpha / 2) / state.s0
    assert pymg.numerics.u_of_v(v).value == pytest.approx(float(u), rel=1e-5)


@pytest.mark.parametrize("tau", [1, -1])
def test_the_dataset_reaches_the_linear_games(tau):
    lines = pymg.phase_diagram(tau, points=3).to_dataset()
    assert set(lines["name"].values) >= {"χ = ∞", "onset of remanence", "χ_R = 0", "Λ = 1"}
    assert np.isfinite(lines.inverse_a0).all()
    assert np.isfinite(lines.unstable_inverse_a0).all()
    # At 1/A₀ = 0, F = A has its transition and F = −A has none, but is frozen and so unstable.
    reaching = lines.alpha.values[lines.inverse_a0.values == 0]
    assert reaching == pytest.approx([0.3374001886] if tau == 1 else [])
    assert (lines.unstable_inverse_a0.min() == 0) == (tau == -1)


def test_table_marks_what_is_uncertain():
    assert "uncertain" in repr(pymg.phase_diagram(1, points=2))
    assert "uncertain" not in repr(pymg.phase_diagram(-1, points=2))


def test_alpha_c_falls_with_temperature():
    values = alpha_c_against_temperature([0, 1, 1e3])
    # For large T, α_c → 2σ[∞]²/π with σ[∞]² → 2/πT².
    assert values == pytest.approx([0.3374001886, 0.2069305373, 4e-6 / math.pi**2], rel=1e-5)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: pymg.phase_diagram(0), "tau"),
        (lambda: pymg.phase_diagram(1, sigma_inf=0), "sigma_inf"),
        (lambda: pymg.phase_diagram(1, points=1), "points"),
        (lambda: pymg.phase_diagram(1, points=2).line("divergence", "plus"), "branch"),
        (lambda: alpha_c_against_temperature([-1]), "temperature"),
        (lambda: constants.alpha_c(digits=1.5), "digits"),
        (lambda: constants.alpha_c(sigma_inf=2), "sigma_inf"),
        (lambda: constants.lambda_c(sigma_inf="nan"), "sigma_inf"),
    ],
)
def test_bad_arguments(call, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        call()
