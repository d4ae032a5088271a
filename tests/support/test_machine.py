import os

import pytest

from pymg._support import machine


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A 36-core node. Call it with this process's cgroup line and the files under the root."""
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "SLURM_MEM_PER_NODE"):
        monkeypatch.delenv(name, raising=False)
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
