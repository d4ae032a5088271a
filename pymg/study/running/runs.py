"""One run of a sweep, and the batches in which runs travel to a worker."""

import itertools
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from pymg import simulation
from pymg.model.game import require_game
from pymg.study.running.methods import METHODS, GridPoint, Row

# The row of a finished run, or the reason why it failed.
Outcome = Row | str

# Finished runs wait in a worker for the rest of their batch, but not for longer than this.
BATCH_SECONDS = 0.1
_LONGEST_REASON = 600


class Refusal(str):
    """The reason why a run was not started: it would not have had the settings of its point."""


@dataclass(slots=True)
class PendingRun:
    """A run that is still to do, the cell that it fills, and how often a worker died under it."""

    point: GridPoint
    seed: int
    cell: tuple[int, ...]
    crashes: int = 0


def reason(error: BaseException) -> str:
    """Return an error as one line that any file can hold."""
    line = " ".join(f"{type(error).__name__}: {error}".replace("\0", " ").split())
    return line.encode(errors="replace").decode()[:_LONGEST_REASON]


def play_each(runs: Iterable[tuple[GridPoint, int]]) -> Iterator[Outcome]:
    """Yield the outcome of each point and seed. Consecutive runs of a point are prepared once."""
    for point, own_runs in itertools.groupby(runs, key=lambda run: run[0]):
        play = point.play or _prepared(point)
        for _, seed in own_runs:
            try:
                outcome = play if isinstance(play, str) else play(seed)
            except Exception as error:
                outcome = reason(error)
            yield outcome


def _prepared(point: GridPoint) -> Callable[[int], Row] | str:
    """Return the function that plays ``point`` from a seed, or the reason why there is none.

    A user's function may read a variable that has another value in this process, or by now. So the
    point is checked again where it is played, and must still have the same settings.
    """
    try:
        require_game(point.game)
    except ValueError as error:
        return Refusal(error)
    try:
        present, play = METHODS[point.method].prepare(point.game, point.options)
    except Exception as error:
        return reason(error)
    for name in present.settings | point.settings:
        if present.settings.get(name) != point.settings.get(name):
            return Refusal(
                f"what was given as {name} has other values in a run than when the sweep began: "
                "make each function depend on its arguments alone, or pass its values"
            )
    return play


def pack(batch: Sequence[PendingRun]) -> bytes:
    """Return a batch as bytes that any executor can send.

    Classes and functions from a script or a notebook, which a worker cannot import, go by value.
    """
    import cloudpickle

    runs = [(run.point, run.seed) for run in batch]
    return bytes(cloudpickle.dumps((simulation.STREAM_VERSION, runs)))


def play_batch(packed: bytes) -> tuple[list[Outcome], float]:
    """Play as many runs of a batch as time allows. Return their outcomes and the seconds taken."""
    stream_version, runs = pickle.loads(packed)
    if stream_version != simulation.STREAM_VERSION:
        raise RuntimeError(
            f"a worker's pymg has stream version {simulation.STREAM_VERSION}, not "
            f"{stream_version}: install the same pymg everywhere"
        )
    outcomes = []
    start = time.perf_counter()
    for outcome in play_each(runs):
        outcomes.append(outcome)
        if time.perf_counter() - start > BATCH_SECONDS:
            break
    return outcomes, time.perf_counter() - start
