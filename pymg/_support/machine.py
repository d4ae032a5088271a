"""The cores and memory that this process may use, which on a cluster are not the node's."""

import functools
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pymg._support import openmp

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Each is an upper bound on the cores: OpenMP's, then SLURM's, Grid Engine's, LSF's and Torque's.
_CORE_VARIABLES = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
    "PBS_NUM_PPN",
)


def allotted_cores() -> int:
    """Return the number of threads or processes that pymg may use at this moment.

    It is the least of the CPU affinity, the cgroup's quota, the batch job's allocation and the
    user's limits on OpenMP. The threads and processes that the caller starts next can run on all
    of these cores, even if an OpenMP runtime had pinned the caller to one.
    """
    openmp.undo_binding()
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _environment(*_CORE_VARIABLES) + _cgroup_limits().cores
    if (chosen := openmp.chosen_threads()) is not None:
        limits.append(chosen)
    return max(1, min(limits))


def allowed_memory() -> int:
    """Return the bytes that this process may still allocate.

    They are the least of the free memory and of what the cgroup, SLURM and ``ulimit -v`` leave.
    """
    import resource

    import psutil

    held = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    caps = [megabytes * 2**20 for megabytes in _slurm_megabytes()] + _cgroup_limits().memory
    limits += [cap - held.rss for cap in caps]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - held.vms)
    return max(0, int(min(limits)))


def require_memory(needed: float, what: str) -> None:
    """Raise a ValueError that names the work ``what``, if its ``needed`` bytes do not fit."""
    if needed < 2**24:  # importing NumPy took more, so it is not worth asking the system
        return
    allowed = allowed_memory()
    if needed > allowed:
        raise ValueError(
            f"{what} needs {needed / 1e9:.3g} GB of memory, but {allowed / 1e9:.3g} GB is available"
        )


def _slurm_megabytes() -> list[int]:
    """Return the SLURM job's memory on this node, from ``--mem`` or from ``--mem-per-cpu``."""
    cpus = _environment("SLURM_CPUS_ON_NODE", "SLURM_CPUS_PER_TASK")
    return _environment("SLURM_MEM_PER_NODE") + [
        each * (cpus[0] if cpus else allotted_cores()) for each in _environment("SLURM_MEM_PER_CPU")
    ]


def _environment(*names: str) -> list[int]:
    """Return the positive whole numbers that these environment variables hold.

    OpenMP allows a list, with a number for each level of nesting, of which the first counts.
    """
    firsts = (os.environ.get(name, "").split(",")[0].strip() for name in names)
    return [int(first) for first in firsts if first.isdecimal() and int(first) > 0]


class _CgroupLimits(NamedTuple):
    """The limits that this process's cgroup and its ancestors set, in cores and in bytes."""

    cores: list[int]
    memory: list[int]


def _cgroup_limits() -> _CgroupLimits:
    """Return the cgroups' limits, as they were at most a second ago.

    A scheduler may change them during a job, but reading their many files for every run would
    take longer than a small run does.
    """
    return _read_cgroup_limits(_CGROUP_ROOT, _CGROUP_MEMBERSHIP, int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _read_cgroup_limits(root: Path, membership: Path, second: int) -> _CgroupLimits:
    """Read the limits of both versions of cgroups. ``second`` only makes the cache expire."""
    cores, memory = [], []
    for folder in _cgroups(root, membership, "cpu"):
        version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for quota in (_numbers(folder / "cpu.max"), version_1):
            if len(quota) == 2:  # the time allowed and the period; "max" and -1 mean no quota
                cores.append(math.ceil(quota[0] / quota[1]))
    for folder in _cgroups(root, membership, "memory"):
        memory += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return _CgroupLimits(cores, memory)


def _numbers(path: Path) -> list[int]:
    """Return the whole numbers in a file, or none if it cannot be read."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []


def _cgroups(root: Path, membership: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroup and its ancestors. Any may hold a limit."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (root / controllers / part for part in (own, *own.parents))
