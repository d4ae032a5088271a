"""Signals, kills and a full disk. Runs are held until the test lets go, so that nothing races."""

import errno
import os
import random
import resource
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import xarray as xr

import pymg
from pymg.study.storing import storage
from tests.study import rig
from tests.study.rig import GRID, done, held, played, rigged, unbroken, wait_for

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

# With this, only a signal's own save can put runs in the file.
NO_AUTOSAVE = "import pymg.study.storing.storage as s; s._SAVE_SECONDS = 1e6\n"


def sweeping(folder, workers, before=""):
    (folder / "hold-0.5").touch()
    return rig.script(folder, f"{before}pymg.sweep(game, output='a.nc', workers={workers}, **GRID)")


def assert_resumes(folder, saved):
    """The file holds ``saved`` runs, and the rest complete it to the unbroken sweep."""
    assert int((xr.load_dataset(folder / "a.nc").status == "done").sum()) == saved
    (folder / "hold-0.5").unlink(missing_ok=True)
    played(folder)
    runs = pymg.sweep(rigged(folder), output=folder / "a.nc", workers=1, **GRID)
    assert len(played(folder)) == 9 - saved
    xr.testing.assert_identical(runs, unbroken())
    xr.testing.assert_identical(pymg.load(folder / "a.nc"), runs)
    assert not list(folder.glob(".*.tmp"))


@pytest.mark.parametrize(
    ("workers", "number", "send"),
    [
        pytest.param(1, signal.SIGTERM, os.kill, marks=pytest.mark.full),
        (1, signal.SIGINT, os.kill),
        pytest.param(2, signal.SIGTERM, os.kill, marks=pytest.mark.full),
        (2, signal.SIGTERM, os.killpg),
        (2, signal.SIGINT, os.killpg),
    ],
)
@pytest.mark.slow
def test_a_signal_saves_every_finished_run(tmp_path, workers, number, send):
    with sweeping(tmp_path, workers, NO_AUTOSAVE) as process:
        wait_for(lambda: len(held(tmp_path)) == workers, process)
        family = psutil.Process(process.pid).children(recursive=True)
        assert done(tmp_path / "a.nc") == 0
        send(process.pid, number)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == (143 if number == signal.SIGTERM else -signal.SIGINT)
    assert f"{number.name}: 6 of 9 runs are saved" in errors
    assert errors.count("Traceback") == (number == signal.SIGINT)
    wait_for(lambda: all(map(rig.gone, family)))
    assert_resumes(tmp_path, 6)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_sigkill_leaves_the_runs_and_no_lock_or_worker(tmp_path, workers):
    with sweeping(tmp_path, workers) as process:
        wait_for(lambda: len(held(tmp_path)) == workers and done(tmp_path / "a.nc") == 6, process)
        (tmp_path / "link.nc").symlink_to("a.nc")
        for name in ("a.nc", "link.nc"):
            with pytest.raises(BlockingIOError, match="another sweep is writing"):
                pymg.sweep(rigged(tmp_path), output=tmp_path / name, **GRID)
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        process.wait()  # so that the workers must end by themselves
    wait_for(lambda: all(map(rig.gone, family)))
    assert_resumes(tmp_path, 6)


@pytest.mark.full
def test_forked_workers_that_outlive_a_sweep_do_not_keep_its_lock(tmp_path):
    (tmp_path / "hold-0.5").touch()
    body = (
        "import concurrent.futures as cf, multiprocessing as mp\n"
        "pool = cf.ProcessPoolExecutor(2, mp.get_context('fork'))\n"
        "pymg.sweep(game, output='a.nc', executor=pool, **GRID)"
    )
    with rig.script(tmp_path, body) as process:
        wait_for(lambda: len(held(tmp_path)) == 2 and done(tmp_path / "a.nc") == 6, process)
        orphans = psutil.Process(process.pid).children()
        process.kill()
        process.wait()  # or leaving the block would kill the workers too
    try:
        for orphan in orphans:
            orphan.suspend()  # it keeps its files open, but logs no more runs
        assert_resumes(tmp_path, 6)
    finally:
        for orphan in orphans:
            orphan.terminate()  # which the sweep's handler, inherited by the fork, must not swallow
            orphan.resume()
    wait_for(lambda: all(map(rig.gone, orphans)))


@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.full)])
@pytest.mark.slow
def test_sigkill_at_random_moments(tmp_path, kills):
    grid = {"over": {"alpha": [0.5, 1, 2]}, "replicas": 100 * kills, "seed": 3, **rig.SMALL}
    path, chance, saved = tmp_path / "a.nc", random.Random(kills), 0
    for attempt in range(kills):
        body = (
            # Saving without a pause makes it likely that a kill falls within a save.
            "import pymg.study.storing.storage as s; s._SAVE_SECONDS = 0.001; s._SAVE_SHARE = 1e9\n"
            "import time, pymg.study.storing.results as r; record = r.Results.record\n"
            "r.Results.record = lambda *a: (time.sleep(0.01), record(*a), print(flush=True))\n"
            f"pymg.sweep(pymg.Game(1), output='a.nc', workers={1 + attempt % 2}, **{grid})"
        )
        with rig.script(tmp_path, body) as process:
            process.stdout.readline()
            time.sleep(chance.uniform(0, 0.6))
            process.kill()
        assert done(path) >= saved
        saved = done(path)
    resumed = pymg.sweep(pymg.Game(1), output=path, workers=1, **grid)
    xr.testing.assert_identical(resumed, pymg.sweep(pymg.Game(1), workers=1, **grid))
    assert not list(tmp_path.glob(".*.tmp"))


@pytest.mark.full
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_a_dask_job_saves_what_came_back(tmp_path, number):
    (tmp_path / "hold-0.5").touch()
    body = (
        f"{NO_AUTOSAVE}if __name__ == '__main__':\n"
        "  with pymg.study.dask_executor(workers=1) as pool:\n"
        "    pymg.sweep(game, output='a.nc', executor=pool, workers=1, **GRID)"
    )
    with rig.script(tmp_path, body) as process:
        wait_for(lambda: held(tmp_path), process)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, number)
        assert "6 of 9 runs are saved" in process.communicate(timeout=120)[1]
    wait_for(lambda: all(map(rig.gone, family)))
    assert_resumes(tmp_path, 6)


@pytest.mark.slow
def test_a_killed_worker_costs_nothing(tmp_path):
    (tmp_path / "die-once-1.0").touch()
    runs = pymg.sweep(rigged(tmp_path), workers=2, **GRID)
    assert not (tmp_path / "die-once-1.0").exists()
    xr.testing.assert_identical(runs, unbroken())


@pytest.mark.slow
def test_a_run_that_kills_every_worker_fails_alone(tmp_path):
    (tmp_path / "die-1.0").touch()
    with pytest.warns(UserWarning, match="1 of 3 runs failed.*its worker died"):
        runs = pymg.sweep(rigged(tmp_path), workers=2, **GRID | {"replicas": 1})
    xr.testing.assert_identical(runs.drop_sel(alpha=1), unbroken(replicas=1).drop_sel(alpha=1))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.slow
def test_a_write_that_stops_halfway_leaves_the_file_whole(tmp_path):
    with sweeping(tmp_path, 1) as process:
        wait_for(lambda: held(tmp_path) and done(tmp_path / "a.nc") == 6, process)
        half = (tmp_path / "a.nc").stat().st_size // 2
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (half, half))
        (tmp_path / "hold-0.5").unlink()
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "cannot write" in errors and "repeat the sweep to resume" in errors
    assert not list(tmp_path.glob(".*.tmp"))
    assert_resumes(tmp_path, 6)


@pytest.mark.parametrize("saves", [0, 1])
def test_a_full_disk_stops_the_sweep_and_hands_back_its_runs(tmp_path, monkeypatch, saves):
    path, sync = tmp_path / "a.nc", os.fsync

    def fill_up(descriptor):
        if not saves or path.exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    monkeypatch.setattr(storage, "_SAVE_SECONDS", 0.01)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left") as caught:
        patch.setattr(os, "fsync", fill_up)
        pymg.sweep(rigged(tmp_path, 0.05), output=path, workers=1, **GRID | {"replicas": 1000})
    finished = int((caught.value.dataset.status == "done").sum())
    assert finished == len(played(tmp_path)) < 3000
    assert bool(finished) == path.exists() == bool(saves)
    assert done(path) == 0


def test_the_callers_handler_runs_after_the_save_and_is_put_back(tmp_path):
    seen = []

    def handler(number, frame):
        seen.append(done(tmp_path / "a.nc"))

    def interrupt():
        wait_for(lambda: held(tmp_path))
        os.kill(os.getpid(), signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, handler), signal.getsignal(signal.SIGINT)
    try:
        (tmp_path / "hold-0.5").touch()
        threading.Thread(target=interrupt).start()
        with pytest.raises(SystemExit) as caught:
            pymg.sweep(rigged(tmp_path), output=tmp_path / "a.nc", workers=1, **GRID)
        assert signal.getsignal(signal.SIGTERM) is handler
        assert signal.getsignal(signal.SIGINT) is before[1]
    finally:
        signal.signal(signal.SIGTERM, before[0])
    assert seen == [6]
    xr.testing.assert_identical(caught.value.dataset, pymg.load(tmp_path / "a.nc"))


def test_a_sweep_in_another_thread_works_and_holds_its_file(tmp_path):
    (tmp_path / "hold-0.5").touch()
    options = GRID | {"output": tmp_path / "a.nc", "workers": 2}
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(pymg.sweep, rigged(tmp_path), **options)
        try:
            wait_for(lambda: held(tmp_path) or future.done())
            with pytest.raises(BlockingIOError, match="another sweep is writing"):
                pymg.sweep(rigged(tmp_path), **options)
        finally:
            (tmp_path / "hold-0.5").unlink()
    xr.testing.assert_identical(future.result(), unbroken())
