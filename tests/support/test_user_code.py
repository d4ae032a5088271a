import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pymg
from pymg._support import user_code
from pymg.model.forcing import per_step
from pymg.model.observers import Observers
from pymg.model.player import Player
from pymg.model.valuations import distribution


def test_no_two_threads_are_ever_in_a_users_code():
    inside, most = [], []

    def visit(value):
        inside.append(1)
        time.sleep(1e-5)  # lets go of the interpreter's lock, as compiled code does
        most.append(len(inside))
        inside.pop()
        return value

    class Visiting(pymg.Rule):
        def choose(self, agents, rng):
            return visit(agents.played)

    class Called(pymg.Linear):
        def __call__(self, bids):
            return visit(bids)

    game = pymg.Game(1, pymg.Custom(visit), traders=pymg.Traders(rule=Visiting()))
    ones, start = np.ones(1), distribution(visit)
    observers = Observers({"one": lambda market: visit(1)}, game)
    calls = [
        lambda: game.impact(ones),
        lambda: Called()(ones),
        lambda: per_step("field", visit, 1),
        lambda: start.quantile(ones / 2),
        lambda: observers.measure(ones, 0, ones, ones),
        lambda: Player(game, "traders", ones[None], alpha=1, key=0).choose(),
    ]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda call: call(), 20 * calls))
    assert set(most) == {1}


def test_a_built_in_impact_does_not_wait_for_a_users_code():
    with user_code.lock(), ThreadPoolExecutor(1) as pool:
        assert user_code.is_running()
        assert not pool.submit(user_code.is_running).result()
        assert pool.submit(pymg.Formula("2 * A"), 1).result(timeout=60) == 2
    assert not user_code.is_running()


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_forked_child_gets_the_lock_that_another_thread_held():
    held, done = threading.Event(), threading.Event()

    def hold():
        with user_code.lock():
            held.set()
            done.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    held.wait()
    if not (child := os.fork()):
        os._exit(0 if user_code.lock().acquire(blocking=False) else 1)
    done.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0
