"""A run's state in a file: a NumPy ``.npz`` archive with a JSON header, and no pickles."""

import dataclasses
import hashlib
import json
import signal
import threading
import time
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pymg._support import files
from pymg._support.version import __version__
from pymg.model.description import describe, differences, formula_digest
from pymg.simulation import streams
from pymg.simulation.plan import Plan
from pymg.simulation.trajectory import State

FORMAT_VERSION = 1


class Checkpoint:
    """The ``states`` of a plan's markets by number, and its file of them, if it has one.

    The file is refused at once unless ``plan`` continues its run. ``plan`` then has the file's seed
    if the user named none, and under warmup="auto" the file's warm-up.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self._path = plan, plan.checkpoint
        self.states: dict[int, State] = {}
        self._due = time.monotonic() + plan.checkpoint_interval
        self._writing = threading.Lock()
        if self._path is None or not self._path.exists():
            return
        stored, self.states = _read(self._path)
        if plan.fresh_seed:
            self.plan = dataclasses.replace(self.plan, seed=stored["seed"])
        if plan.max_warmup is not None and stored["warmup"] <= plan.max_warmup:
            self.plan = self.plan.with_warmup(stored["warmup"])
        if found := differences(stored, _settings(self.plan, stored), ("there", "here")):
            raise ValueError(f"checkpoint {self._path} is of another run: {'; '.join(found)}")

    def save_if_due(self) -> None:
        """Save, if the interval has passed."""
        if time.monotonic() >= self._due and not self._writing.locked():
            self.save()

    def save(self) -> None:
        """Replace the file. A failure is a warning, since stopping would lose the run itself."""
        if self._path is None or 0 not in self.states:
            return
        header = {
            "pymg_format": "checkpoint",
            "format_version": FORMAT_VERSION,
            "stream_version": streams.STREAM_VERSION,
            "pymg_version": __version__,
            "settings": _settings(self.plan),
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

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Save however the block ends, and make SIGTERM, which a scheduler sends, one such end."""

        def terminate(number: int, frame: object) -> None:
            raise SystemExit(128 + number)

        in_main_thread = threading.current_thread() is threading.main_thread()
        ours = self._path and in_main_thread and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
        if ours:
            signal.signal(signal.SIGTERM, terminate)
        try:
            yield
        finally:
            try:
                self.save()
            finally:
                if ours:
                    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _read(path: Path) -> tuple[dict[str, Any], dict[int, State]]:
    """The settings and the states in a file."""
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
    return header["settings"], states


def _settings(plan: Plan, stored: dict[str, Any] | None = None) -> dict[str, Any]:
    """All that decides the bits of the states. Where ``plan`` only goes on for longer than the
    ``stored`` settings, those are given."""
    stored = stored or {}
    settings = describe(plan.game) | {
        "the impact's formula": formula_digest(plan.game),
        "external_bid": _brief(plan.game.external_bid, stored.get("external_bid")),
        "field": _brief(plan.theta),
        "the field in time": _brief(plan.field_series, stored.get("the field in time")),
        "valuations": plan.valuations_description,
        "record": list(plan.record),
        "chi_field": plan.chi_field if "chi" in plan.record else None,
    }
    settings |= {
        name: getattr(plan, name) for name in ("agents", "warmup", "steps", "bias", "seed")
    }
    if stored:
        longer = plan.warmup == stored["warmup"] and plan.steps >= stored["steps"]
        if longer or plan.warmup >= stored["warmup"] + stored["steps"]:
            settings |= {"warmup": stored["warmup"], "steps": stored["steps"]}
    return settings


def _brief(value: Any, stored: Any = None) -> Any:
    """An array as a digest: of as many values as the ``stored`` digest covers, if there is one."""
    if not isinstance(value, np.ndarray):
        return value
    if isinstance(stored, str):
        value = value[: int(stored.split()[0])]
    return f"{value.size} values, digest {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
