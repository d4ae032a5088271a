"""``pymg check``: a test of the installed copy on this machine."""

import tempfile
import warnings
from pathlib import Path

from pymg._support import text
from pymg._support.version import __version__


def command() -> None:
    """Test the installed copy of pymg on this machine.

    This takes a few seconds. It compares the compiled kernel with plain NumPy, recomputes the
    theory's constants by a second route, and saves and loads a small file. The exit status is 1 if
    a check fails. Run it once on each kind of node of a cluster.
    """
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
    """Check that the installed xarray and HDF5 give back a sweep as it was saved."""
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
