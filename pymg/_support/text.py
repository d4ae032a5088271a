"""Plain text for results that print themselves: tables, and numbers with their errors."""

import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence

_SPELLED = {
    "−": "-",
    "–": "-",
    "±": "+-",
    "→": "->",
    "∞": "infinity",
    "√": "sqrt",
    "≥": ">=",
    "≤": "<=",
    "≈": "~",
    "·": "*",
    "×": "x",
    "′": "'",
    "⟨": "<",
    "⟩": ">",
    "²": "^2",
    "⁻": "^-",
    "λ": "lambda",
    "Λ": "Lambda",
}


def table(title: str, rows: Iterable[Sequence[object]], notes: Iterable[str] = ()) -> str:
    """Return ``title``, the ``rows`` in aligned columns, and the notes. Floats get six digits."""
    cells = [[printable(f"{x:.6g}" if isinstance(x, float) else str(x)) for x in r] for r in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    return printable("\n".join([title, *lines, *(f"note: {note}" for note in notes)]))


def with_error(value: float, error: float | None, digits: int = 3) -> tuple[str, str]:
    """Return the texts of a value and its error, both rounded at the error's second digit.

    With no error the value gets ``digits`` significant digits.
    """
    if not math.isfinite(value):
        return "undetermined", ""
    if error is None or not math.isfinite(error):
        return f"{value:.{digits}g}", ""
    if error <= 1e-12 * abs(value):
        return f"{value:.6g}", "+- 0"
    places = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    if 0 <= places <= 9:
        return f"{round(value, places) + 0.0:.{places}f}", f"+- {error:.{places}f}"
    shown = max(0, places + math.floor(math.log10(max(abs(value), error))))
    return f"{round(value, places) + 0.0:.{shown}e}", f"+- {error:.1e}"


def printable(text: str) -> str:
    """Return ``text``, with its symbols spelled out if standard output cannot encode them."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return spelled(text)
    return text


def spelled(text: str) -> str:
    """Return ``text`` in ASCII, with names for Greek letters."""
    return "".join(map(_spelled, text))


def _spelled(character: str) -> str:
    """Return one character in ASCII, or a question mark if it has no such form."""
    if character.isascii() or character in _SPELLED:
        return _SPELLED.get(character, character)
    words = unicodedata.name(character, "?").split()
    if words[0] == "GREEK":
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return plain or ("" if unicodedata.combining(character) else "?")
