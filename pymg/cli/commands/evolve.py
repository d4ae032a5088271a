"""``pymg evolve``: the exact dynamics for N → ∞."""

from pymg.cli import games, options, outputs
from pymg.cli.options import Typed
from pymg.theory.dynamics import Evolution, evolve
from pymg.theory.dynamics.options import EvolveOptions

# The function has no default for its steps.
_STEPS = 100
_FIELDS = options.declared(EvolveOptions)
_HELP = {"steps": f"{options.help_of(_FIELDS['steps'])} The default is {_STEPS}."}


@options.expanded(
    game=games.OPTIONS,
    run=(options.option_for(field, text=_HELP.get(name)) for name, field in _FIELDS.items()),
)
def command(
    game: Typed,
    run: Typed,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Solve the exact dynamics of infinitely many agents.

    The equations are solved step by step by averaging over sampled paths, so each result has a
    standard error. Unlike solve, this also describes the transient, and markets that remember their
    start. The table has the long-time averages; --output and --json have every step.

    For example: pymg evolve --alpha 0.5 --steps 50 --seed 1
    """
    model = games.game_of(game)
    outputs.check(Evolution.KIND, output, plot)
    result = evolve(model, **options.arguments_for("evolve", {"steps": _STEPS, **run}))
    outputs.report(result, output, plot, as_json)
