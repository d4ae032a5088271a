"""Grids of games with replicas: running them anywhere, storing them, and summing them up."""

# Workers import this package too, so its modules import xarray and the theory only when needed.
from pymg.study.analysing.extrapolation import extrapolate
from pymg.study.analysing.summary import summarize
from pymg.study.analysing.theory import add_theory
from pymg.study.running.executors import dask_executor, mpi_executor
from pymg.study.storing.storage import load
from pymg.study.storing.tables import to_csv
from pymg.study.sweeping import sweep

__all__ = [
    "add_theory",
    "dask_executor",
    "extrapolate",
    "load",
    "mpi_executor",
    "summarize",
    "sweep",
    "to_csv",
]
