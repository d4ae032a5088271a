"""The state of a run in a file, which is a NumPy ``.npz`` archive with a JSON header.

The file holds no pickles. Market k of the run has its arrays under the names "k/...".
"""

import json
import threading
import time
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pymg._support import files
from pymg._support.version import __version__
from pymg.model.settings import Settings
from pymg.simulation.engine import streams
from pymg.simulation.planning.plan import Plan
from pymg.simulation.running.trajectory import State

FORMAT_VERSION = 1


class Checkpoint:
    """The ``states`` of a run's markets by number, and the file that keeps them, if there is one.

    The file is refused at once unless it is of the same run. ``plan`` then has the file's seed if
    the user named none.

    With warmup="auto" the result must not depend on what the file holds. So the windows are tried
    in their usual order, and the file's states are taken up only by a window that continues them.
    Until then the file is left as it is. A window is skipped only if the file says that the same
    replicas were found unsettled in it.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self._path = plan, plan.checkpoint
        self.states: dict[int, State] = {}
        self.unsettled: set[int] = set()  # the warm-ups that warmup="auto" has found too short
        self._waiting: tuple[dict[str, Any], dict[int, State]] | None = None
        self._due = time.monotonic() + plan.checkpoint_interval
        self._writing = threading.Lock()
        if self._path is None or not self._path.exists():
            return
        header, states = _read(self._path)
        stored = header["settings"]
        if plan.fresh_seed:
            plan = self.plan = plan.with_seed(stored["seed"])
        window = {name: stored[name] for name in ("warmup", "steps")}
        if plan.automatic:  # only a plan that goes as far as the file has all of its bids
            plan = plan.with_warmup(max(plan.warmup, sum(window.values()) - plan.steps))
        settings = _settings(plan, stored)
        if plan.automatic or _continues(plan, stored):
            settings = settings.with_options(**window)
        if found := Settings(stored).differences(settings, ("there", "here")):
            raise ValueError(
                f"checkpoint {self._path} is of another run: {'; '.join(found)}. The file was left "
                "as it is. Repeat its settings to resume it, or choose another file to start afresh"
            )
        if (verdicts := header.get("unsettled", {})).get("of") == self._judged():
            self.unsettled = set(verdicts["warmups"])
        self._waiting = stored, states

    def open(self, plan: Plan) -> None:
        """Go on to the window of ``plan``, and take up the file's states if it continues them."""
        self.plan = plan
        if self._waiting and _continues(plan, self._waiting[0]):
            for index, state in self._waiting[1].items():
                if index not in self.states or state["time"] >= self.states[index]["time"]:
                    self.states[index] = state
            self._waiting = None

    def save_if_due(self) -> None:
        """Save the states, if the plan's interval has passed since the last time."""
        if time.monotonic() >= self._due and not self._writing.locked():
            self.save()

    def save(self) -> None:
        """Replace the file. A failure is only a warning, since stopping would lose the run too."""
        if self._path is None or self._waiting or 0 not in self.states:
            return
        header = {
            "pymg_format": "checkpoint",
            "format_version": FORMAT_VERSION,
            "stream_version": streams.STREAM_VERSION,
            "pymg_version": __version__,
            "settings": _settings(self.plan, {}).values,
            "unsettled": {"warmups": sorted(self.unsettled), "of": self._judged()},
        }
        with self._writing:
            arrays: dict[str, Any] = {"header": json.dumps(header)}
            for index, state in self.states.copy().items():
                arrays |= {f"{index}/{name}": array for name, array in state.items()}
            try:
                with files.replacing(self._path) as stream:
                    np.savez(stream, **arrays)
            except OSError as error:
                warnings.warn(f"checkpoint {self._path} was not updated: {error}", stacklevel=2)
            self._due = time.monotonic() + self.plan.checkpoint_interval

    def _judged(self) -> dict[str, Any]:
        """Return what, besides the settings, decides whether a window counts as settled."""
        return {"replicas": self.plan.replicas, "steps": self.plan.steps, "pymg": __version__}


def _read(path: Path) -> tuple[dict[str, Any], dict[int, State]]:
    """Return the header of a file, and the states in it by the number of their market."""
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays.pop("header")))
        sound = header["pymg_format"] == "checkpoint"
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError(f"{path} is not a pymg checkpoint, or is damaged; it was left as it is")
    files.check_format(path, "checkpoint", header.get("format_version"), FORMAT_VERSION)
    streams.require_version(path, header["stream_version"])
    states: dict[int, State] = {}
    for key, array in arrays.items():
        index, _, name = key.partition("/")
        state = states.setdefault(int(index), {"warmup": np.array(header["settings"]["warmup"])})
        state[name] = array
    return header, states


def _continues(plan: Plan, stored: dict[str, Any]) -> bool:
    """Return whether the plan's window extends the ``stored`` one, or begins after its end."""
    longer = plan.warmup == stored["warmup"] and plan.steps >= stored["steps"]
    return bool(longer or plan.warmup >= stored["warmup"] + stored["steps"])


def _settings(plan: Plan, stored: dict[str, Any]) -> Settings:
    """Return all that decides the bits of the states, with series cut to the ``stored`` length.

    An earlier release refuses a file with a setting that it does not know, so new settings need no
    new version of the format.
    """
    series = {"external_bid": plan.game.external_bid, "the field in time": plan.field_series}
    for name, values in series.items():
        if isinstance(values, np.ndarray) and isinstance(digest := stored.get(name), str):
            series[name] = values[: int(digest.split()[0])]
    return Settings.of(
        plan.game,
        **series,
        field=plan.theta,
        valuations=plan.valuations_description,
        strategies=plan.strategies and plan.strategies.description,
        observe=plan.observe,
        record=plan.record,
        chi_field=plan.chi_field if "chi" in plan.record else None,
        **{name: getattr(plan, name) for name in ("agents", "warmup", "steps", "bias", "seed")},
    )
