import itertools
import os
import signal
import stat
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from pymg._support import files, netcdf

NAMES = {
    "sweep": "a.nc",
    "evolution": "a.nc",
    "checkpoint": "a.npz",
    "table": "a.csv",
    "figure": "a.png",
}


def make(path, kind):
    if kind == "checkpoint":
        with path.open("wb") as stream:
            np.savez(stream, header="")
    elif kind in ("table", "figure"):
        path.write_bytes(b"c,format_version\n" if kind == "table" else b"\x89PNG")
    else:
        netcdf.write(xr.Dataset(), path, kind, 1)


def replace(path, contents=b"new"):
    with files.replacing(path) as stream:
        stream.write(contents)


@pytest.fixture(params=["unnamed", "named"])
def drafts(request, monkeypatch):
    """Both ways of making a draft: network file systems have only the second."""
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    return request.param


@pytest.mark.parametrize(("held", "written"), list(itertools.product(NAMES, NAMES)))
def test_only_a_file_of_the_same_kind_is_replaced(tmp_path, held, written):
    for path in tmp_path / NAMES[written], tmp_path / "no-suffix":
        make(path, held)
        if held == written:
            assert files.writable("output", path, written) == path
        else:
            with pytest.raises(ValueError, match=f"not a pymg {written} file: it is an? {held}"):
                files.writable("output", path, written)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.CSV", "sweep"),
        ("a.png", "state"),
        ("a.nc", "table"),
        ("a.xlsx", "table"),
        ("a.nc", "checkpoint"),
    ],
)
def test_a_suffix_of_another_format_is_refused(tmp_path, name, kind):
    with pytest.raises(ValueError, match=f"so name it .*, not {name}"):
        files.writable("output", tmp_path / name, kind)


def test_stored_work_resumes_under_any_name(tmp_path):
    make(tmp_path / "run.json", "checkpoint")
    assert files.writable("checkpoint", tmp_path / "run.json", "checkpoint").name == "run.json"


def test_foreign_files_and_devices_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    os.mkfifo(tmp_path / "pipe")
    for name, message in ("notes.txt", "pymg did not write it"), ("pipe", "ordinary file"):
        with pytest.raises(ValueError, match=message):
            files.writable("output", tmp_path / name, "table")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_replacing_keeps_the_mode_the_owner_and_a_link(tmp_path, drafts, mode):
    path, link = tmp_path / ("long" * 63), tmp_path / "link"
    path.write_text("old")
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    link.symlink_to(path)
    before = path.stat()
    replace(link)
    after = path.stat()
    assert (stat.S_IMODE(after.st_mode), after.st_uid, after.st_gid) == (
        mode,
        before.st_uid,
        before.st_gid,
    )
    assert link.is_symlink()
    assert path.read_text() == "new"
    assert {*tmp_path.iterdir()} == {path, link}


def test_replacing_keeps_extended_attributes(tmp_path):
    (path := tmp_path / "a").touch()
    try:
        os.setxattr(path, "user.project", b"greed")
    except (OSError, AttributeError):
        pytest.skip("this file system has no extended attributes")
    replace(path)
    assert os.getxattr(path, "user.project") == b"greed"


def test_hard_links_that_fall_behind_are_reported(tmp_path):
    (path := tmp_path / "a").touch()
    (tmp_path / "b").hardlink_to(path)
    with pytest.warns(UserWarning, match="hard links keep the old contents"):
        replace(path)


def test_a_failed_save_leaves_the_old_file_alone(tmp_path, drafts):
    (path := tmp_path / "a").write_text("old")
    with pytest.raises(TypeError):
        replace(path, "not bytes")
    assert (path.read_text(), [*tmp_path.iterdir()]) == ("old", [path])


def test_a_killed_save_leaves_no_draft_past_the_next(tmp_path, drafts):
    (path := tmp_path / "a").write_text("old")
    script = (
        "import os, pathlib, sys; from pymg._support import files\n"
        "if sys.argv[2] == 'named': vars(os).pop('O_TMPFILE', None)\n"
        "with files.replacing(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    )
    killed = subprocess.run([sys.executable, "-c", script, path, drafts])
    assert (killed.returncode, path.read_text()) == (-signal.SIGKILL, "old")
    replace(path)
    assert [*tmp_path.iterdir()] == [path]


def test_a_draft_that_is_being_written_is_not_removed(tmp_path, drafts):
    with files.replacing(tmp_path / "a") as stream:
        stream.write(b"last")
        replace(tmp_path / "a", b"first")
    assert (tmp_path / "a").read_text() == "last"
