"""Every size has a stated limit, and is refused at once beyond it."""

import re
from pathlib import Path

import pytest

import pymg
from pymg._support import limits
from pymg.cli import run

PAGE = Path(__file__).parents[2] / "docs" / "limits.md"


def test_the_manual_states_every_limit():
    rows = re.findall(r"^\| (.*?) \|.*\| ([\d,]+) \|$", PAGE.read_text("utf-8"), re.MULTILINE)
    stated = {counts: int(most.replace(",", "")) for counts, most in rows}
    assert stated == {limit.counts: limit.most for limit in limits.LIMITS.values()}


@pytest.mark.parametrize("size", limits.LIMITS)
def test_a_limit_is_the_last_value_accepted(size):
    most = limits.LIMITS[size].most
    assert limits.check(size, float(most)) == most
    for value in (most + 1, 1e300, 10**5000):
        with pytest.raises(
            ValueError, match=f"mine must be .* limit on {limits.LIMITS[size].counts}"
        ):
            limits.check(size, value, name="mine")


def test_a_huge_range_is_refused_before_it_becomes_an_array():
    with pytest.raises(ValueError, match=r"external_bid, with 1e\+12 values, needs .* GB"):
        pymg.Game(1, external_bid=range(10**12))


def test_too_many_observables_are_refused():
    observe = {f"x{n}": len for n in range(1001)}
    with pytest.raises(ValueError, match="limit on the observables"):
        pymg.simulate(pymg.Game(1), observe=observe)


SIZES = {
    "simulate --alpha 1": "agents warmup max-warmup steps replicas threads strategies memory",
    "evolve --alpha 1": "steps warmup samples populations threads",
    "solve --alpha 1": "digits",
    "constants": "digits",
    "sweep --alpha 1": "agents warmup max-warmup steps replicas threads workers",
    "sweep --alpha 1 --method evolve": "steps",
    "sweep --alpha 1 --theory-method evolve": "theory-steps samples populations",
    "sweep --alpha 1 --executor dask": "workers",
    "reproduce 1 -o figures": "agents replicas workers",
}


@pytest.mark.parametrize(
    "line",
    [
        *(f"{command} --{size} 1e18" for command, sizes in SIZES.items() for size in sizes.split()),
        "sweep --over alpha=lin:1:2:1e12",
        "sweep --over alpha=lin:1:2:1e6 --over bias=lin:1:2:1e6",
        "sweep --over alpha=lin:1:2:1e3 --replicas 1e6",
    ],
)
def test_the_command_line_refuses_every_huge_size(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(line.split()) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert re.search(r"must be a whole number from \d to", message)
    assert list(tmp_path.iterdir()) == []
