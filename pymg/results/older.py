"""The notes of releases before 0.3.0, which were stored as bare sentences.

This is the only place where pymg reads the meaning of a note from its words. Those words can no
longer change, because they are in users' files.
"""

from pymg.results.notes import Note

_AGENTS = ("c", "c_persistent", "phi", "phi_diverging", "overlap", "activity", "gain")
_BIDS = ("volatility", "predictability", "mean_bid", "kurtosis")
_RESPONSES = ("chi", "chi_r", "s0", "stability")
_ALL = (*_AGENTS, *_BIDS, *_RESPONSES)

# Words that only one released note has, then that note's code, its quantities and whether it warns.
_RELEASED: tuple[tuple[str, str, tuple[str, ...], bool], ...] = (
    # simulate
    ("the bids have condensed", "condensed", _ALL, True),
    ("the market has stopped", "stopped", _ALL, True),
    ("both starts have a bias of only", "close_starts", ("distance",), True),
    ("cannot be known: the checkpoint", "not_measured", (), True),
    ("the run has not settled", "unsettled", _ALL, True),
    # solve
    ("A market then remembers its start", "unstable", _ALL, True),
    ("a market drives some pattern across the jump", "escape", (), False),
    ("market may herd before it reaches this state", "herding", _ALL, False),
    ("are approximate for a nonlinear F", "approximate", ("sigma", "gain", *_RESPONSES), False),
    ("the volatility and the gain are approximate", "approximate", ("sigma", "gain"), False),
    ("F grows faster than A", "may_condense", (), False),
    ("the stationary equations have", "several_solutions", (), False),
    ("counts at its value as a double", "rounded_bid", (), False),
    ("F has saturated", "saturated", ("stability",), False),
    ("the stability is unknown", "stability_unknown", ("stability",), False),
    ("have self_impact ≥ chi_r", "many_states", _ALL, False),
    ("a market in which nobody trades", "may_empty", _ALL, False),
    ("batch agents who switch do so in step", "approximate", ("gain",), False),
    # evolve
    ("one bid path dominates", "dominant_path", _ALL, True),
    ("bid_response is undetermined", "undetermined", ("bid_response", "chi_r"), False),
    ("response is undetermined", "undetermined", ("response", "chi"), False),
    ("a population has only", "few_paths", _ALL, False),
    ("not shown to have settled", "unsettled", _ALL, False),
    ("does not average out", "short_window", ("c",), False),
    ("cannot tell a slowly growing valuation", "short_window", ("phi", "phi_diverging"), False),
    ("values of the external bid were used", "unused_bids", (), False),
    # sweep and add_theory
    ("let rounding settle ties", "rounded_ties", (), True),
    ("the theory is measured over steps", "other_window", (), False),
)

# The notes on stored numbers that release 0.3.0 has corrected.
SAMPLED_ROUNDS = Note(
    "the run was played by a release that counted the choices of only one round in each step. With "
    "real histories that biases c, c_persistent, overlap, activity, chi and distance. Play it "
    "again, into a new file",
    "sampled_rounds",
    ("c", "c_persistent", "overlap", "activity", "chi", "distance"),
    warns=True,
)
DISCOUNTED = Note(
    "the run was played by a release that counted discounted valuations in phi_diverging, although "
    "none of them can diverge. Play it again, into a new file",
    "discounted_diverging",
    ["phi_diverging"],
)
UNDERCOUNTED = Note(
    "the dynamics were solved by a release whose phi_diverging misses the agents that freeze late, "
    "so it is often too small. Solve them again, into a new file",
    "undercounted_diverging",
    ["phi_diverging"],
)


def recognise_note(sentence: str) -> Note:
    """Return a stored sentence as a `Note`. One that is not recognised doubts every quantity."""
    if isinstance(sentence, Note):
        return sentence
    for words, code, affects, warns in _RELEASED:
        if words not in sentence:
            continue
        if sentence.startswith("not shown to have settled"):  # this note ends in its quantities
            named = sentence.rpartition(": ")[2].split(", ")
            affects = tuple(name.removeprefix("long_time_") for name in named)
        return Note(sentence, code, affects, warns=warns)
    return Note(sentence, "unrecognised", _ALL)
