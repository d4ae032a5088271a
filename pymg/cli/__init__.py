"""The ``pymg`` command. Each module of ``commands`` defines one subcommand, as ``command``."""

import codecs
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from pymg._support import text
from pymg._support.version import __version__
from pymg.cli import commands
from pymg.cli.messages import say

_USER_ERRORS = (ValueError, TypeError, ArithmeticError, OSError, MemoryError, ImportError)


def _show_version(asked: bool) -> None:
    """Print the version and exit, if ``--version`` was typed."""
    if asked:
        print(f"pymg {__version__}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate and solve minority-game markets.

    In such a market, N agents each choose among a few strategies for trading on p patterns of
    information, and gain by being in the minority. The main parameter is alpha = p/N.

    Run 'pymg COMMAND --help' for the options of a command. To begin: pymg simulate --alpha 0.5
    """


def application() -> typer.Typer:
    """Return the program, with a subcommand for each module of `commands`."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={
            "help_option_names": ["-h", "--help"],
            "max_content_width": 100,
            "token_normalize_func": str.lower,
        },
    )
    app.callback()(_common_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.replace("_", "-"))(command)
    return app


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status.

    A mistake gives one line on standard error, and so does each warning.
    """
    group: Any = typer.main.get_command(application())
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(message, "warning")
        try:
            status = group(list(arguments) or ["--help"], "pymg", standalone_mode=False)
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except _USER_ERRORS as error:
            say(str(error) or f"{type(error).__name__}: the work could not go on", "error")
            return 1
        except Exception as error:
            # Typer's usage errors have this method. Their base class moves between its releases.
            if not hasattr(error, "format_message"):
                raise
            say(error.format_message(), "error")
            return 2
    if status == 130:
        say("interrupted", "stopped")
    return status if isinstance(status, int) else 0


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Write "alpha" for α where the terminal's encoding has no such letter."""
    assert isinstance(error, UnicodeEncodeError)
    return text.spelled(error.object[error.start : error.end]), error.end


def main() -> NoReturn:
    """Run the ``pymg`` script on the arguments of this process, and exit with its status."""
    codecs.register_error("spelled", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelled")
    status = run(sys.argv[1:])
    try:
        print(end="", flush=True)
    except OSError as error:  # the reader has gone, as `head` does, or the disk is full
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # so that Python does not try again at exit
        if not isinstance(error, BrokenPipeError):
            say(f"cannot print: {error.strerror}", "error")
        status = status or 1
    sys.exit(status)
