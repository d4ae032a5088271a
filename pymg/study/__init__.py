"""Grids of games with replicas: running them anywhere, storing them, and summing them up."""

# Workers import this package too, so its modules load xarray and the theory on first use only.
from pymg.study.analysing.analysis import add_theory, summarize
from pymg.study.running.executors import dask_executor, mpi_executor
from pymg.study.storing.storage import load, to_csv
from pymg.study.sweeping import sweep

__all__ = ["add_theory", "dask_executor", "load", "mpi_executor", "summarize", "sweep", "to_csv"]
