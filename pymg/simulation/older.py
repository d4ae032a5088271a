"""All that `pymg.simulation` does for the sake of files from earlier releases."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import Game
from pymg.model.traders import kinds
from pymg.results.older import DISCOUNTED, SAMPLED_ROUNDS, recognise_note
from pymg.simulation.engine.shape import Shape
from pymg.simulation.engine.tally import Tally
from pymg.simulation.engine.ties import ties_of

# A stored run is played again, for what its checkpoint lacks, only if that takes about a second.
_MOST_REPLAYED_COST = 1e10


def should_replay(lacking: Collection[object], cost: float) -> bool:
    """Return whether to play a stored run again, to get the sums or snapshots that it lacks.

    Release 0.1 kept no snapshots and no gains, and release 0.2 did not count choices by round.
    """
    return bool(lacking) and cost <= _MOST_REPLAYED_COST


def restore_sums(sums: Tally, stored: Mapping[str, NDArray[Any]], *, begun: bool) -> None:
    """Fill ``sums`` from a checkpoint that may lack some, whose window may have ``begun``.

    Without the choices by round, those that open each step must serve. Any other sum that was not
    kept becomes NaN, so that what is worked out from it is reported as unknown.
    """
    if begun and "second_rounds" not in stored:
        sums.arrays.pop("second_rounds", None)
    sums.restore(dict.fromkeys(sums.arrays, np.array([np.nan if begun else 0])) | dict(stored))


def in_oldest_market_format(content: dict[str, Any], shape: Shape) -> dict[str, Any]:
    """Return a pickled market's content in version 1, if earlier releases can play its game."""
    traders = (kind.traders for kind in shape.kinds)
    if any(part is not None for kind in traders for part in (kind.rule, kind.impact, kind.noise)):
        return content
    return content | {"format_version": 1, "ties": content["ties"][0]}


def in_newest_market_format(content: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled market's content in version 2. Release 0.1 stored no ties."""
    if content["format_version"] > 1:
        return content
    ties = [content["ties"]] if "ties" in content else []
    return {"store_strategies": True} | content | {"ties": ties}


def simulation_fields(pickled: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a pickled `Simulation`. Others have their defaults on the class."""
    notes = tuple(map(recognise_note, pickled.get("notes", ())))
    if "observed" not in pickled:  # a release before 0.3
        game = pickled["game"]
        notes += (SAMPLED_ROUNDS,) * (game.history == "real")
        notes += (DISCOUNTED,) * any(kind.discount for kind in kinds(game.traders).values())
    missing = {"kinds": {}, "errors": {}, "observed": {}, "volatility": pickled["sigma"]}
    return missing | pickled | {"notes": notes}


def had_rounded_ties(game: Game, agents: int, bias: float) -> bool:
    """Return whether release 0.1 let rounding settle ties in such a run, which are now exact."""
    return ties_of(Shape(game, agents), np.array([bias]))[0].possible
