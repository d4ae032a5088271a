"""``pymg sweep``: any of the three methods over a grid of games."""

import inspect
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from pymg._support import checks, files, limits
from pymg.cli import datasets, executors, games, grids, options, outputs
from pymg.cli.commands.simulate import WARMUP
from pymg.cli.options import Typed, count_option, word_option
from pymg.simulation import Plan
from pymg.theory.dynamics.options import EvolveOptions

# A sweep has options of its own in place of these, or none.
_NOT_PASSED_ON = ("seed", "replicas", "record", "checkpoint", "checkpoint_interval")
_DECLARED = {
    "simulate": options.declared(Plan, without=_NOT_PASSED_ON),
    "evolve": options.declared(EvolveOptions, without=_NOT_PASSED_ON),
}
# The options that go to an added theory, if the sweep's own method has no use for them.
_OF_THEORY = {"solve": ("branch",), "evolve": ("samples", "populations")}


def _options_of_methods() -> Iterator[inspect.Parameter]:
    """Yield each option of simulate or evolve, with help that says what it means to each."""
    for name, field in (_DECLARED["simulate"] | _DECLARED["evolve"]).items():
        helps = {method: options.help_of(x[name]) for method, x in _DECLARED.items() if name in x}
        text = " ".join(f"For {method}: {own}" for method, own in helps.items())
        if name in ("bias", "valuations", "field"):  # these mean the same to both
            yield options.option_for(field)
        else:
            yield options.option_for(field, WARMUP if name == "warmup" else None, text)


@options.expanded(game=games.OPTIONS, run=_options_of_methods())
def command(
    *,
    game: Typed,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A parameter to vary and its values, as in alpha=0.5,1,2. The range "
            "lin:FIRST:LAST:COUNT is evenly spaced, and log:FIRST:LAST:COUNT has equal ratios. "
            "NAME is a parameter of the game, its impact, its noise or its traders, or agents or "
            "bias. Give this once for each parameter: every combination is run.",
        ),
    ] = None,
    method: Annotated[
        str, word_option("What to do at each point: simulate, solve or evolve.")
    ] = "simulate",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The NetCDF file (.nc) that saves the runs and resumes them."
        ),
    ] = None,
    replicas: Annotated[
        int, count_option("The independent runs at each point. Standard errors need two or more.")
    ] = 1,
    seed: Annotated[
        int | None,
        count_option(
            "The seed from which every run's own is derived. By default it is that of the file to "
            "resume, or a fresh one, which is reported."
        ),
    ] = None,
    run: Typed,
    chi: Annotated[
        bool,
        typer.Option("--chi", help="Also measure the susceptibility chi, which takes more runs."),
    ] = False,
    distance: Annotated[
        bool,
        typer.Option(
            "--distance",
            help="Also measure the distance between two runs from different starts, which shows "
            "whether the market remembers its start.",
        ),
    ] = False,
    branch: options.Branch = None,
    executor: executors.BackEnd = None,
    scheduler: executors.Scheduler = None,
    workers: executors.Workers = None,
    progress: executors.Progress = None,
    theory: Annotated[
        bool, typer.Option("--theory", help="Show the stationary theory beside the runs.")
    ] = False,
    theory_method: Annotated[
        str | None,
        word_option(
            "Show a theory beside the runs: solve for the stationary state, or evolve for the "
            "exact dynamics, which takes --samples and --populations."
        ),
    ] = None,
    theory_steps: Annotated[
        int | None, count_option("The number of steps that --theory-method evolve solves.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Also export every run to this table (.csv).")
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Simulate, solve or evolve a grid of games.

    The table has the means and standard errors at each point. A letter in brackets cites a note
    below it, which says why that number may not describe the market.

    With --output, repeat the command to resume it, or give more values or replicas to extend it.
    The exit status is 1 if a run failed.

    For example: pymg sweep --over alpha=log:0.1:4:9 --agents 257 --replicas 8 --theory -o runs.nc
    """
    from pymg import study

    with executors.back_end(executor, scheduler, workers) as pool:
        model, grid = grids.game_and_grid(game, over or [])
        outputs.check("sweep", None, plot, output, csv)
        if csv is not None:
            files.writable("--csv", csv, "table")
        if plot is not None and not grid:
            raise ValueError("--plot needs a parameter to draw against: give --over")
        records = ["chi"] * chi + ["distance"] * distance
        arguments = options.arguments_for(method, run)
        arguments |= options.given({"branch": branch, "record": records})
        theory_method = theory_method or ("solve" if theory else None)
        of_theory = _take_theory_options(arguments, method, theory_method, theory_steps)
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
            **arguments,
        )
        try:
            if theory_method is not None:
                runs = study.add_theory(
                    runs,
                    method=theory_method,
                    executor=pool,
                    workers=workers,
                    progress=progress,
                    **of_theory,
                )
        finally:
            if csv is not None:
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


def _take_theory_options(
    arguments: dict[str, Any], method: str, theory: str | None, steps: int | None
) -> dict[str, Any]:
    """Remove the options of the added ``theory`` from the sweep's ``arguments``, and return them.

    They are checked here, so that a mistake in them does not come to light after all the runs.
    """
    if theory is not None:
        checks.choice("--theory-method", theory, _OF_THEORY)
    if steps is not None and theory != "evolve":
        raise ValueError("--theory-steps belongs to --theory-method evolve")
    if theory is None or theory == method:
        return {}
    taken = {name: arguments.pop(name) for name in _OF_THEORY[theory] if name in arguments}
    if steps is not None:
        taken["steps"] = limits.check("evolve_steps", steps, name="--theory-steps")
    if theory == "evolve":
        EvolveOptions(**{"steps": 1} | taken)
    elif taken:
        checks.choice("--branch", taken["branch"], ("maxwell", "middle"))
    return taken
