"""The paper's claims in both tiers, the rule that judges them, and proof that they can fail."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymg.theory.stationary import NoErgodicState, curve
from validation.claims import CLAIMS
from validation.claims.__main__ import HEAD, PAGE, VERDICTS, abridged, main, row, rows_by_claim
from validation.claims.evidence import FULL, PAIRED, QUICK, Estimate, Finding
from validation.claims.faults import FAULTS

TIERS = [
    pytest.param(QUICK, id="quick", marks=pytest.mark.slow),
    pytest.param(FULL, id="full", marks=pytest.mark.full),
]


def changed(claim, tier):
    """The rows of the findings whose outcome is not the one on record, or the theory's refusal."""
    try:
        findings = list(claim(tier))
    except NoErgodicState as refusal:
        return [f"{refusal}\n"]
    assert findings
    return [row(f) for f in findings if f.outcome != f.expected]


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize("claim", CLAIMS)
def test_claim(claim, tier):
    assert not changed(claim, tier)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_fault_is_noticed(fault, monkeypatch):
    assert not changed(fault.noticed_by, QUICK)
    right = getattr(fault.owner, fault.name)
    monkeypatch.setattr(fault.owner, fault.name, lambda *given: fault.wrong(right, *given))
    # Nothing that the faulty code computes may be remembered, nor anything else stand in for it.
    monkeypatch.setattr(curve, "trace", curve.trace.__wrapped__)
    for tier in (QUICK, PAIRED) if fault.in_simulation else ():
        monkeypatch.setattr(tier, "played", {})
    rows = changed(fault.noticed_by, QUICK)
    print(*rows, sep="")
    assert rows


def test_the_manual_lists_every_claim():
    rows = rows_by_claim(VERDICTS)
    assert list(rows) == [claim.__doc__ for claim in CLAIMS]
    assert f"{abridged(rows)}\n" in PAGE.read_text("utf-8")


@pytest.mark.parametrize(
    ("relation", "value", "tolerance", "verdict"),
    [
        ("=", 1.05, 0.1, "holds"),
        ("=", 1.15, 0.1, "approximate: 15% high"),
        ("=", 0.5, 0.1, "wrong: 50% low"),
        ("=", 1.0, 0.5, "undecided"),
        ("=", math.nan, 0.1, "undecided"),
        (">", 1.15, 0.1, "holds"),
        (">", 1.05, 0.1, "undecided"),
        (">", 0.85, 0.1, "wrong"),
        ("<", 0.85, 0.1, "holds"),
        ("<", 1.15, 0.1, "wrong"),
    ],
)
def test_verdicts(relation, value, tolerance, verdict):
    assert Finding("", 1, Estimate(value, accuracy=tolerance), relation=relation).verdict == verdict


@pytest.mark.parametrize(
    ("relation", "value", "drift", "verdict"),
    [
        ("=", 1.05, -0.1, "holds within its drift"),
        ("=", 1.05, 0.1, "approximate: 5% high"),
        ("=", 0.95, 0.1, "holds within its drift"),
        ("=", 0.95, -0.1, "approximate: 5% low"),
        ("=", 1.005, 0.1, "holds"),
        ("=", 1.005, 0.5, "undecided"),
        (">", 1.05, 0.1, "holds"),
        (">", 1.05, -0.1, "undecided"),
        (">", 0.95, 0.1, "undecided"),
        (">", 0.95, -0.1, "wrong"),
    ],
)
def test_drift_counts_only_towards_the_prediction(relation, value, drift, verdict):
    measured = Estimate(value, drift=drift, accuracy=0.01)
    assert Finding("", 1, measured, relation=relation).verdict == verdict


def test_a_true_claim_is_rejected_once_in_a_thousand():
    samples = np.random.default_rng(1).normal(size=(200_000, 8))
    first = Estimate.of(samples[0])
    errors = samples.std(axis=1, ddof=1) / math.sqrt(8)
    assert first.error == pytest.approx(errors[0])
    rejected = np.sum(abs(samples.mean(axis=1)) > first.margin / first.error * errors)
    assert abs(rejected - 200) < 4 * math.sqrt(200)


@given(st.floats(0.1, 10), st.floats(0.1, 10))
def test_relative_errors_of_a_ratio_add_in_quadrature_and_drifts_keep_their_sign(a, b):
    ratio = Estimate(a, 0.03 * a, 8, 0.01 * a) / Estimate(b, 0.04 * b, 12, 0.02 * b)
    assert (ratio.value, ratio.error, ratio.drift) == pytest.approx(
        np.array([1, 0.05, -0.01]) * a / b
    )
    assert ratio.replicas == 8


def test_the_command_replaces_only_the_rows_asked_for_and_reports_a_changed_verdict(
    tmp_path, capsys
):
    def first(tier):
        """one is two"""
        yield Finding("x", 2, Estimate(1.0004, 0.012, 8, condensed=True))

    def second(tier):
        """not asked for"""
        raise AssertionError

    verdicts, page = tmp_path / "verdicts.md", tmp_path / "page.md"
    heading = "| **one is two** | | | |\n"
    kept = "| **not asked for** | | | |\n| y | 1 | 1 | holds |\n"
    verdicts.write_text(f"{HEAD}{heading}| old |\n{kept}", "utf-8")
    page.write_text(f"before\n\n{HEAD}| old |\n\nafter\n", "utf-8")
    assert main(["first", "--update"], [first, second], verdicts, page) == 1
    case = "| x | 2 | 1.000 ± 0.012 † | **wrong: 50% low** |\n"
    assert verdicts.read_text("utf-8") == f"{HEAD}{heading}{case}{kept}"
    rows = f"| **one is two** ||| 0/1 hold |\n{case}| **not asked for** ||| 1/1 hold |\n"
    assert page.read_text("utf-8") == f"before\n\n{HEAD}{rows}\nafter\n"
    assert capsys.readouterr().err == "x: low, not holds\n"
