"""The library's messages, with its arguments written as the options of a command."""

import re
from collections.abc import Collection

_VALUE = r"""(?:'[^']*'|"[^"]*"|[\w.+-]*\w)"""
# Quoted text, and a call such as Game(alpha=1.0, impact=Linear(slope=1.0)), are left as they are.
_PIECES = re.compile(
    rf"(?<![\w.-])(?P<name>[a-z_]+)=(?P<value>{_VALUE})?"
    r"|\w+\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|(?<!\w)'[^']*'(?!\w)"
    r"|\bsolve_all\b"
)


def for_command(message: str, options: Collection[str]) -> str:
    """``message`` with ``learning='online'`` as ``--learning online``, if it is an option."""

    def reworded(match: re.Match[str]) -> str:
        if match[0] == "solve_all":
            return "pymg solve --all"
        name, value = (match["name"] or "").replace("_", "-"), (match["value"] or "").strip("'\"")
        if value == "False" and f"--no-{name}" in options:
            return f"--no-{name}"
        if f"--{name}" not in options:
            return match[0]
        return f"--{name}" if value in ("", "True") else f"--{name} {value}"

    return _PIECES.sub(reworded, message)
