"""The kernel's OpenMP runtime: the limit that a user sets on it, and its pinning of threads.

Importing pymg loads the runtime, although the kernel itself is imported only when it is needed.
threadpoolctl can limit only the runtimes that are loaded, so its limit would otherwise hold or not
according to whether something had been simulated before.
"""

import ctypes
import functools
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

_KERNEL = "pymg.simulation._kernel"
_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")
_SEEN = threading.local()  # the affinity with which `undo_binding` last left each thread


def chosen_threads() -> int | None:
    """Return the limit set by ``omp_set_num_threads`` or threadpoolctl, or None if there is none.

    The runtime's default is no such limit. It is the number of CPUs that were allowed when the
    runtime was loaded, which is one if another runtime had pinned the thread.
    """
    if _RUNTIME is None:
        return None
    threads: int = _RUNTIME.omp_get_max_threads()
    return None if threads == _default_threads(_RUNTIME) else threads


def undo_binding() -> None:
    """Let the calling thread run on all of OpenMP's places, if it is pinned to the first.

    Asked to bind its threads, an OpenMP runtime pins the thread that loads it, and every thread
    and process started from there inherits that one core. The runtime's own threads stay bound.
    """
    if not hasattr(os, "sched_setaffinity") or not any(map(os.environ.get, _BINDING_VARIABLES)):
        return
    # The search for runtimes takes milliseconds. A new one that matters changes the affinity.
    if os.sched_getaffinity(0) == getattr(_SEEN, "affinity", None):
        return
    from threadpoolctl import ThreadpoolController

    # Another library may have loaded a runtime of its own, and before pymg was imported. Each
    # then took its places from what the one before had left, so the narrowest is undone first.
    runtimes = ThreadpoolController().select(user_api="openmp").lib_controllers
    for places in sorted(filter(None, (_places(x.dynlib) for x in runtimes)), key=len):
        if os.sched_getaffinity(0) == places[0]:
            os.sched_setaffinity(0, set().union(*places))
    _SEEN.affinity = os.sched_getaffinity(0)


def _places(runtime: ctypes.CDLL) -> list[set[int]]:
    """Return the CPUs of each place to which an OpenMP runtime binds threads."""
    if not hasattr(runtime, "omp_get_num_places"):  # older than OpenMP 4.5
        return []
    places = []
    for place in range(runtime.omp_get_num_places()):
        cpus = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
        runtime.omp_get_place_proc_ids(place, cpus)
        places.append(set(cpus))
    return places


@functools.cache
def _default_threads(runtime: ctypes.CDLL) -> int:
    """Return the runtime's default number of threads, which a new thread still has."""
    found: list[int] = []
    thread = threading.Thread(target=lambda: found.append(runtime.omp_get_max_threads()))
    thread.start()
    thread.join()
    return found[0]


def _load_runtime() -> ctypes.CDLL | None:
    """Load the kernel's shared library, through which its runtime's functions can be called.

    Returns None if the kernel is missing or has no OpenMP. The import system's finders are asked
    directly, since ``importlib.util.find_spec`` would import the whole of `pymg.simulation`.
    """
    folder = str(Path(__file__).parents[1] / "simulation")
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    found = next(filter(None, (finder.find_spec(_KERNEL, [folder]) for finder in finders)), None)
    if found is None or found.origin is None:
        return None
    with suppress(OSError):  # importing the kernel will report why it cannot be loaded
        library = ctypes.CDLL(found.origin)
        if hasattr(library, "omp_get_max_threads"):
            return library
    return None


undo_binding()  # by another library's runtime, or ours would find only one core to bind threads to
_RUNTIME = _load_runtime()
undo_binding()
