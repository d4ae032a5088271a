"""The cores and memory that this process may use, which on a cluster are not the node's."""

import ctypes
import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Each is an upper bound on the cores: OpenMP's, then SLURM's, Grid Engine's, LSF's and Torque's.
_CORE_VARIABLES = (
    "OMP_NUM_THREADS",
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
    "PBS_NUM_PPN",
)
_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")


def allotted_cores() -> int:
    """The least of CPU affinity, cgroup quota, the job's allocation and ``OMP_NUM_THREADS``.

    Threads and processes that the caller starts next may use them all, whatever OpenMP has bound.
    """
    undo_openmp_binding()
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _environment(*_CORE_VARIABLES)
    for folder in _cgroups("cpu"):
        version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for quota in (_numbers(folder / "cpu.max"), version_1):
            if len(quota) == 2:  # time allowed and period; "max" and -1 mean no quota
                limits.append(math.ceil(quota[0] / quota[1]))
    return max(1, min(limits))


def undo_openmp_binding() -> None:
    """Let the calling thread run on all of OpenMP's places, if it is bound to the first.

    Asked to bind its threads, an OpenMP runtime pins the thread that loads it, and every thread
    and process started from there inherits that one core. The runtime's own threads stay bound.
    """
    if not hasattr(os, "sched_setaffinity") or not any(map(os.environ.get, _BINDING_VARIABLES)):
        return
    from threadpoolctl import ThreadpoolController

    # Another library may have loaded a runtime of its own, and before pymg was imported. Each
    # then took its places from what the one before had left, so the narrowest is undone first.
    runtimes = ThreadpoolController().select(user_api="openmp").lib_controllers
    found = filter(None, (_places(runtime.dynlib) for runtime in runtimes))
    for places in sorted(found, key=len):
        if os.sched_getaffinity(0) == places[0]:
            os.sched_setaffinity(0, set().union(*places))


def allowed_memory() -> int:
    """Bytes that may still be allocated: the least of free memory, cgroup, SLURM and ulimit."""
    import resource

    import psutil

    held = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    caps = [megabytes * 2**20 for megabytes in _slurm_megabytes()]
    for folder in _cgroups("memory"):
        caps += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    limits += [cap - held.rss for cap in caps]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - held.vms)
    return max(0, int(min(limits)))


def require_memory(needed: float, what: str) -> None:
    """Refuse ``what`` if its ``needed`` bytes do not fit."""
    if needed < 2**24:  # less than importing NumPy took: not worth asking the system
        return
    allowed = allowed_memory()
    if needed > allowed:
        raise ValueError(
            f"{what} needs {needed / 1e9:.3g} GB of memory, but {allowed / 1e9:.3g} GB is available"
        )


def _places(runtime: ctypes.CDLL) -> list[set[int]]:
    """The CPUs of each place to which an OpenMP runtime binds threads."""
    if not hasattr(runtime, "omp_get_num_places"):  # older than OpenMP 4.5
        return []
    places = []
    for place in range(runtime.omp_get_num_places()):
        cpus = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
        runtime.omp_get_place_proc_ids(place, cpus)
        places.append(set(cpus))
    return places


def _slurm_megabytes() -> list[int]:
    """The job's memory on this node, from ``--mem`` or from ``--mem-per-cpu``."""
    cpus = _environment("SLURM_CPUS_ON_NODE", "SLURM_CPUS_PER_TASK")
    return _environment("SLURM_MEM_PER_NODE") + [
        each * (cpus[0] if cpus else allotted_cores()) for each in _environment("SLURM_MEM_PER_CPU")
    ]


def _environment(*names: str) -> list[int]:
    """The positive numbers that these variables hold. Of a list, as OpenMP allows, the first."""
    firsts = (os.environ.get(name, "").split(",")[0].strip() for name in names)
    return [int(first) for first in firsts if first.isdecimal() and int(first) > 0]


def _numbers(path: Path) -> list[int]:
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, any of which may hold a limit."""
    try:
        lines = _CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / part for part in (own, *own.parents))
