from fractions import Fraction

import numpy as np
import pytest

from pymg import Game, constants
from pymg.theory.constants import cubic


@pytest.mark.slow
def test_the_check_passes_and_notices_a_wrong_constant(monkeypatch):
    with np.errstate(all="raise"):
        assert [passed for _, passed, _ in constants.check()] == [True] * 23
    monkeypatch.setattr(cubic, "_xi", lambda ctx, _=None: ctx.mpf("1.16231472"))
    failed = {name for name, passed, _ in constants.check() if not passed}
    assert failed == {"xi", "remanence_tip_u", "remanence_end_alpha"}


def test_numbers_that_round_alike_do_not_share_a_cached_constant(monkeypatch):
    keys = []
    monkeypatch.setattr(cubic, "_reversal_end", lambda *key: keys.append(key) or (0, 0))
    for sigma_inf in (0.1, Game(Fraction(1, 10)).alpha, "0.1"):
        constants.lambda_c(sigma_inf=sigma_inf)
    assert keys[0] != keys[1] == keys[2]


@pytest.mark.parametrize(
    ("constant", "options", "name"),
    [
        (constants.alpha_c, {"strategies": 1}, "strategies"),
        (constants.alpha_c, {"strategies": 17}, "strategies"),
        (constants.alpha_c, {"strategies": 3, "sigma_inf": 0.5}, "sigma_inf"),
        (constants.alpha_c, {"sigma_inf": "1.00000000000000000001"}, "sigma_inf"),
        (constants.critical_speculators, {"producers": 0}, "producers"),
    ],
)
def test_bad_arguments(constant, options, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        constant(**options)
