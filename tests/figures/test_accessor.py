"""``dataset.pymg`` is there whatever was imported before, and the released ``draw`` still works."""

import pickle
import subprocess
import sys

import pytest

import pymg
from pymg import Game
from pymg.plot import draw
from tests.figures.reading import TINY, blank, legend

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


@pytest.mark.parametrize(
    "start",
    [
        "import xarray, pymg",
        # Other libraries look for xarray without importing it.
        "import pymg, importlib.util; importlib.util.find_spec('xarray'); "
        "assert not {'xarray', 'matplotlib'} & {*sys.modules}",
    ],
)
@pytest.mark.slow
def test_a_dataset_that_pymg_did_not_just_make_has_the_accessor(start, tmp_path):
    stored = tmp_path / "state.pickle"
    stored.write_bytes(pickle.dumps(pymg.solve(Game(1)).to_dataset()))
    load = f"pickle.loads(open({str(stored)!r}, 'rb').read())"
    script = f"import pickle, sys; {start}; print({load}.pymg.notes[0].code)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("approximate\n", "")


def test_the_notes_of_a_sweep_include_those_of_its_theory():
    runs = pymg.sweep(Game(1), over={"alpha": [1, 2]}, workers=1, **TINY | {"steps": 4})
    assert "approximate" not in {note.code for note in runs.pymg.notes}
    codes = {note.code for note in pymg.add_theory(runs).pymg.notes}
    assert {"unsettled", "approximate"} <= codes


def test_the_released_draw_takes_its_options_and_solves_nothing():
    state, run = pymg.solve(Game(1)), pymg.simulate(Game(1), record="histogram", **TINY)
    (axes,) = draw(state.to_dataset(), ax=blank(), panels="observables").axes
    assert axes.containers[0].datavalues[0] == state.c
    assert "theory, approximate" in legend(draw(run.to_dataset(), ax=blank(), theory=state))
    assert "simulation" in legend(draw(state.to_dataset(), ax=blank(), simulation=run))
