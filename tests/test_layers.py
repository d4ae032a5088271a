"""Imports point one way, and simulation and theory stay independent witnesses."""

import ast
import collections
import graphlib
import inspect
import re
from pathlib import Path

import pytest

import pymg

PACKAGE = Path(pymg.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}
BASE = {"_support", "model", "numerics", "results"}
MAY_IMPORT = {
    "_support": set(),
    "model": {"_support"},
    "numerics": {"_support"},
    "results": {"_support", "model"},
    "simulation": BASE,
    "theory": BASE,
    "study": BASE | {"simulation", "theory"},
    "figures": BASE | {"simulation", "theory", "study"},
    "plot": {"figures"},
}
# The one import that points upwards. `Result.plot` makes it when it is called.
UPWARDS = ("pymg.results.result", "pymg.figures")


def imported(node):
    """The modules that a tree imports when it runs, inside functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name in TREES)
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        for alias in node.names:
            module = f"{node.module}.{alias.name}"
            if (module := module if module in TREES else node.module) in TREES:
                yield module
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def downwards(name, tree):
    return {module for module in imported(tree) if (name, module) != UPWARDS}


def cycle(trees):
    try:
        graphlib.TopologicalSorter(
            {name: downwards(name, x) for name, x in trees.items()}
        ).prepare()
    except graphlib.CycleError as error:
        return error.args[1]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_what_lies_below(layer):
    for name, tree in TREES.items():
        if f"{name}.".startswith(f"pymg.{layer}."):
            found = {f"{module}.everything".split(".")[1] for module in downwards(name, tree)}
            assert found <= MAY_IMPORT[layer] | {layer}, name


def test_there_is_no_import_cycle():
    assert cycle(TREES) is None


def test_a_lazy_cycle_would_be_found():
    lazy = ast.parse("def later():\n    from pymg.model import Game")
    assert "pymg.model" in cycle({"pymg.model.game": lazy, "pymg.model": TREES["pymg.model"]})


def test_results_reach_the_figures_only_when_they_are_drawn():
    source, target = UPWARDS
    at_top = [x for x in TREES[source].body if not isinstance(x, ast.ClassDef | ast.FunctionDef)]
    assert target in {*imported(TREES[source])}
    assert target not in {*imported(ast.Module(at_top, []))}


def test_only_the_figures_and_their_command_import_matplotlib():
    def packages(node):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            return
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield (getattr(node, "module", None) or node.names[0].name).partition(".")[0]
        for child in ast.iter_child_nodes(node):
            yield from packages(child)

    users = {name for name, tree in TREES.items() if "matplotlib" in packages(tree)}
    allowed = ("pymg.figures", "pymg.plot", "pymg.cli.commands.plot")
    assert users and [name for name in users if not name.startswith(allowed)] == []


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    for stub in PACKAGE.rglob("*.pyi"):
        for name in re.findall(r"^class (\w+)", stub.read_text(), re.MULTILINE):
            homes[name].append(stub.name)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_module_uses_a_private_member_of_another():
    def is_private(name):
        return re.fullmatch(r"_[^_].*", name) and name not in (
            "_asdict",
            "_replace",
            "_make",
            "_exit",
        )

    trespasses = []
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
        stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
        own |= {getattr(n, "attr", None) or getattr(n, "id", None) for n in stored}
        for node in nodes:
            if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
                trespasses.append(f"{module}: {ast.unparse(node)}")
            if isinstance(node, ast.ImportFrom):
                # A private module, such as a compiled one, belongs to the package that holds it.
                names = [x.name for x in node.names if not module.startswith(node.module)]
                trespasses += [f"{module}: {name}" for name in names if is_private(name)]
    assert trespasses == []


def public_objects():
    for module in (pymg, pymg.study, pymg.numerics, pymg.constants):
        for name in module.__all__:
            yield name, (value := getattr(module, name))
            if inspect.isclass(value) and not issubclass(value, Exception | tuple):
                methods = inspect.getmembers(value, inspect.isfunction)
                yield from ((f"{name}.{key}", x) for key, x in methods if not key.startswith("_"))


def test_public_names_have_docstrings_and_readable_signatures():
    faults = []
    for name, value in public_objects():
        if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
            spelled_out = re.search(
                r"_typing|numpy\.dtype|_Supports", str(inspect.signature(value))
            )
            if spelled_out or not inspect.getdoc(value):
                faults.append(name)
    assert faults == []
