"""Notes keep their data through pickles, files and joins, and warn from the user's own line."""

import copy
import pickle
import warnings

import xarray
from hypothesis import given
from hypothesis import strategies as st

import pymg
from pymg import Note
from pymg.results import spoils, warn
from pymg.results.stored_notes import decode, doubts, encode, notes_of

DRIFT = Note("the run drifts", "unsettled", ["c", "sigma"], warns=True)
REMARK = Note("some bids were not used", "unused_bids")


def data(note):
    return type(note), str(note), note.code, note.affects, note.warns


def test_a_note_is_a_string_that_keeps_its_data_when_copied():
    assert DRIFT == "the run drifts"
    assert data(pickle.loads(pickle.dumps(DRIFT))) == data(copy.deepcopy(DRIFT)) == data(DRIFT)


def test_a_doubt_reaches_every_name_of_its_quantity():
    assert set(DRIFT.affects) == {"c", "sigma", "volatility"}
    assert all(spoils(DRIFT, name) for name in ("producers.c", "long_time_sigma", "volatility"))
    assert not spoils(DRIFT, "chi")


@given(
    st.lists(st.tuples(st.text(min_size=2).map("a{}z".format), st.lists(st.text()), st.booleans()))
)
def test_stored_notes_come_back(arguments):
    notes = [Note(text, "code", affects, warns=warns) for text, affects, warns in arguments]
    assert [*map(data, decode(*encode(notes).values()))] == [*map(data, notes)]


def test_the_sentences_of_older_files_become_notes():
    stored = "not shown to have settled in steps 3 to 5: c, long_time_sigma\nwords of a user"
    drift, unknown = decode(stored)
    assert (drift.code, set(drift.affects)) == ("unsettled", {"c", "sigma", "volatility"})
    assert unknown.code == "unrecognised" and "phi" in unknown.affects


def test_doubts_follow_a_join_that_leaves_gaps():
    def run(alpha, agents, notes):
        return xarray.Dataset(encode(notes)).expand_dims(alpha=[alpha], agents=[agents])

    joined = xarray.concat([run(1, 33, [DRIFT]), run(2, 65, [REMARK])], "alpha", join="outer")
    assert notes_of(joined) == (DRIFT, REMARK)
    assert doubts(joined, ["phi"]) == {}
    marked = doubts(joined, ["volatility"])["unsettled"]
    assert marked.sel(alpha=1, agents=33) and marked.sum() == 1


def test_only_notes_that_warn_are_issued_and_from_the_callers_line():
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        warn([REMARK, DRIFT, Note("one pattern dominates", "condensed", warns=True)])
    assert [x.category for x in issued] == [pymg.ValidityWarning, pymg.CondensationWarning]
    assert {x.filename for x in issued} == {__file__}
