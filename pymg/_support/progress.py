"""A progress bar that shows on a terminal and stays out of logs."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(
    label: str, total: float, show: bool | None = None
) -> Iterator[Callable[[float], None]]:
    """Yield ``advance(amount)``, which moves a bar with the time left, on standard error.

    With ``show=None`` the bar appears on a terminal only, once the work has lasted a moment.
    """
    due = time.monotonic() + (_QUIET_SECONDS if show is None else 0)
    if not (sys.stderr is not None and sys.stderr.isatty() if show is None else show):
        yield lambda amount: None
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, speed_estimate_period=math.inf)
    task = bar.add_task(label, total=total)
    with ExitStack() as stack:

        def advance(amount: float) -> None:
            bar.advance(task, amount)
            if not bar.live.is_started and time.monotonic() >= due:
                stack.enter_context(bar)

        yield advance
