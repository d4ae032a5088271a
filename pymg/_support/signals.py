"""Ctrl-C and SIGTERM, put off until the work that is finished has been saved."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# One Ctrl-C can arrive twice within this time: from the terminal, and passed on by a launcher.
_ECHO_SECONDS = 1.0


class _Stopped(BaseException):
    """Unwinds interrupted work. It is no `Exception`, so that no handler of errors catches it."""


class Stop:
    """A block in which Ctrl-C and SIGTERM are noted, to take effect when the block ends.

    The block can poll `signal`, or put work under `at_once`, and then save what it has. On leaving,
    Ctrl-C raises `KeyboardInterrupt` and SIGTERM raises ``SystemExit(143)``. A second Ctrl-C is not
    put off. Python runs handlers in the main thread only, so in other threads this does nothing.

    A handler that the program has installed is called when the block ends. With ``spare_handlers``
    it stays in place instead, and its signal is not put off.
    """

    def __init__(self, *, spare_handlers: bool = False) -> None:
        self.signal: signal.Signals | None = None
        self._spare_handlers = spare_handlers
        self._previous: dict[int, Any] = {}
        self._process = os.getpid()
        self._since = 0.0
        self._at_once = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                handler = signal.getsignal(number)
                is_default = handler in (signal.SIG_DFL, signal.default_int_handler)
                if is_default or (callable(handler) and not self._spare_handlers):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._restore_handlers()
        if self.signal is None or not isinstance(error, _Stopped | None):
            return
        try:
            if callable(handler := self._previous[self.signal]):
                handler(self.signal, None)
            # The work has been abandoned, so a handler that returns cannot revive it.
            if self.signal == signal.SIGINT:
                raise KeyboardInterrupt
            raise SystemExit(128 + self.signal)
        except BaseException as ending:
            raise ending from None

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Let a signal interrupt this part of the block, and skip all but its ``finally`` parts."""
        self._at_once = True
        try:
            if self.signal is not None:
                raise _Stopped
            yield
        finally:
            self._at_once = False

    def _restore_handlers(self) -> None:
        """Put back the handlers that were in place before the block."""
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        """Note the first signal, and let a second Ctrl-C through."""
        if os.getpid() != self._process:  # the handler was inherited by a forked worker
            self._restore_handlers()
            signal.raise_signal(number)
        elif self.signal is None:
            self.signal, self._since = signal.Signals(number), time.monotonic()
            if self._at_once:
                raise _Stopped
        elif number == signal.SIGINT and time.monotonic() - self._since > _ECHO_SECONDS:
            raise KeyboardInterrupt


def ignore_stop_signals() -> None:
    """Make a worker outlive a signal to its whole job, so that it can return its finished runs."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
