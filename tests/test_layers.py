"""Imports point one way, and simulation and theory stay independent witnesses."""

import ast
from pathlib import Path

import pytest

import pymg

BASE = {"_support", "model", "numerics"}
MAY_IMPORT = {
    "_support": set(),
    "model": {"_support"},
    "numerics": {"_support"},
    "simulation": BASE,
    "theory": BASE,
    "study": BASE | {"simulation", "theory", "plot"},
    "plot": BASE | {"simulation", "theory", "study"},
}


def imported_layers(node):
    if isinstance(node, ast.FunctionDef) and node.name == "plot":
        return  # a result draws itself by handing over to pymg.plot
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        names = [f"{prefix}{alias.name}.everything".split(".") for alias in node.names]
        yield from (name[1] for name in names if name[0] == "pymg")
    for child in ast.iter_child_nodes(node):
        yield from imported_layers(child)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_what_lies_below(layer):
    for path in (Path(pymg.__file__).parent / layer).rglob("*.py"):
        found = set(imported_layers(ast.parse(path.read_text())))
        assert found <= MAY_IMPORT[layer] | {layer}, path


def test_every_public_name_exists():
    assert all(hasattr(pymg, name) for name in pymg.__all__)
