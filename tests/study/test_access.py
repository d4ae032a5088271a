"""Who may write a sweep's file: locks, colleagues, read-only folders, and other writers."""

import errno
import fcntl
import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

import pymg
from pymg.study.storing import lock, results
from tests.study.rig import SMALL

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

NOBODY = 65534


def run(path, **options):
    options = {"over": {"alpha": [1, 2]}, "seed": 1, "workers": 1} | SMALL | options
    return pymg.sweep(pymg.Game(1), output=path, **options)


@pytest.fixture
def shared():
    """A folder that any user can reach, with a finished sweep."""
    folder = Path(tempfile.mkdtemp())
    run(folder / "a.nc")
    pymg.load(folder / "a.nc")
    yield folder
    folder.chmod(0o700)
    shutil.rmtree(folder)


@contextmanager
def without_privilege():
    """Root may write anything, so it acts as another user."""
    root = os.geteuid() == 0
    if root:
        os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        if root:
            os.setresuid(0, 0, 0)


def test_a_finished_sweep_needs_no_write_access(shared):
    expected = pymg.load(shared / "a.nc")
    (shared / "a.nc").chmod(0o444)
    shared.chmod(0o555)
    with without_privilege():
        xr.testing.assert_identical(run(shared / "a.nc"), expected)
        with pytest.raises(PermissionError, match="read-only"):
            run(shared / "a.nc", replicas=2)


def test_a_colleague_is_not_shut_out_by_a_lock_file_but_by_its_holder(shared):
    path, stale = shared / "a.nc", shared / ".a.nc.lock"
    shared.chmod(0o777)
    path.chmod(0o666)
    stale.touch(0o444)
    with stale.open() as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        with without_privilege(), pytest.raises(BlockingIOError, match="another sweep"):
            run(path, replicas=2)
    with without_privilege():
        assert (run(path, replicas=2).status == "done").all()
    assert [file.name for file in shared.iterdir()] == ["a.nc"]
    assert path.stat().st_mode & 0o777 == 0o666


def test_the_lock_is_open_to_all_whatever_the_umask(tmp_path):
    before = os.umask(0o077)
    try:
        with lock.locked(tmp_path / "a.nc"):
            assert (tmp_path / ".a.nc.lock").stat().st_mode & 0o777 == 0o666
    finally:
        os.umask(before)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
@pytest.mark.slow
def test_without_locks_a_sweep_warns_runs_and_resumes(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    (tmp_path / ".a.nc.lock").write_text("123\nanother-node\n")  # as a killed job may leave it
    for replicas in (1, 2):
        with pytest.warns(UserWarning, match="no locks here.*runs without a lock"):
            run(tmp_path / "a.nc", replicas=replicas)
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), run(None, replicas=2))


def test_what_another_wrote_meanwhile_is_kept(tmp_path, monkeypatch):
    other = run(tmp_path / "other.nc", seed=2)
    record = results.Results.record

    def record_and_interfere(*arguments):
        record(*arguments)
        shutil.copy(tmp_path / "other.nc", tmp_path / "a.nc")

    monkeypatch.setattr(results.Results, "record", record_and_interfere)
    with pytest.raises(BlockingIOError, match="something else has written") as caught:
        run(tmp_path / "a.nc")
    assert (caught.value.dataset.status == "done").all()
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), other)


@pytest.mark.parametrize("name", ["a.nc", "a", "a.csv"])
@pytest.mark.slow
def test_a_table_never_replaces_a_sweep(tmp_path, name):
    runs = run(tmp_path / "made.nc")
    path = (tmp_path / "made.nc").rename(tmp_path / name)
    with pytest.raises(ValueError, match="the table"):
        pymg.study.to_csv(runs, path)
    xr.testing.assert_identical(pymg.load(path), runs)


def test_a_sweep_never_replaces_another_kind_or_belies_its_suffix(tmp_path):
    pymg.solve(pymg.Game(1)).save(tmp_path / "state.nc")
    for name in ("state.nc", "a.png", "a.npz", "a.json"):
        with pytest.raises(ValueError, match="output"):
            run(tmp_path / name)
    assert [file.name for file in tmp_path.iterdir()] == ["state.nc"]
    assert pymg.load(tmp_path / "state.nc").pymg_format == "state"
