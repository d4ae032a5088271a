"""``pymg check``."""

import tempfile
import warnings
from pathlib import Path

from pymg._support import text
from pymg._support.version import __version__


def command() -> None:
    """Test this copy on this node: the kernel against NumPy, the constants, and a file."""
    from pymg.simulation import native, selfcheck
    from pymg.theory import constants

    title = f"pymg {__version__}, {native.COMPILER}, variant {native.variant()}"
    rows = [*selfcheck.check(), *constants.check(), _saving()]
    print(
        text.table(title, [("ok" if ok else "FAILED", name, detail) for name, ok, detail in rows])
    )
    if failed := sum(not ok for _, ok, _ in rows):
        raise ArithmeticError(f"{failed} of {len(rows)} checks failed: do not trust this copy")
    print(f"All {len(rows)} checks passed.")


def _saving() -> tuple[str, bool, str]:
    """Whether the installed xarray and HDF5 give back a sweep as it was saved."""
    from pymg.model import Game
    from pymg.study import load, sweep

    name = "saving and loading"
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            path = Path(folder, "check.nc")
            runs = sweep(Game(1), over={"agents": [33, 65]}, seed=1, output=path, workers=1)
            return name, load(path).identical(runs), "a small sweep, as NetCDF"
    except Exception as error:
        return name, False, f"{type(error).__name__}: {error}"
