"""The lines that the command writes to standard error."""

import sys
from contextlib import suppress

from pymg._support import text


def say(message: object, kind: str | None = None) -> None:
    """Write ``message`` as one line, marked as a ``kind`` such as "warning" or "error"."""
    parts = ["pymg", *([kind] if kind else []), " ".join(str(message).split())]
    if sys.stderr is not None:  # or print would write into the JSON on standard output
        with suppress(OSError):  # a full disk under the log must not end the work
            print(text.printable(": ".join(parts)), file=sys.stderr)
