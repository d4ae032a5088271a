"""Survey what a release promises: its names, flags, bits, digests, JSON keys and variables.

``python tests/released/survey.py > tests/released/VERSION.json`` records the survey of the
installed pymg when it is released. `test_promises.py` holds later code to every such record.
"""

import dataclasses
import hashlib
import inspect
import json
import warnings

import numpy as np
import typer

import pymg
from pymg import Cubic, Game, Linear, Power, Traders
from pymg.cli import application

MIXED = {
    "producers": Traders(1, share=0.25),
    "speculators": Traders(3, share=0.75, abstain=0.125, discount=0.25),
}
# Each F is plain arithmetic, so that the bits do not depend on the platform's mathematical library.
GAMES = {
    "plain": Game(1),
    "few patterns": Game(0.05),
    "sign": Game(0.125, Power(0)),
    "majority": Game(0.5, Linear(-1)),
    "cubic": Game(2, Cubic(-1, 0.5), external_bid=0.25),
    "additive": Game(0.34, noise=pymg.AdditiveNoise(1)),
    "multiplicative": Game(1, noise=pymg.MultiplicativeNoise(0.5)),
    "logit": Game(0.5, noise=pymg.LogitNoise(2), traders=Traders(3)),
    "self impact": Game(0.25, traders=Traders(self_impact=0.125, ties="random")),
    "mixed": Game(0.4, traders=MIXED),
    "online": Game(0.25, learning="online", noise=pymg.LogitNoise(1)),
    "online additive": Game(0.25, learning="online", noise=pymg.AdditiveNoise(1)),
    "real history": Game(memory=4, impact=Power(0), learning="online", history="real"),
}


def parameters(function):
    """Return the name, the kind and the default of each parameter of a function or class."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in, such as the constructor of an exception
        return []
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default).split(" at 0x")[0]]
        for x in listed
    ]


def interface():
    """Return the parameters of every public name, and of every public member of a class."""
    found = {}
    for module in (pymg, pymg.study, pymg.numerics, pymg.constants):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if callable(value) else []
            if dataclasses.is_dataclass(value):
                found |= {f"{path}.{field.name}": [] for field in dataclasses.fields(value)}
            if inspect.isclass(value):
                for key, member in inspect.getmembers(value):
                    if not key.startswith("_") and not hasattr(Exception, key):
                        own = inspect.isfunction(member) or inspect.ismethod(member)
                        found[f"{path}.{key}"] = parameters(member) if own else []
    return {path: listed for path, listed in found.items() if "._" not in path}


def flags():
    """Return the options of every command."""
    commands = typer.main.get_command(application()).commands
    return {
        name: sorted(
            flag for x in command.params for flag in (*x.opts, *x.secondary_opts) if flag[0] == "-"
        )
        for name, command in commands.items()
    }


def bits(name, agents):
    """Return a digest of a market's valuations, and the numbers of a short simulation."""
    market = pymg.Market(GAMES[name], agents=agents, seed=7, threads=1)
    for _ in range(12):
        market.step()
    run = pymg.simulate(GAMES[name], agents=agents, warmup=20, steps=24, seed=7, replicas=2)
    digest = hashlib.sha256(np.ascontiguousarray(market.valuations).tobytes()).hexdigest()[:16]
    numbers = ("c", "phi", "sigma", "predictability", "mean_bid", "kurtosis", "gain", "activity")
    return {"valuations": digest} | {x: getattr(run, x) for x in numbers}


def draws(name):
    """Return the volatility in the first steps of `evolve`, which its random draws decide."""
    return pymg.evolve(GAMES[name], steps=6, samples=4000, seed=7, threads=1).sigma.tolist()


def swept(name, method):
    """Return the names, the seeds and the digests in a small sweep."""
    options = {
        "simulate": {"agents": 33, "warmup": 4, "steps": 8, "seed": 5, "replicas": 2},
        "evolve": {"steps": 6, "samples": 4000, "seed": 5},
        "solve": {},
    }[method]
    over = {"external_bid": [0, 0.5]}
    runs = pymg.sweep(GAMES[name], over=over, method=method, workers=1, **options)
    kept = [x for x in ("seed", "game_digest", "options_digest") if x in runs]
    return {
        "names": sorted({*runs.variables, *runs.attrs}),
        "summary": sorted(pymg.summarize(runs).variables),
        "values": {x: runs[x].to_numpy().ravel().tolist() for x in kept},
    }


def views(name):
    """Return the JSON keys and the dataset's names of a result of each method."""
    game = GAMES[name]
    results = {
        "simulate": pymg.simulate(game, agents=33, steps=8, replicas=2, seed=1, record="series"),
        "evolve": pymg.evolve(game, steps=12, samples=4000, seed=1),
        "solve": pymg.solve(Game(2, traders=Traders(3)) if name == "mixed" else game),
    }
    found = {}
    for method, result in results.items():
        dataset, keys = result.to_dataset(), result.to_dict()
        nested = [f"{key}/{x}" for key, item in keys.items() if type(item) is dict for x in item]
        found[f"{method} keys"] = sorted([*keys, *nested])
        found[f"{method} dataset"] = sorted({*dataset.variables, *dataset.attrs})
    return found


def survey():
    return {
        "interface": interface(),
        "flags": flags(),
        "bits": {name: {n: bits(name, n) for n in (65, 257, 1025)} for name in GAMES},
        "draws": {name: draws(name) for name in ("plain", "additive", "logit", "mixed")},
        "sweeps": {
            method: {name: swept(name, method) for name in ("plain", "cubic", third)}
            for method, third in (("simulate", "mixed"), ("solve", "logit"), ("evolve", "mixed"))
        },
        "views": {name: views(name) for name in ("plain", "mixed")},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in section.items())
        + "\n}"
        for title, section in survey().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
