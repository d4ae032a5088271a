"""A number that misses the market has a note, and a warning is seldom needless."""

import pytest

from pymg import Note
from validation.audit.__main__ import audit
from validation.audit.judging import Answer, silent_misses, warnings_issued

MARKET = Answer({"c": (0.6, 0.002), "phi": (0.4, 0.02), "predictability": (0.002, 0.0001)}, ())
WRONG = {"c": (0.66, 0), "phi": (0.44, 0), "predictability": (0, 0)}


def judged(*notes):
    answers = {"market": MARKET, "simulate": MARKET, "solve": Answer(WRONG, notes), "evolve": None}
    return silent_misses(answers), warnings_issued(answers)


def test_a_miss_is_silent_unless_a_note_names_its_quantity():
    assert judged() == ([("solve", "c")], [])
    assert judged(Note("text", "approximate", ["c"])) == ([], [])


def test_a_warning_is_needless_unless_a_number_that_it_names_is_off():
    assert judged(Note("text", "unstable", ["phi"], warns=True)) == (
        [("solve", "c")],
        [("solve", "unstable", False)],
    )
    assert judged(Note("text", "unstable", ["c"], warns=True))[1] == [("solve", "unstable", True)]


@pytest.mark.slow
@pytest.mark.parametrize("index", [0, 6, 7, 17, 21, 30])
def test_a_few_games_have_no_silent_miss(index):
    assert audit(1, [index])["silent"] == 0


@pytest.mark.full
def test_silent_misses_and_needless_warnings_are_rare():
    # The notes' thresholds were chosen on the games of seeds 1 to 3, so another judges them.
    counts = audit(4, range(200))
    assert counts["silent"] < 0.02 * counts["games"]
    assert counts["needless"] < 0.1 * counts["warnings"]
