"""The notes of runs reach the warnings, summaries, theory, limits and tables of their sweep."""

import csv
import json
import warnings
from pathlib import Path

import pytest
import xarray as xr

import pymg
from pymg import Game
from pymg.results.stored_notes import doubts, notes_by_entry
from pymg.study import to_csv

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

DATA = Path(__file__).parent / "data"
# A market stops where no bid leaves the dead zone, so only with the larger width.
DEAD_ZONE = Game(0.5, pymg.Formula("sign(A) * max(abs(A) - width, 0)", width=0))
SIZE = {"agents": 65, "warmup": 200, "steps": 100, "seed": 1, "workers": 1}


def warned(function, *arguments, **options):
    """Return the result of a call, and the note of each warning that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    assert all(issubclass(x.category, pymg.ValidityWarning) for x in caught)
    assert all(x.filename == __file__ for x in caught)
    return result, [x.message.args[0] for x in caught]


def data(notes):
    return [(str(note), note.code, note.affects, note.warns) for note in notes]


@pytest.mark.parametrize(
    ("method", "game", "options"),
    [
        ("simulate", Game(0.5, pymg.Formula("sign(A) * max(abs(A) - 9, 0)")), {"agents": 65}),
        ("simulate", Game(1, pymg.Power(6)), {"agents": 513, "warmup": 10, "steps": 20}),
        ("solve", Game(4, pymg.Cubic(-1, 1.25)), {}),
        ("solve", Game(0.4, pymg.Cubic(1, 2)), {}),
        ("evolve", Game(0.5, pymg.Power(4)), {"steps": 12, "samples": 4000}),
    ],
)
def test_a_sweep_warns_of_whatever_its_run_warns_of(method, game, options):
    runs, said = warned(pymg.sweep, game, method=method, seed=1, workers=1, **options)
    seed = {} if method == "solve" else {"seed": runs.seed.item()}
    alone, expected = warned(getattr(pymg, method), game, **seed, **options)
    assert data(said) == data(expected) != []
    assert data(runs.pymg.notes) == data(alone.notes) == data(pymg.summarize(runs).pymg.notes)


@pytest.fixture(scope="module")
def stopped():
    return warned(pymg.sweep, DEAD_ZONE, over={"width": [0, 9]}, replicas=3, **SIZE)


def test_one_warning_counts_the_runs_that_share_a_doubt(stopped):
    (note,) = [note for note in stopped[1] if note.code == "stopped"]
    assert "at width = 9.0, replica = 0; 3 of 6 runs" in note and "c" in note.affects


def test_a_mean_has_the_doubts_of_its_runs_whatever_is_selected(stopped):
    summary = pymg.summarize(stopped[0])
    assert doubts(summary, ["c"])["stopped"].values.tolist() == [False, True]
    assert summary.notes[1].item().count("in 3 of 3 runs, the market has stopped") == 1
    assert "stopped" not in [note.code for note in summary.sel(width=0).pymg.notes]


def test_a_mean_without_its_failed_runs_says_so(stopped):
    runs = stopped[0].copy(deep=True)
    runs.status[0, 0] = "failed"
    with pytest.warns(UserWarning, match="1 failed"):
        summary = pymg.summarize(runs)
    assert doubts(summary, ["sigma"])["failed_runs"].values.tolist() == [True, False]


def test_a_limit_and_a_table_carry_the_doubts(tmp_path):
    over = {"width": [0, 9], "agents": [33, 65, 129]}
    limit = pymg.add_theory(pymg.extrapolate(pymg.sweep(DEAD_ZONE, over=over, replicas=3, **SIZE)))
    assert "stopped" in [note.code for note in limit.pymg.notes if "c" in note.affects]
    sound, stuck = limit.isel(width=[0]), limit.isel(width=[1])
    assert "stopped" not in [note.code for note in sound.pymg.notes]
    joined = xr.concat([sound.assign_attrs(notes="", note_details=""), stuck], "width")
    assert "stopped" in [note.code for note in joined.pymg.notes]
    to_csv(limit, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    codes = [[x["code"] for x in json.loads(row["limit_note_details"] or "[]")] for row in rows]
    assert ["stopped" in own for own in codes] == [False, True]
    assert "the market has stopped" in rows[1]["limit_notes"]
    assert "approximate" in rows[0]["theory_note_details"]


def test_the_theory_keeps_the_notes_of_each_state():
    runs = pymg.sweep(Game(4, pymg.Cubic(-1, 1)), over={"a0": [1.25, 0.5]}, **SIZE)
    found, said = warned(pymg.add_theory, runs)
    assert "unstable" in [note.code for note in said]
    for a0, notes in zip([1.25, 0.5], notes_by_entry(found, "theory_").values, strict=True):
        assert data(notes) == data(pymg.solve(Game(4, pymg.Cubic(-1, a0))).notes)


def test_a_released_file_loads_and_resumes_with_its_notes(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes((DATA / "sweep-notes-v1.nc").read_bytes())
    stored = pymg.load(path)
    assert "note_details" not in stored and "point_settings" not in stored
    assert doubts(pymg.summarize(stored), ["c"])["stopped"].values.tolist() == [False, True]
    assert all(isinstance(note, pymg.Note) for note in stored.pymg.notes) and stored.pymg.notes
    to_csv(stored, tmp_path / "a.csv")
    assert '""code"":""stopped""' in (tmp_path / "a.csv").read_text()

    options = {"over": {"width": [0, 9]}, "replicas": 3, **SIZE}
    runs, said = warned(pymg.sweep, DEAD_ZONE, output=path, **options)
    assert any("3 of 6 runs" in note for note in said if note.code == "stopped")
    xr.testing.assert_equal(runs[[*stored]].sel(replica=[0, 1]), stored)
    kept = ["c", "seed", "game_digest", "options_digest", "point_settings"]
    xr.testing.assert_equal(runs[kept], pymg.sweep(DEAD_ZONE, **options)[kept])


def test_the_flag_of_the_first_release_becomes_a_note():
    runs = pymg.load(DATA / "sweep-v1.nc")
    runs = runs.assign(condensed=runs.condensed & False | (runs.alpha == 2) & (runs.replica == 0))
    assert [note.code for note in runs.pymg.notes] == ["condensed"]
    marked = doubts(pymg.summarize(runs), ["sigma"])["condensed"]
    assert marked.all("bias").values.tolist() == marked.any("bias").values.tolist() == [False, True]


def test_released_numbers_that_have_been_corrected_since_are_doubted(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes((DATA / "sweep-history-v1.nc").read_bytes())
    summary = pymg.summarize(pymg.load(path))
    assert doubts(summary, ["overlap"])["sampled_rounds"].values.tolist() == [[0, 0], [1, 1]]
    marked = doubts(summary, ["phi_diverging"])["discounted_diverging"]
    assert marked.values.tolist() == [[0, 1], [0, 1]]
    over = {"history": ["fake", "real"], "discount": [0, 0.1]}
    for replicas in (1, 2):
        options = {"over": over, "replicas": replicas, "output": path, **SIZE}
        runs, said = warned(pymg.sweep, Game(memory=3, learning="online"), **options)
        (note,) = [note for note in said if note.code == "sampled_rounds"]
        assert f"2 of {runs.c.size} runs" in note


@pytest.mark.parametrize("order", [1, -1])
def test_released_runs_keep_their_doubts_when_joined_with_new_ones(order):
    over = {"history": ["fake", "real"], "discount": [0, 0.1]}
    new = pymg.sweep(Game(memory=3, learning="online"), over=over, **SIZE | {"seed": 2})
    parts = [pymg.load(DATA / "sweep-history-v1.nc"), new][::order]
    summary = pymg.summarize(xr.concat(parts, "replica", data_vars="all"))
    assert doubts(summary, ["overlap"])["sampled_rounds"].values.tolist() == [[0, 0], [1, 1]]
    assert "in 1 of 2 runs, the run was played by a release" in summary.notes[1, 0].item()


def test_the_released_dynamics_undercounted_the_frozen_agents():
    summary = pymg.summarize(pymg.load(DATA / "sweep-evolve-v1.nc"))
    assert doubts(summary, ["phi_diverging"])["undercounted_diverging"].all()
    assert "undercounted_diverging" not in doubts(summary, ["c", "phi"])
