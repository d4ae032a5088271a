"""Signals that are put off until work is saved, and threads that end together."""

import signal
import threading

import pytest

from pymg._support import user_code
from pymg._support.signals import Stop
from pymg._support.thread_pool import map_in_threads


@pytest.fixture
def default_handlers():
    previous = [
        (signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler)),
        (signal.SIGTERM, signal.signal(signal.SIGTERM, signal.SIG_DFL)),
    ]
    yield
    for number, handler in previous:
        signal.signal(number, handler)


@pytest.mark.usefixtures("default_handlers")
@pytest.mark.parametrize(
    ("number", "ending"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_ends_the_work_but_not_the_saving(number, ending):
    before, events = signal.getsignal(number), []
    with pytest.raises(ending), Stop() as stop:
        try:
            with stop.at_once():
                signal.raise_signal(number)
                events.append("worked on")
        finally:
            signal.raise_signal(number)
            events.append("saved")
    assert events == ["saved"]
    assert signal.getsignal(number) == before


@pytest.mark.usefixtures("default_handlers")
def test_a_programs_own_handler_can_be_spared():
    received = []
    signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    with Stop(spare_handlers=True) as stop, stop.at_once():
        signal.raise_signal(signal.SIGTERM)
    assert received == [signal.SIGTERM]


@pytest.mark.parametrize("workers", [1, 3])
def test_results_keep_the_order_of_the_items(workers):
    assert map_in_threads(lambda x, _: x * x, range(7), workers) == [x * x for x in range(7)]


def test_one_failure_ends_endless_work_and_reaches_the_caller():
    def work(item, check):
        while item == "endless":
            check()
        raise OverflowError(item)

    with pytest.raises(OverflowError, match="failing"):
        map_in_threads(work, ["endless", "failing"], 2)


def test_work_that_user_code_asks_for_stays_in_its_thread():
    with user_code.lock():
        threads = map_in_threads(lambda *_: threading.get_ident(), range(3), 3)
    assert threads == [threading.get_ident()] * 3


def test_no_work_outlives_an_interrupt_that_comes_while_a_thread_starts(monkeypatch):
    threads, begun = [], []
    has_begun = threading.Event()
    start = threading.Thread.start

    def interrupted_start(thread):
        threads.append(thread)
        start(thread)
        has_begun.wait(0.1)
        raise KeyboardInterrupt

    def work(item, _):
        begun.append(item)
        has_begun.set()

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threading.Thread, "start", interrupted_start)
        map_in_threads(work, range(4), 2)
    (thread,) = threads
    thread.join(30)
    assert not thread.is_alive()
    assert begun == []
