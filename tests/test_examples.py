"""Each example runs at a small size, ends in a figure, and uses public names only."""

import ast
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import pymg

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
each_example = pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)


def test_there_are_four_examples():
    assert len(EXAMPLES) == 4


@each_example
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning:__main__")
def test_an_example_draws_its_figure(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    with pyplot.rc_context():
        runpy.run_path(str(script), run_name="__main__")
    pyplot.close("all")
    pixels = pyplot.imread(f"{script.stem}.png")[..., :3]
    assert (np.ptp(pixels, axis=-1) > 0.3).sum() > 200  # the data, which alone are in colour


@each_example
def test_an_example_uses_public_names_only(script):
    for node in ast.walk(ast.parse(script.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("pymg")
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "pymg" or node.attr in pymg.__all__
