"""Every back end gives the same bits. MPI and Dask run for real, on this machine alone."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from concurrent.futures import ThreadPoolExecutor as Threads
from types import SimpleNamespace

import psutil
import pytest
import xarray as xr

import pymg
from pymg import study
from pymg._support import machine
from pymg.study.running import backlog, executors, mpi, runner, runs
from tests.study import rig
from tests.study.rig import GRID, done, held, played, rigged, unbroken, wait_for

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

MANY = {"replicas": 40}  # enough for runs to travel in batches


def processes(folder):
    return {pid for pid, _, _ in played(folder)}


@pytest.mark.slow
def test_local_workers_need_no_main_guard(tmp_path):
    body = "print('once')\npymg.sweep(game, output='a.nc', workers=2, **GRID)"
    with rig.script(tmp_path, body) as process:
        assert process.communicate(timeout=120) == ("once\n", "")
    assert process.pid not in processes(tmp_path)
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), unbroken())


@pytest.mark.parametrize("cores", [1, 2])
def test_the_allotted_cores_are_used(tmp_path, monkeypatch, cores):
    monkeypatch.setattr(machine, "allotted_cores", lambda: cores)
    found = pymg.sweep(rigged(tmp_path), **GRID | MANY)
    xr.testing.assert_identical(found, unbroken(**MANY))
    log = played(tmp_path)
    used = {pid for pid, _, _ in log}
    assert len(log) == 120 and len(used) <= cores and (os.getpid() in used) == (cores == 1)
    assert not multiprocessing.active_children()


def test_the_largest_runs_go_first(tmp_path):
    pymg.sweep(rigged(tmp_path), workers=1, **GRID)
    assert [alpha for _, alpha, _ in played(tmp_path)] == [2] * 3 + [1] * 3 + [0.5] * 3


@pytest.mark.filterwarnings("ignore::pymg.CondensationWarning")
def test_runs_in_progress_fit_in_memory_together(monkeypatch):
    """Two large runs do not fit together, but one does beside the small ones."""
    size = {"agents": 2049, "warmup": 0, "steps": 5}
    large, small = (pymg.simulation.plan(pymg.Game(a), **size).memory for a in (32, 0.1))
    budget, loads, out = 1.5 * large, [], {}
    assert large + 2 * small < budget

    class Watched(executors.LocalPool):
        def submit(self, fn, packed):
            batch = pickle.loads(packed)[1]
            future = threads.submit(fn, packed)
            out[future] = max(point.memory for point, _ in batch)
            loads.append(sum(x for other, x in out.items() if other is future or not other.done()))
            return future

    monkeypatch.setattr(runner, "LocalPool", Watched)
    monkeypatch.setattr(machine, "allowed_memory", lambda: budget + 3 * runner._WORKER_BYTES)
    options = {"over": {"alpha": [0.1, 32]}, "replicas": 3, **size}
    with Threads(3) as threads:
        found = pymg.sweep(pymg.Game(1), workers=3, **options)
    assert (found.status == "done").all()
    assert large <= loads[0] and max(loads) <= budget
    assert [*out.values()][1] < large


@pytest.mark.parametrize(
    "make",
    [lambda: Threads(2), lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))],
)
def test_a_standard_executor_is_used_and_left_open(tmp_path, make):
    with make() as executor:
        found = pymg.sweep(rigged(tmp_path), executor=executor, **GRID | MANY)
        assert executor.submit(abs, -1).result() == 1
    xr.testing.assert_identical(found, unbroken(**MANY))


class Immediate(Executor):
    """The least that an executor can be. After ``tasks`` it answers with ``error``."""

    def __init__(self, tasks=1000, error=None):
        self.tasks, self.error = tasks, error

    def submit(self, fn, /, *args):
        future = Future()
        self.tasks -= 1
        if self.tasks < 0:
            future.set_exception(self.error)
        else:
            future.set_result(fn(*args))
        return future


def test_an_executor_that_knows_only_submit_will_do(tmp_path):
    found = pymg.sweep(rigged(tmp_path), executor=Immediate(), **GRID)
    xr.testing.assert_identical(found, unbroken())


def test_a_broken_executor_ends_the_sweep_with_its_runs_saved(tmp_path):
    executor = Immediate(4, BrokenExecutor("a node is gone"))
    with pytest.raises(BrokenExecutor, match="a node is gone"):
        pymg.sweep(rigged(tmp_path), executor=executor, output=tmp_path / "a.nc", **GRID)
    assert done(tmp_path / "a.nc") == 4


def test_a_task_that_an_executor_gives_up_is_a_failed_run(tmp_path):
    with pytest.warns(UserWarning, match="1 of 9 runs failed.*TimeoutError: too slow"):
        pymg.sweep(rigged(tmp_path), executor=Immediate(8, TimeoutError("too slow")), **GRID)


def test_a_wait_far_longer_than_the_runs_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "_SHORTEST_REPORTED_WAIT", 0.2)
    said = []

    def release(text):
        said.append(text)
        (tmp_path / "hold-0.5").unlink(missing_ok=True)

    monkeypatch.setattr(runner, "say", release)
    (tmp_path / "hold-0.5").touch()
    with Threads(1) as executor:
        found = pymg.sweep(rigged(tmp_path), executor=executor, **GRID | {"replicas": 1})
    assert "waiting for workers to return 1 run, the first at alpha = 0.5." in said[0]
    assert (found.status == "done").all()


def test_a_long_run_is_expected_from_its_cost_and_reports_become_rarer(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(backlog, "time", SimpleNamespace(monotonic=lambda: clock.now))
    large, small = (
        runs.PendingRun(SimpleNamespace(cost=cost, memory=0, place="x"), 0, ()) for cost in (50, 1)
    )
    work, first, second = backlog.Backlog([large, small], 2, None), Future(), Future()
    for task in (first, second):
        work.tasks[task] = work.next_batch()

    def reports(*times):
        return [bool(vars(clock).update(now=now) or work.overdue()) for now in times]

    assert reports(59, 60, 100) == [False, True, False]
    second.set_result(([{}], 1.0))
    work.accept(second)
    # The large run should take 50 s, so it is overdue 500 s after the last news.
    assert reports(599, 600, 1099, 1100) == [False, True, False, True]


def test_workers_keep_the_users_limits_on_threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setenv("MKL_NUM_THREADS", "64")
    with executors.LocalPool(1, 2) as pool:
        names = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
        assert [pool.submit(os.getenv, name).result() for name in names] == ["2", "2", "1"]


def test_a_worker_with_other_streams_plays_nothing(monkeypatch):
    packed = runs.pack([])
    monkeypatch.setattr(pymg.simulation, "STREAM_VERSION", -1)
    with pytest.raises(RuntimeError, match="install the same pymg everywhere"):
        runs.play_batch(packed)


def test_a_worker_does_not_import_what_only_results_need():
    heavy = "{'xarray', 'pandas', 'matplotlib', 'scipy', 'h5py'}"
    code = f"import sys, pymg.study.running.runs; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("opener", "module", "extra"),
    [(study.mpi_executor, "mpi4py.MPI", "mpi"), (study.dask_executor, "distributed", "dask")],
)
def test_a_missing_extra_is_named(monkeypatch, opener, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\] extra"), opener():
        pass


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ("", 1),
        ("SLURM_NTASKS=3 SLURM_PROCID=0", 1),  # a batch script
        ("SLURM_NTASKS=3 SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", 1),
        ("SLURM_STEP_NUM_TASKS=3 PMIX_RANK=0", 3),
        ("SLURM_STEP_NUM_TASKS=3", 3),
        ("SLURM_STEP_NUM_TASKS=2 PMI_SIZE=8", 8),  # mpiexec starts one proxy a node with srun
        ("SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=1", 1),
        ("MV2_COMM_WORLD_SIZE=4", 4),
        ("FLUX_JOB_SIZE=4", 4),
        ("PMIX_RANK=0", 5),  # only MPI knows
        ("PALS_RANKID=2", 5),
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PTY_PORT=1 SLURM_TASK_PID=0", 1),  # in srun --pty bash
        ("SLURM_STEP_NUM_TASKS=3 SLURM_PTY_PORT=1 SLURM_TASK_PID={pid}", 3),
    ],
)
def test_launchers_are_recognised(monkeypatch, variables, ranks):
    pairs = variables.format(pid=os.getpid()).split()
    world = SimpleNamespace(COMM_WORLD=SimpleNamespace(size=5))
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", dict(pair.split("=") for pair in pairs))
        patch.setattr(os, "isatty", lambda _: True)
        patch.setitem(sys.modules, "mpi4py.MPI", world)
        assert mpi.launched_ranks() == ranks


@pytest.mark.parametrize("module", [None, SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1))])
def test_ranks_that_cannot_reach_each_other_are_refused(monkeypatch, module):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "3")
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", module)
    with pytest.raises(ImportError, match="--executor local"), study.mpi_executor():
        pass


MPI_SCRIPT = """
import warnings
warnings.simplefilter('ignore', pymg.ValidityWarning)  # these runs are too short to settle
with pymg.study.mpi_executor() as executor:
    pymg.sweep(game, output='a.nc', executor=executor, **GRID)
    pymg.sweep(pymg.Game(1), output='b.nc', executor=executor, **GRID | {'replicas': 40})
print('once')
"""


def mpi_script(folder, ranks, before=""):
    return rig.script(folder, f"import pymg.study\n{before}{MPI_SCRIPT}", rig.mpiexec(ranks))


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [pytest.param(1, marks=pytest.mark.full), 3])
def test_mpi(tmp_path, ranks):
    with mpi_script(tmp_path, ranks) as process:
        assert process.communicate(timeout=120) == ("once\n", "")
    assert process.returncode == 0
    assert len(processes(tmp_path)) == max(1, ranks - 1)
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), unbroken())
    expected = pymg.sweep(pymg.Game(1), workers=1, **GRID | MANY)
    xr.testing.assert_identical(pymg.load(tmp_path / "b.nc"), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "number", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.full)]
)
def test_a_signal_to_mpiexec_saves_and_ends_the_job(tmp_path, number):
    (tmp_path / "hold-0.5").touch()
    with mpi_script(tmp_path, 3, "pymg.study.storing.storage._SAVE_SECONDS = 1e6") as process:
        wait_for(lambda: len(held(tmp_path)) == 2, process)
        process.send_signal(number)
        process.communicate(timeout=120)
    assert process.returncode != 0
    assert done(tmp_path / "a.nc") == 6


@pytest.mark.slow
def test_an_mpi_sweep_says_what_it_waits_for(tmp_path):
    (tmp_path / "hold-0.5").touch()
    with mpi_script(tmp_path, 2, "pymg.study.running.backlog._SHORTEST_REPORTED_WAIT = 1") as job:
        while "the first at alpha = 0.5. Nothing has come back" not in (
            line := job.stderr.readline()
        ):
            assert line
        (tmp_path / "hold-0.5").unlink()
        assert job.communicate(timeout=120)[0] == "once\n"


@pytest.mark.full
def test_a_killed_rank_ends_the_job_and_another_back_end_resumes_it(tmp_path):
    (tmp_path / "hold-0.5").touch()
    with mpi_script(tmp_path, 3) as process:
        wait_for(lambda: held(tmp_path) and done(tmp_path / "a.nc") == 6, process)
        family = psutil.Process(process.pid).children(recursive=True)
        os.kill(held(tmp_path)[0], signal.SIGKILL)
        process.communicate(timeout=120)
    wait_for(lambda: all(map(rig.gone, family)))
    (tmp_path / "hold-0.5").unlink()
    found = pymg.sweep(rigged(tmp_path), output=tmp_path / "a.nc", workers=1, **GRID)
    xr.testing.assert_identical(found, unbroken())


@pytest.mark.slow
def test_dask_on_loopback_survives_a_killed_worker(tmp_path):
    with study.dask_executor(workers=2) as executor:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = {
            socket.laddr.ip
            for member in family
            if not rig.gone(member)
            for socket in member.net_connections()
            if socket.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}
        found = pymg.sweep(rigged(tmp_path), executor=executor, **GRID | MANY)
        assert os.getpid() not in processes(tmp_path)
        (tmp_path / "die-once-1.0").touch()
        survived = pymg.sweep(rigged(tmp_path), executor=executor, **GRID)
    xr.testing.assert_identical(found, unbroken(**MANY))
    xr.testing.assert_identical(survived, unbroken())


def test_a_dask_client_or_a_schedulers_address_will_do(tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(1, processes=False, scheduler_kwargs={"dashboard": False}, **local) as cluster,
        Client(cluster) as client,
        study.dask_executor(cluster.scheduler_address) as executor,
    ):
        for given in (client, executor):
            found = pymg.sweep(rigged(tmp_path), executor=given, **GRID)
            xr.testing.assert_identical(found, unbroken())


# One process is both, so that the test starts no more than it must. SIGTERM shuts it down in good
# order, after which a client is not told that its tasks will never finish.
SCHEDULER = """
import asyncio, signal
from distributed import Scheduler, Worker

async def main():
    stop = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **local) as scheduler:
        await Worker(scheduler.address, nthreads=2, **local)
        print(scheduler.address, flush=True)
        await stop.wait()

asyncio.run(main())
"""
LOSES_SCHEDULER = """
from concurrent.futures import BrokenExecutor
try:
    with pymg.study.dask_executor({address!r}) as executor:
        pymg.sweep(game, output='a.nc', executor=executor, **GRID)
except BrokenExecutor as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "number", [signal.SIGTERM, pytest.param(signal.SIGKILL, marks=pytest.mark.full)]
)
def test_losing_the_dask_scheduler_ends_the_sweep_in_one_line(tmp_path, number):
    (tmp_path / "hold-0.5").touch()
    with rig.started([sys.executable, "-c", SCHEDULER], tmp_path) as scheduler:
        address = scheduler.stdout.readline().strip()
        with rig.script(tmp_path, LOSES_SCHEDULER.format(address=address)) as process:
            wait_for(lambda: held(tmp_path) and done(tmp_path / "a.nc"), process)
            scheduler.send_signal(number)
            said, logged = process.communicate(timeout=120)
    assert said == f"the executor broke down: no connection to the Dask scheduler {address}\n"
    assert logged == ""
    (tmp_path / "hold-0.5").unlink()
    found = pymg.sweep(rigged(tmp_path), output=tmp_path / "a.nc", workers=1, **GRID)
    xr.testing.assert_identical(found, unbroken())


@pytest.mark.full
def test_ranks_with_different_arguments_are_told_whose_count(tmp_path):
    sweep = [sys.executable, "-m", "pymg", "sweep", "--agents", "33", "--over"]
    command = [*rig.mpiexec(1), *sweep, "alpha=1", ":", "-n", "1", *sweep, "alpha=2"]
    with rig.started(command, tmp_path) as process:
        assert "only those of rank 0" in process.communicate(timeout=120)[1]
