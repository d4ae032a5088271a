"""``pymg sweep``."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from pymg._support import checks, files
from pymg.cli import datasets, options, parsing, sweeping
from pymg.cli.options import count_option, number_option, word_option


@options.game_options
def command(
    game: options.GameOptions,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A parameter to vary, with values such as 0.5,1,2 or lin:FIRST:LAST:COUNT or "
            "log:FIRST:LAST:COUNT. Give it once for each parameter.",
        ),
    ] = None,
    method: Annotated[str, word_option("simulate, solve or evolve.")] = "simulate",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The NetCDF file to save to and resume.")
    ] = None,
    replicas: Annotated[int, count_option("Runs at each point.")] = 1,
    agents: Annotated[int | None, count_option("The number N of agents; by default 4097.")] = None,
    warmup: Annotated[
        str | None,
        typer.Option(
            parser=parsing.warmup,
            metavar="COUNT|auto",
            help="Steps before measuring; by default 2000, or for evolve half of the steps.",
        ),
    ] = None,
    max_warmup: Annotated[int | None, count_option("The limit of --warmup auto.")] = None,
    steps: Annotated[
        int | None, count_option("Steps measured, by default 1000; for evolve, all steps.")
    ] = None,
    bias: Annotated[
        float | None, number_option("The size of the initial valuations; by default 1e-4.")
    ] = None,
    valuations: options.Valuations = None,
    field: options.Field = None,
    seed: options.Seed = None,
    chi: Annotated[bool, typer.Option("--chi", help="Measure the susceptibility too.")] = False,
    distance: Annotated[
        bool, typer.Option("--distance", help="Measure the distance between two starts too.")
    ] = False,
    samples: Annotated[int | None, count_option("Paths that evolve samples.")] = None,
    populations: Annotated[int | None, count_option("Independent solves of evolve.")] = None,
    branch: Annotated[str | None, word_option("For solve and a cubic: maxwell or middle.")] = None,
    threads: Annotated[int | None, count_option("Threads for each run.")] = None,
    no_store: Annotated[
        bool,
        typer.Option("--no-store-strategies", help="Draw the strategies again in every step."),
    ] = False,
    executor: sweeping.BackEnd = None,
    scheduler: sweeping.Scheduler = None,
    workers: sweeping.Workers = None,
    progress: sweeping.Progress = None,
    theory: Annotated[bool, typer.Option("--theory", help="Add the stationary theory.")] = False,
    theory_method: Annotated[
        str | None, word_option("Add the theory by solve, or exactly by evolve.")
    ] = None,
    theory_steps: Annotated[int | None, count_option("Steps of --theory-method evolve.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Also export every run to this table.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Simulate, solve or evolve a grid of games, and print means and standard errors.

    Repeat the command to resume it, or with more values or replicas to extend it. The exit status
    is 1 if a run failed.
    """
    from pymg import study

    with sweeping.back_end(executor, scheduler, workers) as pool:
        model, grid = sweeping.game_and_grid(game, over or [])
        if csv is not None:
            if output is not None and csv.expanduser().resolve() == output.expanduser().resolve():
                raise ValueError(f"--csv {csv} would overwrite the sweep: name it .csv")
            files.writable("--csv", csv, "table")
        options.check_outputs("sweep", None, plot, output, csv)
        if plot is not None and not grid:
            raise ValueError("--plot needs a parameter to draw against: give --over")
        theory_method = theory_method or ("solve" if theory else None)
        own = _given(samples=samples, populations=populations, branch=branch)
        theirs = _theory_options(method, theory_method, theory_steps, own)
        runs = None
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"\d+ of \d+ runs have not settled")  # a column
                runs = study.sweep(
                    model,
                    over=grid,
                    method=method,
                    replicas=replicas,
                    seed=seed,
                    output=output,
                    executor=pool,
                    workers=workers,
                    progress=progress,
                    **_given(agents=agents, warmup=warmup, max_warmup=max_warmup, steps=steps),
                    **_given(bias=bias, valuations=parsing.valuations(valuations), threads=threads),
                    **_given(field=field and parsing.per_step("--field", field)),
                    **_given(record=["chi"] * chi + ["distance"] * distance or None),
                    **_given(store_strategies=False if no_store else None),
                    **{name: x for name, x in own.items() if name not in theirs},
                )
            if theory_method is not None:
                runs = study.add_theory(
                    runs, method=theory_method, executor=pool, progress=progress, **theirs
                )
        finally:
            if csv is not None and runs is not None:
                study.to_csv(runs, csv)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # failures were reported
        summary = study.summarize(runs)
    try:
        if plot is not None:
            summary.pymg.plot(plot)
    finally:
        title = "Sweep" if method == "simulate" else f"Sweep of {method}"
        title += f" with seed {runs.attrs['seed']}" if "seed" in runs.attrs else ""
        print(datasets.json_of(summary) if as_json else datasets.table_of(summary, title))
    if (runs.status == "failed").any():
        raise typer.Exit(1)


def _given(**values: Any) -> dict[str, Any]:
    """The options that were typed. The others keep the defaults of the method."""
    return {name: value for name, value in values.items() if value is not None}


def _theory_options(
    method: str, theory: str | None, steps: int | None, shared: dict[str, Any]
) -> dict[str, Any]:
    """Which of the ``shared`` options belong to the added theory, and not to the sweep itself."""
    from pymg.study.running.methods import METHODS

    if theory is not None:
        checks.choice("--theory-method", theory, ("solve", "evolve"))
    if steps is not None and theory != "evolve":
        raise ValueError("--theory-steps belongs to --theory-method evolve")
    if theory in (None, method):
        return {}
    theirs = {name: x for name, x in shared.items() if name in METHODS[theory].options}
    for name, value in (theirs | _given(theory_steps=steps)).items():
        if name != "branch":
            checks.count(f"--{name.replace('_', '-')}", value)
    return theirs | _given(steps=steps)
