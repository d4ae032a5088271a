import json
import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from pymg._support import machine


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A 36-core node. Call it with this process's cgroup line and the files under the root."""
    for name in list(os.environ):
        if name.startswith(("OMP_", "GOMP_", "KMP_", "SLURM_", "NSLOTS", "LSB_", "PBS_")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(36), raising=False)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "membership")

    def configure(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return configure


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000"}, 36),
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, 3),
        (
            "4:cpu,cpuacct:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "10"},
            36,
        ),
        ("4:cpu:/unmounted", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 1),
    ],
)
def test_cgroup_quotas(node, membership, files, cores):
    node(membership, files)
    assert machine.allotted_cores() == cores


@pytest.mark.parametrize(
    ("omp", "slurm", "cores"), [("4,2", "8", 4), ("64", "8", 8), ("", "x", 36), ("0", "", 36)]
)
def test_environment(node, monkeypatch, omp, slurm, cores):
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert machine.allotted_cores() == cores


@pytest.mark.parametrize("source", ["cgroup", "slurm"])
def test_memory_limits(node, monkeypatch, source):
    if source == "cgroup":
        node("0::/job", {"job/memory.max": str(2**30)})
    else:
        monkeypatch.setenv("SLURM_MEM_PER_NODE", "1024")
    assert machine.allowed_memory() < 2**30
    with pytest.raises(ValueError, match="this needs 2 GB of memory"):
        machine.require_memory(2e9, "this")


@pytest.mark.parametrize(
    "name", ["SLURM_CPUS_ON_NODE", "NSLOTS", "LSB_DJOB_NUMPROC", "PBS_NUM_PPN"]
)
def test_a_job_keeps_to_its_share_of_the_node(node, monkeypatch, name):
    monkeypatch.setenv(name, "6")
    assert machine.allotted_cores() == 6


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [
        ({"MEM_PER_CPU": 500, "CPUS_ON_NODE": 6, "CPUS_PER_TASK": 2}, 3000),
        ({"MEM_PER_CPU": 500, "CPUS_PER_TASK": 2}, 1000),
        ({"MEM_PER_CPU": 500}, 36 * 500),
        ({"MEM_PER_NODE": 0}, 10**6),  # --mem=0 asks for the whole node
    ],
)
def test_slurm_memory(node, monkeypatch, variables, megabytes):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**6 * 2**20))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=0, vms=0))
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert machine.allowed_memory() == megabytes * 2**20


CPUS = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
needs_two_cpus = pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs and affinity")


def printed(code, **variables):
    command = [sys.executable, "-c", f"import os\n{code}"]
    return json.loads(subprocess.check_output(command, env=os.environ | variables))


@needs_two_cpus
@pytest.mark.parametrize(
    ("variables", "cpus"),
    [
        ({"OMP_PROC_BIND": "spread"}, CPUS),
        ({"OMP_PLACES": "cores"}, CPUS),
        ({"GOMP_CPU_AFFINITY": " ".join(map(str, CPUS[::-1]))}, CPUS),
        ({"OMP_PLACES": "".join(f"{{{cpu}}}" for cpu in CPUS[-1:])}, CPUS[-1:]),
    ],
)
def test_openmp_does_not_confine_the_thread_that_loads_the_kernel(variables, cpus):
    code = "import pymg.simulation.native; print(sorted(os.sched_getaffinity(0)))"
    assert printed(code, **variables) == cpus


@needs_two_cpus
def test_binding_by_another_library_is_undone_but_a_users_own_is_kept():
    code = f"""
import ctypes
ctypes.CDLL("libgomp.so.1")
bound = len(os.sched_getaffinity(0))
from pymg._support import machine
cores = machine.allotted_cores()
os.sched_setaffinity(0, [{CPUS[-1]}])
print([bound, cores, machine.allotted_cores()])
"""
    assert printed(code, OMP_PROC_BIND="true") == [1, machine.allotted_cores(), 1]


@needs_two_cpus
@pytest.mark.slow
def test_workers_are_not_bound():
    code = """
import pymg.simulation
from pymg.study.running.executors import LocalPool

def cpus_of_threads():
    pymg.Market(pymg.Game(1), agents=1025, seed=1, threads=2).step()
    return [sorted(os.sched_getaffinity(int(task))) for task in os.listdir("/proc/self/task")]

with LocalPool(1, 2) as pool:
    print(pool.submit(cpus_of_threads).result())
"""
    found = printed(code, OMP_PLACES="threads")
    assert len(found) > 1 and all(cpus == CPUS for cpus in found)
