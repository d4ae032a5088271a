"""Timing on a noisy machine: contenders take turns, and ratios are taken within a turn."""

import platform
import time
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pymg._support import machine
from pymg.simulation import native


def interleaved(
    contenders: Mapping[Hashable, Callable[[], object]], turns: int
) -> dict[Hashable, NDArray]:
    """Return the seconds that each contender took in each turn."""
    seconds = {name: np.empty(turns) for name in contenders}
    for turn in range(turns):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            seconds[name][turn] = time.perf_counter() - start
    return seconds


def ratio(numerator: NDArray, denominator: NDArray) -> float:
    """Return the median over turns of the ratio of two contenders' times."""
    return float(np.median(numerator / denominator))


def hardware() -> str:
    """Return a line that says where the figures were measured."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {machine.allotted_cores()} cores, "
        f"{native.COMPILER}, variant {native.variant()}"
    )
