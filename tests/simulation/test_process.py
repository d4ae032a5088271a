"""The kernel as a guest in a process: signals, forks, threads, memory and imports."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import pymg
from pymg.simulation import native

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def run(code, **environment):
    """What a script prints. The time-out only turns a hang into a failure."""
    done = subprocess.run(
        [sys.executable, "-c", "import os, pymg\n" + textwrap.dedent(code)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(("learning", "threads"), [("batch", 1), ("batch", 2), ("online", 1)])
def test_ctrl_c_stops_an_endless_run_and_leaves_the_market_usable(learning, threads):
    printed = run(f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        game = pymg.Game(0.5, learning={learning!r})
        market, twin = (pymg.Market(game, agents=9000, seed=1, threads={threads}) for _ in "ab")
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()  # needs the GIL
        try:
            market.step(1e15)
        except KeyboardInterrupt:
            market.step(2)
            twin.step(market.time)
            print((market.valuations == twin.valuations).all(), (market.bids == twin.bids).all())
    """)
    assert printed == ["True", "True"]


def test_a_forked_child_finishes_after_openmp_has_run():
    printed = run("""
        import multiprocessing
        def sigma(seed):
            return pymg.simulate(pymg.Game(1), agents=1025, warmup=9, seed=seed, threads=2).sigma
        parent = sigma(1)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.map(sigma, [1]) == [parent])
    """)
    assert printed == ["True"]


@linux_only
@pytest.mark.skipif(not native.OPENMP, reason="built without OpenMP")
@pytest.mark.parametrize(
    ("environment", "first", "threads", "expected"),
    [
        ({"OMP_NUM_THREADS": "1"}, "", None, 1),
        ({"SLURM_CPUS_PER_TASK": "1"}, "", None, 1),
        ({}, "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", None, 1),
        ({"OMP_NUM_THREADS": "1"}, "", 3, 3),
    ],
)
def test_the_threads_started_are_those_allotted(environment, first, threads, expected):
    code = f"""
        {first}
        pymg.Market(pymg.Game(1), agents=4097, threads={threads}).step(3)
        print(len(os.listdir("/proc/self/task")))
    """
    assert run(code, **environment) == [str(expected)]


PEAK = """
    def peak():
        return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@linux_only
def test_memory_is_as_estimated_and_does_not_grow_with_the_steps():
    start, short, long, large, estimate = map(int, run(PEAK + """
    import pymg.simulation
    print(peak())
    for agents, steps in [(65, 10), (65, 500_000), (20_001, 100)]:
        pymg.simulate(pymg.Game(1), agents=agents, warmup=0, steps=steps, seed=1)
        print(peak())
    print(pymg.simulation.plan(pymg.Game(1), agents=20_001).memory)
    """))  # fmt: skip
    assert long - short < 500_000  # under a byte a step
    assert 0.8 * estimate < large - start < 1.05 * estimate


@linux_only
@pytest.mark.full
def test_a_hundred_thousand_agents_fit_in_3_2_gb():
    code = PEAK + """
    pymg.simulate(pymg.Game(1, pymg.Power(2)), agents=100_001, warmup=70, steps=2, seed=1)
    print(peak())
    """  # fmt: skip
    assert int(run(code)[0]) < 3.2e9


def test_simulating_imports_nothing_heavy():
    printed = run("""
        import sys
        pymg.simulate(pymg.Game(1), agents=11)
        print(*{"scipy", "mpmath", "xarray", "matplotlib", "typer"} & set(sys.modules))
    """)
    assert printed == []


def test_a_source_folder_with_no_kernel_says_what_to_do(tmp_path):
    source = Path(pymg.__file__).parent
    shutil.copytree(source, tmp_path / "pymg", ignore=shutil.ignore_patterns("*.so"))
    done = subprocess.run(
        [sys.executable, "-S", "-c", "import pymg; pymg.simulate"],  # -S: no editable-install hook
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    assert "ImportError" in done.stderr
    assert "pip install -e ." in done.stderr
