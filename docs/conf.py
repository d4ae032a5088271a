"""The manual as a site: ``sphinx-build -W docs build/site``."""

import inspect
import os
import re
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx

import pymg
from pymg.cli import application

project = html_title = "pymg"
release = pymg.__version__
# The last extension copies MathJax into the site, so that equations show without a network.
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_show_copyright = False
exclude_patterns = ["**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # which would turn --option into a dash

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_output_stderr = "remove"  # a progress line cannot overwrite itself on a page
os.environ.pop("MPLBACKEND", None)  # the notebook's kernel must draw inline

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

_SECTIONS = {
    "The model": "pymg.model",
    "Simulation": "pymg.simulation",
    "Theory": ("pymg.theory", "pymg.numerics"),
    "Notes and warnings": "pymg.results",
    "Studies": "pymg.study",
}
_FIRST = ("Game", "simulate", "solve", "evolve", "sweep")  # each in its section


def _python_reference() -> str:
    """Return the Markdown that documents every public name from its docstring."""

    def entry(module: Any, name: str, path: str) -> str:
        value = getattr(module, name)
        options = ""
        if inspect.isclass(value) and not issubclass(value, Exception):
            options = ":members:\n   :inherited-members: tuple"
        if inspect.isclass(value) and pymg.Impact in value.__bases__:
            options = ""  # its methods stand once, under Impact
        kind = "class" if inspect.isclass(value) else "function"
        return f"```{{eval-rst}}\n.. auto{kind}:: {path}.{name}\n   {options}\n```\n"

    def public(module: Any) -> list[str]:
        return [name for name in module.__all__ if callable(getattr(module, name))]

    text = ""
    for title, home in _SECTIONS.items():
        names = [name for name in public(pymg) if getattr(pymg, name).__module__.startswith(home)]
        names.sort(key=lambda name: name not in _FIRST)
        text += f"\n## {title}\n\n" + "".join(entry(pymg, name, "pymg") for name in names)
    for short in ("study", "constants", "numerics"):
        module = getattr(pymg, short)
        names = [name for name in public(module) if name not in pymg.__all__]
        text += f"\n## pymg.{short}\n\n" + "".join(entry(module, x, f"pymg.{short}") for x in names)
    return text


def _command_reference() -> str:
    """Return the help text of every command as Markdown."""
    group: Any = typer.main.get_command(application())
    text = ""
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"pymg {name}", terminal_width=90)
        text += f"\n## pymg {name}\n\n```text\n{command.get_help(context)}\n```\n"
    return text


def _sidebar() -> str:
    """Return the site's navigation, with a section for each row of the table in index.md.

    The table is the only list of pages, so the index also serves as plain Markdown on GitHub.
    """
    text = ""
    for line in Path(__file__).with_name("index.md").read_text().splitlines():
        if line.startswith("|") and (pages := re.findall(r"\(([\w-]+)\.\w+\)", line)):
            caption = line.split("|")[1].strip()
            text += (
                f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n"
                + "\n".join(pages)
                + "\n```\n"
            )
    return text


def _generate(app: Sphinx, page: str, source: list[str]) -> None:
    generators = {"index": _sidebar, "reference": _python_reference, "commands": _command_reference}
    if page in generators:
        source[0] += generators[page]()


def _absolute_values(*arguments: Any) -> None:
    """Keep the bars of |A| in a docstring from being read as reStructuredText's substitutions."""
    lines = arguments[-1]
    lines[:] = [
        x if ">>>" in x else re.sub(r"(``.*?``)|\|", lambda m: m[1] or "∣", x) for x in lines
    ]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _absolute_values)
    app.connect("source-read", _generate)
