"""``pymg check``."""

from pymg._support import text
from pymg._support.version import __version__


def command() -> None:
    """Test this copy on this node: the kernel against NumPy, and the constants."""
    from pymg.simulation import native, selfcheck
    from pymg.theory import constants

    title = f"pymg {__version__}, {native.COMPILER}, variant {native.variant()}"
    rows = [*selfcheck.check(), *constants.check()]
    print(
        text.table(title, [("ok" if ok else "FAILED", name, detail) for name, ok, detail in rows])
    )
    if failed := sum(not ok for _, ok, _ in rows):
        raise ArithmeticError(f"{failed} of {len(rows)} checks failed: do not trust this copy")
    print(f"All {len(rows)} checks passed.")
