"""``pymg simulate``: play a market of N agents."""

from pymg.cli import games, options, outputs, parsing
from pymg.cli.options import Typed, Written
from pymg.simulation import RECORDS, Plan, simulate

WARMUP = Written("COUNT|auto", parser=parsing.warmup)
_WRITTEN = {
    "warmup": WARMUP,
    "record": Written(
        "NAMES",
        "Records go into --json, --output and --plot. Separate their names by commas. "
        + " ".join(f"{name}: {record.meaning}." for name, record in RECORDS.items()),
    ),
}


@options.expanded(
    game=games.OPTIONS,
    run=(options.option_for(x, _WRITTEN.get(name)) for name, x in options.declared(Plan).items()),
)
def command(
    game: Typed,
    run: Typed,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Play a market of N agents, and print its observables.

    The market is played for --warmup steps and then measured over --steps more. With several
    --replicas, each observable gets a standard error. A number in brackets cites a note below the
    table, which says why that observable may not describe the market.

    For example: pymg simulate --alpha 0.5 --agents 257 --replicas 8 --seed 1
    """
    model = games.game_of(game)
    outputs.check("simulation", output, plot, run.get("checkpoint"))
    records = parsing.words(run.get("record", ""))
    if plot is not None and not records:
        records = ["rounds"] if model.learning == "online" else ["series", "histogram"]
    arguments = options.arguments_for("simulate", {**run, "record": records})
    outputs.report(simulate(model, **arguments), output, plot, as_json)
