"""A small sweep whose runs can be counted, held, failed or killed, here or in another process."""

import functools
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import pymg
from pymg import simulation

ROOT = Path(__file__).parents[2]
SMALL = {"agents": 33, "warmup": 10, "steps": 20}
# Largest first means that alpha = 0.5 is played last.
GRID = {"over": {"alpha": [1.0, 0.5, 2.0]}, "replicas": 3, "seed": 7, **SMALL}


@dataclass(frozen=True)
class Rig:
    """F = A, for runs that log themselves in ``folder`` and obey files such as ``hold-0.5``."""

    folder: Path
    pause: float

    def __call__(self, bids):
        return bids

    def before_run(self, alpha, seed):
        folder = self.folder
        with (folder / "log").open("a") as stream:
            stream.write(f"{os.getpid()} {alpha} {seed}\n")
        time.sleep(self.pause)
        if (folder / f"fail-{alpha}").exists():
            raise OverflowError("rigged to fail")
        if (folder / f"die-{alpha}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        with suppress(FileNotFoundError):
            (folder / f"die-once-{alpha}").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        while (folder / f"hold-{alpha}").exists():
            (folder / f"held-{os.getpid()}").touch()
            time.sleep(0.02)


def _play(plan, play=simulation.play, **options):
    if isinstance(rig := getattr(plan.game.impact, "f", None), Rig):
        rig.before_run(plan.game.alpha, plan.seed)
    return play(plan, **options)


# A sweep starts each run through this name. A worker imports this module when it unpickles a
# rigged game, so the same happens there. Other games are played as before.
simulation.play = _play


def rigged(folder, pause=0.0):
    """Return the game F = A, whose runs in a sweep are rigged."""
    return pymg.Game(1.0, pymg.Custom(Rig(Path(folder), pause)))


def played(folder):
    """The process, alpha and seed of each run since the last call."""
    log = Path(folder) / "log"
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return [(int(pid), float(alpha), int(seed)) for pid, alpha, seed in map(str.split, lines)]


def held(folder):
    """The processes that are being held."""
    return [int(path.name[5:]) for path in Path(folder).glob("held-*")]


def unbroken(**changes):
    """What the rigged sweep gives when nothing goes wrong."""
    return _unbroken(json.dumps(GRID | changes)).copy(deep=True)


@functools.cache
def _unbroken(options):
    game = pymg.Game(1.0, pymg.Custom(lambda bids: bids))
    return pymg.sweep(game, workers=1, **json.loads(options))


def done(path):
    """How many runs a file holds."""
    return int((pymg.load(path).status == "done").sum()) if Path(path).exists() else 0


def wait_for(condition, process=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert process is None or process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def mpiexec(ranks):
    """The launcher that was installed beside this Python."""
    return [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]


@contextmanager
def started(command, folder):
    """A command in a process group of its own, of which nothing outlives the block."""
    paths = [str(Path(pymg.__file__).parents[1]), str(ROOT)]
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()


def script(folder, body, launcher=()):
    """Start a script with no ``__main__`` guard, in which ``game`` is the rigged one."""
    path = Path(folder) / "script.py"
    path.write_text(
        "import signal, pymg\n"
        "from tests.study.rig import GRID, rigged\n"
        # A test run in the background would pass on its deafness to Ctrl-C.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"game = rigged({str(folder)!r}, pause=0.06)\n{body}\n"
    )
    return started([*launcher, sys.executable, str(path)], folder)
