"""One run of a sweep, and the work that is sent to a worker."""

import pickle
import re
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from pymg import simulation
from pymg.study.running.grid import Point

# The stored numbers of a finished run, or why it failed.
Outcome = tuple[float, ...] | str

# Finished runs wait in a worker for the rest of their batch, but not for longer than this.
BATCH_SECONDS = 0.1
_LONGEST_REASON = 300
_SILENCE = ("ignore", None, simulation.CondensationWarning, re.compile(__name__), 0)


@dataclass(slots=True)
class Run:
    """A run that is still to do, and the cell of the results that it fills."""

    point: Point
    seed: int
    cell: tuple[int, ...]
    crashes: int = 0


def quantities(record: Sequence[str]) -> tuple[str, ...]:
    """The names of the numbers in an outcome."""
    return (*simulation.OBSERVABLES, *record, "condensed")


def reason(error: BaseException) -> str:
    """An error as one line that any file can hold."""
    line = " ".join(f"{type(error).__name__}: {error}".replace("\0", " ").split())
    return line.encode(errors="replace").decode()[:_LONGEST_REASON]


def play(point: Point, seed: int) -> Outcome:
    """Simulate one run. Its failure is an outcome like any other."""
    # The sweep reports condensation once. This filter covers calls from this module only, and
    # stays: catch_warnings would not be safe in a pool of threads.
    if warnings.filters[:1] != [_SILENCE]:
        warnings.filterwarnings("ignore", category=_SILENCE[2], module=_SILENCE[3].pattern)
    try:
        result = simulation.simulate(point.game, **point.options, seed=seed, progress=False)
    except Exception as error:
        return reason(error)
    return tuple(float(getattr(result, name)) for name in quantities(point.options["record"]))


def pack(batch: Sequence[Run]) -> bytes:
    """A batch as bytes that any executor can send, with a script's own classes by value."""
    import cloudpickle

    runs = [(run.point, run.seed) for run in batch]
    return bytes(cloudpickle.dumps((simulation.STREAM_VERSION, runs)))


def play_batch(packed: bytes) -> tuple[list[Outcome], float]:
    """The outcomes of as many runs of a batch as time allows, and the seconds that they took."""
    stream_version, runs = pickle.loads(packed)
    if stream_version != simulation.STREAM_VERSION:
        raise RuntimeError(
            f"a worker's pymg has stream version {simulation.STREAM_VERSION}, not "
            f"{stream_version}: install the same pymg everywhere"
        )
    outcomes = []
    start = time.perf_counter()
    for point, seed in runs:
        outcomes.append(play(point, seed))
        if time.perf_counter() - start > BATCH_SECONDS:
            break
    return outcomes, time.perf_counter() - start
