"""``pymg info``: how pymg was built, and what it may use of this machine."""

import json
import platform

from pymg._support import machine, text
from pymg._support.version import __version__
from pymg.cli import options


def command(as_json: options.Json = False) -> None:
    """Show the build, and the cores and memory available.

    The variant is the set of processor instructions with which simulations run here. The cores and
    the memory are what this job is allowed, which on a cluster may be less than the node has.
    """
    from pymg.simulation import native

    facts = {
        "version": __version__,
        "python": platform.python_version(),
        "compiler": native.COMPILER,
        "openmp": "yes" if native.OPENMP else "no: built without it, so runs use one thread",
        "variant": native.variant(),
        "variants": ", ".join(native.VARIANTS),
        "threads": machine.allotted_cores() if native.OPENMP else 1,
        "cores": machine.allotted_cores(),
        "memory_gb": round(machine.allowed_memory() / 1e9, 1),
    }
    print(json.dumps(facts) if as_json else text.table("pymg", facts.items()))
