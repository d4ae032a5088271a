"""pymg beside other libraries that use OpenMP, whichever of them comes first."""

import ctypes.util
import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from pymg._support import machine
from pymg.simulation import native

CPUS = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
pytestmark = pytest.mark.skipif(
    len(CPUS) < 2 or not native.OPENMP or not ctypes.util.find_library("gomp"),
    reason="needs Linux, two CPUs and GCC's OpenMP",
)

PRELUDE = """
import ctypes, json, os, threading, time

def threads():
    return set(map(int, os.listdir("/proc/self/task")))

def other_region():
    region = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
    ctypes.CDLL("libgomp.so.1").GOMP_parallel(region, None, 2, 0)

def play(**options):
    import pymg
    market = pymg.Market(pymg.Game(1), agents=2049, seed=1, **options)
    market.step(3)
    return market

def cpus_of_new_threads(work):
    before = threads()
    work()
    time.sleep(0.2)  # a thread that has ended stays listed for a moment
    return [sorted(os.sched_getaffinity(thread)) for thread in threads() - before]

def in_child(work):
    reader, writer = os.pipe()
    if not os.fork():
        import signal
        signal.alarm(300)  # turns a hang into a failure
        os.write(writer, json.dumps(work()).encode())
        os._exit(0)
    os.close(writer)
    return json.loads(os.read(reader, 10**4))
"""


def result(code, **variables):
    """Run a script in a fresh interpreter, and return what it leaves in ``result``."""
    script = f"{PRELUDE}\n{textwrap.dedent(code)}\nprint(json.dumps(result))"
    environment = {name: x for name, x in os.environ.items() if name != "OMP_NUM_THREADS"}
    environment |= {"OPENBLAS_NUM_THREADS": "1"} | variables
    return json.loads(subprocess.check_output([sys.executable, "-c", script], env=environment))


@pytest.fixture
def second_runtime(tmp_path):
    """Code that loads GCC's runtime again under another name, as a wheel's own copy would be."""
    ctypes.CDLL("libgomp.so.1")
    maps = Path("/proc/self/maps").read_text().splitlines()
    source = next(line.split()[-1] for line in maps if "/libgomp.so" in line)
    copy = tmp_path / "libgomp-other.so.1"
    copy.write_bytes(Path(source).read_bytes().replace(b"libgomp.so.1\0", b"libgomq.so.1\0"))
    return f"ctypes.CDLL({str(copy)!r})"


@pytest.mark.parametrize("before", ["pass", "import pymg", "play(threads=2)"])
def test_a_forked_child_and_its_own_child_play_on_their_threads(before):
    *forked, alone = result(f"""
        {before}
        other_region()
        def work():
            return [play(threads=2).valuations.sum(), len(threads()) > 1]
        result = [*in_child(lambda: [work(), in_child(work)]), play(threads=1).valuations.sum()]
    """)
    assert forked == [[alone, True]] * 2


@pytest.mark.parametrize(
    "order", ["{other}", "import pymg.simulation; {other}", "{other}; ctypes.CDLL('libgomp.so.1')"]
)
def test_a_second_runtime_does_not_confine_the_threads_to_one_core(second_runtime, order):
    code = f"""
        {order.format(other=second_runtime)}
        result = [cpus_of_new_threads(play), sorted(os.sched_getaffinity(0))]
    """
    workers, main = result(code, OMP_PROC_BIND="true", OMP_PLACES="threads")
    assert main == CPUS
    assert workers and CPUS[:1] not in workers


def test_only_the_main_threads_team_is_bound():
    code = """
        result = [cpus_of_new_threads(lambda: play(threads=2))]
        def beside():
            result.append(cpus_of_new_threads(lambda: play(threads=2)))
            result.append(sorted(os.sched_getaffinity(0)))
        thread = threading.Thread(target=beside)
        thread.start(), thread.join()
    """
    assert result(code, OMP_PROC_BIND="close", OMP_PLACES="threads") == [[CPUS[1:2]], [CPUS], CPUS]


@pytest.mark.parametrize(
    "limit",
    [
        "import pymg, threadpoolctl; threadpoolctl.threadpool_limits(1)",
        "ctypes.CDLL('libgomp.so.1').omp_set_num_threads(1)",
        "os.environ['OMP_THREAD_LIMIT'] = '1'",
    ],
)
def test_a_limit_set_at_run_time_holds(limit):
    code = f"""
        {limit}
        from pymg._support import machine
        result = [cpus_of_new_threads(play), machine.allotted_cores()]
    """
    assert result(code) == [[], 1]


def test_a_limit_holds_for_a_market_that_exists_already():
    code = """
        import pymg, threadpoolctl, time
        market = play()
        def share_of_other_threads():
            own, everyone = time.thread_time(), time.process_time()
            market.step(100)
            return 1 - (time.thread_time() - own) / (time.process_time() - everyone)
        with threadpoolctl.threadpool_limits(1):
            result = share_of_other_threads()
    """
    assert result(code, OMP_WAIT_POLICY="passive") < 0.02


def test_a_limit_ends_with_its_block():
    before = machine.allotted_cores()
    with threadpool_limits(1):
        assert machine.allotted_cores() == 1
    assert machine.allotted_cores() == before


def test_running_threads_follow_a_new_affinity():
    code = f"""
        before = threads()
        play(threads=2)
        os.sched_setaffinity(0, [{CPUS[-1]}])
        play(threads=2)
        result = [sorted(os.sched_getaffinity(thread)) for thread in threads() - before]
    """
    assert result(code) == [CPUS[-1:]]


@pytest.mark.slow
def test_a_forked_child_plays_after_a_parallel_numba_function():
    pytest.importorskip("numba")
    code = """
        import numba
        @numba.njit(parallel=True)
        def total(size):
            result = 0
            for k in numba.prange(size):
                result += k
            return result
        total(1000)
        work = lambda: play(threads=2).valuations.sum()
        result = [in_child(work), work()]
    """
    child, parent = result(code)
    assert child == parent
