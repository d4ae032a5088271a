import ast
import os
import subprocess
import sys
import types

import cloudpickle
import pytest

from pymg.model.code_digest import code_digest

SCRIPT = """
import argparse, functools
from dataclasses import dataclass
import numpy as np
from scipy import stats
from scipy.special import expit
import pymg

SCALE, TABLE, OPTIONS, NOISE = 2.0, np.arange(3.0), {"floor": 0.1}, stats.norm(0, 1)
log, calls = [], [0]
ARGS = argparse.Namespace(gain=3, workers=4)

def helper(x, power=1):
    return helper(x) if x is None else np.tanh(x) ** power

squared = functools.partial(helper, power=2)

class Base(pymg.Rule):
    RATE = 0.5

    @property
    def rate(self):
        return self.RATE

@dataclass(frozen=True)
class Mine(Base):
    cost: float = 1

    def choose(self, agents, rng):
        log.append(agents.time)
        calls[0] += 1
        if agents.options in {"a", "b", "c", 2}:
            pass
        lead = sum([squared(x) * SCALE for x in TABLE]) + OPTIONS["floor"] + NOISE.mean()
        best = np.argmax(expit(agents.scores) + lead * self.rate * ARGS.gain, axis=1)
        return best | super().choose(agents, rng)
"""


def run(script, name="__main__", *, cells=False):
    """Run a script whole, or one statement at a time as a notebook does, and return its names."""
    scope = {"__name__": name}
    statements = ast.parse(script).body
    for cell in [[x] for x in statements] if cells else [statements]:
        exec(compile(ast.Module(cell, []), name, "exec"), scope)
    return scope


def digest(script, **options):
    return code_digest(run(script, **options)["Mine"])


def test_a_script_a_notebook_and_a_module_give_one_digest(monkeypatch):
    monkeypatch.setitem(sys.modules, "my_rules", types.ModuleType("my_rules"))
    assert digest(SCRIPT) == digest(SCRIPT, cells=True) == digest(SCRIPT, name="my_rules")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import pymg", "import pymg\n\n\n# a comment\nUNUSED = 1"),
        ("agents, rng):", 'agents, rng):\n        """A docstring."""\n        # a comment'),
        ("class Mine(Base):", 'class Mine(Base):\n    """A docstring."""'),
        (", axis=1)", ",\n\n axis=1\n)"),
        ("workers=4", "workers=8"),
        ("cost: float = 1", "cost: float = 2"),
        ("log, calls = [], [0]", "log, calls = [1, 2], [2]"),
    ],
)
def test_what_leaves_the_code_as_it_is_leaves_the_digest(old, new):
    assert old in SCRIPT
    assert digest(SCRIPT.replace(old, new)) == digest(SCRIPT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("np.argmax", "np.argmin"),
        ("gain=3", "gain=5"),
        ("+ lead", "- lead"),
        ("axis=1", "axis=0"),
        ("axis=1", "out=1"),
        ("= 2.0", "= 2.5"),
        ("arange(3.0)", "arange(1.0, 4.0)"),
        ("0.1", "0.2"),
        ("norm(0, 1)", "norm(1, 1)"),
        ("norm(0, 1)", "expon(0, 1)"),
        ("np.tanh", "np.arctan"),
        ("power=2", "power=3"),
        ("power=1", "power=3"),
        ("RATE = 0.5", "RATE = 0.25"),
        ("return self.RATE", "return -self.RATE"),
        ("import expit", "import erf as expit"),
        ("squared(x) * SCALE", "squared(x) / SCALE"),
    ],
)
def test_any_change_of_what_the_code_does_changes_the_digest(old, new):
    assert old in SCRIPT
    assert digest(SCRIPT.replace(old, new)) != digest(SCRIPT)


def test_a_closure_and_a_users_module_count(monkeypatch):
    def power(n):
        return lambda market: market.bids**n

    assert code_digest(power(2)) == code_digest(power(2)) != code_digest(power(3))
    monkeypatch.setitem(sys.modules, "my_config", config := types.ModuleType("my_config"))
    function = run("import my_config\nf = lambda: my_config.COST")["f"]
    digests = set()
    for config.COST in 1, 2, 1:
        digests.add(code_digest(function))
    assert len(digests) == 2


# cloudpickle looks for SciPy's functions in every module, which wakes mpmath's deprecated ones.
@pytest.mark.filterwarnings("ignore:the .* module is deprecated:DeprecationWarning")
@pytest.mark.slow
def test_another_process_that_gets_the_code_by_value_finds_the_same_digest():
    rule = run(SCRIPT)["Mine"](3)
    program = (
        "import pickle, sys; from pymg.model.code_digest import code_digest; "
        "print(code_digest(pickle.load(sys.stdin.buffer)))"
    )
    answer = subprocess.check_output(
        [sys.executable, "-c", program],
        input=cloudpickle.dumps(rule),
        env=os.environ | {"PYTHONHASHSEED": "7"},
    )
    assert answer.decode().strip() == code_digest(rule)
