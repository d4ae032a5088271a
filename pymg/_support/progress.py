"""Progress on standard error: a bar on a terminal, and lines in a notebook or a log."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

Advance = Callable[[float], None]

_QUIET_SECONDS = 0.5
_NOTEBOOK_SECONDS = 0.5
_LOG_SECONDS = 30.0
# A full disk, a terminal that has hung up or one that lacks a character must not end the work.
_WRITE_ERRORS = (OSError, ValueError)


@contextmanager
def progress_bar(
    label: str, total: float, show: bool | None = None, *, count: Callable[[], str] | None = None
) -> Iterator[Advance]:
    """Yield ``advance(amount)``, which shows the time left and may be called from any thread.

    With ``show=None`` progress appears on a terminal or in a notebook, once the work has lasted a
    moment. Where progress is shown as lines and not as a bar, ``count`` returns the words for how
    much is done. By default a line has the ``label`` and a percentage.
    """
    notebook = type(sys.stderr).__module__.startswith("ipykernel")
    terminal = False
    with suppress(AttributeError, *_WRITE_ERRORS):
        terminal = not notebook and sys.stderr.isatty()
    if sys.stderr is None or not (terminal or notebook if show is None else show):
        yield lambda amount: None
        return

    delay = _QUIET_SECONDS if show is None else 0
    lock = threading.Lock()
    with (
        _bar(label, total, delay) if terminal else _lines(label, total, delay, count, notebook)
    ) as show_more:

        def advance(amount: float) -> None:
            with lock, suppress(*_WRITE_ERRORS):
                show_more(amount)

        yield advance


@contextmanager
def _bar(label: str, total: float, delay: float) -> Iterator[Advance]:
    """Show progress as a bar on the terminal, from ``delay`` seconds on."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    due = time.monotonic() + delay
    bar = Progress(
        console=Console(stderr=True, force_jupyter=False),
        transient=True,
        speed_estimate_period=math.inf,
        redirect_stdout=False,  # or what the user prints to a file would land on the terminal
    )
    task = bar.add_task(escape(_printable(label)), total=total)

    def advance(amount: float) -> None:
        bar.advance(task, amount)
        if not bar.live.is_started and time.monotonic() >= due:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            with suppress(*_WRITE_ERRORS):
                bar.stop()


@contextmanager
def _lines(
    label: str, total: float, delay: float, count: Callable[[], str] | None, notebook: bool
) -> Iterator[Advance]:
    """Show progress as a line now and then. In a notebook each line overwrites the one before."""
    start = time.monotonic()
    due, done, written, width = start + delay, 0.0, 0.0, 0

    def write(now: float) -> None:
        nonlocal written, width
        left = timedelta(seconds=round((now - start) * max(total / done - 1, 0)))
        part = count() if count else f"{label}, {done / max(total, done):.0%}"
        line = _printable(f"pymg: {part}, {left} left")
        written, width = done, max(width, len(line))
        sys.stderr.write(f"\r{line:{width}}" if notebook else f"{line}\n")
        sys.stderr.flush()

    def advance(amount: float) -> None:
        nonlocal due, done
        done += amount
        if done > written and (now := time.monotonic()) >= due:
            due = now + (_NOTEBOOK_SECONDS if notebook else _LOG_SECONDS)
            write(now)

    try:
        yield advance
        if count is None:  # the caller need not report its last steps
            done = total
    finally:
        with suppress(*_WRITE_ERRORS):
            if written < done and (written or not delay):
                write(time.monotonic())
            if written and notebook:
                sys.stderr.write("\n")


def _printable(text: str) -> str:
    """Return ``text`` with a question mark for each character that standard error lacks."""
    encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
    return text.encode(encoding, "replace").decode(encoding)
