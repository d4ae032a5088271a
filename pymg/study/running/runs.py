"""One run of a sweep, and the work that is sent to a worker."""

import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass

from pymg import simulation
from pymg.model.game import require_game
from pymg.study.running.methods import METHODS, Point, Values

# What a finished run gives, or why it failed.
Outcome = Values | str

# Finished runs wait in a worker for the rest of their batch, but not for longer than this.
BATCH_SECONDS = 0.1
_LONGEST_REASON = 300


class Refusal(str):
    """Why a run was not started: here it would not be the game that the caller gave."""


@dataclass(slots=True)
class Run:
    """A run that is still to do, and the cell of the results that it fills."""

    point: Point
    seed: int
    cell: tuple[int, ...]
    crashes: int = 0


def reason(error: BaseException) -> str:
    """An error as one line that any file can hold."""
    line = " ".join(f"{type(error).__name__}: {error}".replace("\0", " ").split())
    return line.encode(errors="replace").decode()[:_LONGEST_REASON]


def play(point: Point, seed: int) -> Outcome:
    """Do one run. Its failure is an outcome like any other."""
    try:
        return _refusal(point) or METHODS[point.method].run(point.game, seed, point.options)
    except Exception as error:
        return reason(error)


def _refusal(point: Point) -> Refusal | None:
    """A user's function may read a variable that has another value here, or by now."""
    try:
        require_game(point.game)
    except ValueError as error:
        return Refusal(error)
    if given := [name for name in ("field", "valuations") if point.options.get(name) is not None]:
        settings = METHODS[point.method].check(point.game, point.options).settings
        for name in given:
            if settings.get(name) != point.settings.get(name):
                return Refusal(
                    f"the function given as {name} has other values in a run than when the sweep "
                    "began: make it depend on its argument alone, or pass its values"
                )
    return None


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
