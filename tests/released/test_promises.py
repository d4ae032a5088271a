"""Programs written against a release keep working, and their seeds keep their results."""

import json
from pathlib import Path

import pytest

from tests.released import survey

RELEASED = json.loads(Path(__file__).with_name("0.2.0.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def accepts(present, released):
    """Whether every call that fits the ``released`` parameters means the same to the present."""
    by_name = {
        name: (position, kind, default) for position, (name, kind, default) in enumerate(present)
    }
    takes_any_keyword = any(kind == "VAR_KEYWORD" for _, kind, _ in present)
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_") or (name not in by_name and takes_any_keyword):
            continue
        if name == "version":  # its default is the number of the release
            default = None
        if name not in by_name or default not in (None, by_name[name][2]):
            return False
        if kind != "KEYWORD_ONLY" and by_name[name][:2] != (position, kind):
            return False
    known = {name for name, _, _ in released}
    return all(name in known or x is not None or "VAR_" in kind for name, kind, x in present)


def test_every_released_name_takes_its_released_arguments():
    present = survey.interface()
    broken = [
        name
        for name, released in RELEASED["interface"].items()
        if name not in present or (released and not accepts(present[name], released))
    ]
    assert broken == []


def test_every_released_flag_exists():
    present = survey.flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(present[command]), command


@pytest.mark.parametrize("name", RELEASED["bits"])
def test_a_seed_keeps_its_bits(name):
    for agents, released in RELEASED["bits"][name].items():
        present = survey.bits(name, int(agents))
        assert present.pop("valuations") == released["valuations"]
        if survey.GAMES[name].history == "real":
            del present["c"]  # Release 0.2.0 sampled it in step with the market's cycle, wrongly.
        # NumPy reduces the kernel's sums, and may round differently on another processor.
        numbers = {key: x for key, x in present.items() if released[key] is not None}
        assert numbers == pytest.approx({x: released[x] for x in numbers}, rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("name", RELEASED["draws"])
def test_a_seed_keeps_its_draws_in_evolve(name):
    # Other draws would move the volatility by about 0.01.
    assert survey.draws(name) == pytest.approx(RELEASED["draws"][name], abs=1e-3)


@pytest.mark.parametrize("method", RELEASED["sweeps"])
def test_a_sweep_keeps_its_names_seeds_and_digests(method):
    for name, released in RELEASED["sweeps"][method].items():
        present = survey.swept(name, method)
        assert set(released["names"]) - set(present["names"]) == set()
        assert set(released["summary"]) - set(present["summary"]) == set()
        assert present["values"] == released["values"]


@pytest.mark.parametrize("name", RELEASED["views"])
def test_a_result_keeps_its_json_keys_and_variables(name):
    present = survey.views(name)
    for view, released in RELEASED["views"][name].items():
        assert set(released) - set(present[view]) == set(), view
