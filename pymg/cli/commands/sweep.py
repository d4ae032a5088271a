"""``pymg sweep``."""

import dataclasses
import json
import math
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from pymg._support import files
from pymg._support.text import table
from pymg.cli import options, sweeping
from pymg.model import Impact, Noise
from pymg.model.description import families

_SHOWN = ("c", "phi", "sigma", "chi")


def command(
    over: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="A parameter to vary, with values such as 0.5,1,2 or lin:FIRST:LAST:COUNT or "
            "log:FIRST:LAST:COUNT. Give it once for each parameter.",
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The NetCDF file to save to and resume.")
    ] = None,
    replicas: Annotated[int, options.count_option("Runs at each point.")] = 1,
    alpha: options.Alpha = None,
    impact: options.ImpactText = "linear",
    noise: options.NoiseText = None,
    external_bid: options.ExternalBid = "0",
    learning: options.Learning = "batch",
    history: options.History = "fake",
    memory: options.Memory = None,
    agents: options.Agents = 4097,
    warmup: options.Warmup = 2000,
    steps: options.Steps = 1000,
    bias: options.Bias = 1e-4,
    seed: options.Seed = None,
    chi: Annotated[bool, typer.Option("--chi", help="Measure the susceptibility too.")] = False,
    threads: Annotated[int | None, options.count_option("Threads for each run.")] = None,
    executor: sweeping.BackEnd = None,
    scheduler: sweeping.Scheduler = None,
    workers: sweeping.Workers = None,
    progress: sweeping.Progress = None,
    theory: Annotated[bool, typer.Option("--theory", help="Add the stationary theory.")] = False,
    csv: Annotated[Path | None, typer.Option(help="Also export every run to this table.")] = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid of games with replicas, and print means and standard errors.

    Repeat the command to resume it, or with more values or replicas to extend it. The exit status
    is 1 if a run failed.
    """
    from pymg import study

    with sweeping.back_end(executor, scheduler, workers) as pool:
        grid = sweeping.parse_over(over)
        first = {name: values[0] for name, values in grid.items() if values}
        if len(first) < len(grid):
            raise ValueError(f"the grid is empty: --over {min({*grid} - {*first})} has no values")
        game = options.build_game(
            first.get("alpha", alpha),
            _completed(impact, Impact, first),
            noise and _completed(noise, Noise, first),
            external_bid,
            first.get("learning", learning),
            first.get("history", history),
            first.get("memory", memory),
        )
        if csv is not None:
            csv = files.writable("--csv", csv)
            if csv.suffix == ".nc" or (output and csv.resolve() == output.expanduser().resolve()):
                raise ValueError(f"--csv {csv} would overwrite a NetCDF file: name it .csv")
        runs = study.sweep(
            game,
            over=grid,
            replicas=replicas,
            seed=seed,
            output=output,
            executor=pool,
            workers=workers,
            progress=progress,
            agents=agents,
            warmup=warmup,
            steps=steps,
            bias=bias,
            threads=threads,
            record=("chi",) if chi else (),
        )
    runs = study.add_theory(runs) if theory else runs
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # failures were reported
        summary = study.summarize(runs)
    print(_json(summary) if as_json else _table(summary))
    if csv is not None:
        study.to_csv(runs, csv)
    if (runs.status == "failed").any():
        raise typer.Exit(1)


def _completed(text: str, base: type, swept: dict[str, Any]) -> str:
    """``power`` as ``power:2`` if gamma is swept: its last parameters need not be typed twice."""
    name, _, rest = text.partition(":")
    if (kind := families(base).get(name.strip().lower())) is None:
        return text
    values = rest.replace(":", ",").split(",") if rest else []
    for field in dataclasses.fields(kind)[len(values) :]:
        if field.name not in swept:
            break
        values.append(str(swept[field.name]))
    return f"{name}:{','.join(values)}" if values else text


def _json(summary: Any) -> str:
    from pymg.study.storing.storage import rows

    points = [
        {k: None if isinstance(x, float) and not math.isfinite(x) else x for k, x in row.items()}
        for row in rows(summary).to_dict("records")
    ]
    return json.dumps({"seed": int(summary.attrs["seed"]), "points": points})


def _table(summary: Any) -> str:
    from pymg.study.storing.storage import rows, swept

    shown = [
        f"{name}{end}" for name in _SHOWN if name in summary for end in ("", "_error", "_theory")
    ]
    columns = [*swept(summary), "runs", *(name for name in shown if name in summary)]
    points = rows(summary).to_dict("records")
    reasons = dict.fromkeys(filter(None, (point.get("theory_reason") for point in points)))
    marks = {text: f"[{number}]" for number, text in enumerate(reasons, 1)}
    columns += ["theory_reason"] if marks else []

    def cell(name: str, value: Any) -> Any:
        if name == "theory_reason":
            return marks.get(value, "")
        if isinstance(value, float) and math.isnan(value):
            return "-"
        return f"{value:.2g}" if name.endswith("_error") else value

    body = ([cell(n, row[n]) for n in columns] for row in points)
    printed = table(f"Sweep with seed {summary.attrs['seed']}", [columns, *body])
    return "\n".join([printed, *(f"{mark} {text}" for text, mark in marks.items())])
