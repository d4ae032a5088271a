"""Ctrl-C and SIGTERM, put off until the finished runs are saved."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NoReturn

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# One Ctrl-C can arrive twice: from the terminal, and passed on by a launcher.
_ECHO_SECONDS = 1.0


class Stopped(BaseException):
    """A signal has ended the work. Nothing that handles a failed run may catch this."""


class Stop:
    """Notes the first signal while in use, and puts the previous handlers back afterwards.

    Python runs handlers in the main thread only, so in any other this does nothing.
    """

    def __init__(self) -> None:
        self.signal: signal.Signals | None = None
        self._previous: dict[int, Any] = {}
        self._process = os.getpid()
        self._since = 0.0
        self._at_once = False

    def __enter__(self) -> "Stop":
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Work that is worth nothing unfinished: a signal ends it by raising ``Stopped``."""
        self._at_once = True
        try:
            if self.signal is not None:
                raise Stopped
            yield
        finally:
            self._at_once = False

    def deliver(self) -> NoReturn:
        """Do what the signal would have done. A handler that returns cannot revive the sweep."""
        assert self.signal is not None
        if callable(handler := self._previous[self.signal]):
            handler(self.signal, None)
        if self.signal == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(128 + self.signal)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # inherited by a worker that an executor forked
            self.__exit__()
            signal.raise_signal(number)
        elif self.signal is None:
            self.signal, self._since = signal.Signals(number), time.monotonic()
            if self._at_once:
                raise Stopped
        elif number == signal.SIGINT and time.monotonic() - self._since > _ECHO_SECONDS:
            raise KeyboardInterrupt


def ignore_stop_signals() -> None:
    """Make a worker outlive a signal to its whole job, so that it can return its finished runs."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
