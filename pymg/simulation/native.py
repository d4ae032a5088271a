"""The compiled kernel, and the choice among its variants for different instruction sets."""

import os
from pathlib import Path

from pymg._support import checks

try:
    from pymg.simulation._kernel import COMPILER, OPENMP, VARIANTS, Kernel
except ModuleNotFoundError:
    raise ImportError(
        f"pymg was imported from {Path(__file__).parents[1]}, which has no compiled kernel. If "
        "that is a source folder, it hides any installed pymg: start Python somewhere else, or "
        "run `pip install -e .` in the folder above it"
    ) from None

__all__ = ["COMPILER", "OPENMP", "VARIANTS", "Kernel", "variant"]


def variant(*, narrow: bool = False) -> str:
    """Return the variant that ``PYMG_ISA`` forces, or else the fastest.

    With ``narrow``, that is the fastest whose tiles hold at most 256 agents.
    """
    forced = os.environ.get("PYMG_ISA", "").strip().lower()
    fastest = "avx2" if narrow and "avx2" in VARIANTS else VARIANTS[0]
    return checks.choice("PYMG_ISA, on this processor,", forced or fastest, VARIANTS)
