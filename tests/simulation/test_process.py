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
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_ctrl_c_stops_an_endless_run_and_leaves_the_market_usable():
    printed = run("""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for learning, threads, stored in [
            ("batch", 1, True), ("batch", 2, True), ("batch", 2, False), ("online", 1, True)
        ]:
            game, options = pymg.Game(0.25, learning=learning), {"agents": 9000, "seed": 1}
            market = pymg.Market(game, threads=threads, store_strategies=stored, **options)
            threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()  # needs the GIL
            try:
                market.step(1e15)
            except KeyboardInterrupt:
                market.step(2)
                twin = pymg.Market(game, threads=1, **options)
                twin.step(market.time)
                print(all(market.valuations == twin.valuations), all(market.bids == twin.bids))
    """)
    assert printed == 8 * ["True"]


@pytest.mark.slow
def test_a_signal_handler_may_read_the_bids_while_they_are_counted():
    printed = run("""
        import signal
        options = {"agents": 80_001, "seed": 1, "threads": 2, "store_strategies": False}
        market, seen = pymg.Market(pymg.Game(0.8), **options), []
        signal.signal(signal.SIGALRM, lambda *_: seen.append(market.bids))
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        outer = market.bids
        print((outer == seen[0]).all(), (outer == market.restarted(None).bids).all())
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
@pytest.mark.slow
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
@pytest.mark.slow
def test_the_runs_that_measure_chi_share_one_transposed_copy():
    start, end, estimate = map(int, run(PEAK + """
    import pymg.simulation
    game, options = pymg.Game(0.4), {"agents": 20_001, "warmup": 75, "steps": 2, "record": "chi"}
    pymg.simulate(game, **options | {"agents": 65})
    print(peak())
    pymg.simulate(game, seed=1, **options)
    print(peak(), pymg.simulation.plan(game, **options).memory)
    """))  # fmt: skip
    assert 0.7 * estimate < end - start < 1.05 * estimate


@linux_only
@pytest.mark.full
def test_a_million_agents_whose_strategies_are_not_stored_fit_in_half_a_gb():
    code = PEAK + """
    pymg.Market(pymg.Game(1), agents=1_000_001, seed=1, threads=2, store_strategies=False).step()
    print(peak())
    """  # fmt: skip
    assert int(run(code)[0]) < 0.5e9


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
