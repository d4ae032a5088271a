"""Audit pymg's notes on random games, and print every silent miss and needless warning."""

import argparse
import collections
import pickle
from pathlib import Path

from validation.audit.games import draw_case
from validation.audit.judging import (
    CLOSER_LOOK,
    METHODS,
    Answer,
    answer,
    silent_misses,
    warnings_issued,
)


def answers_to(seed, index, folder=None, methods=METHODS):
    """Return each method's answer to a case. They are kept in ``folder``, if one is given."""
    answers = {}
    for method in methods:
        file = folder and Path(folder, f"{seed}-{index}-{method}.pickle")
        if file and file.exists():
            answers[method] = pickle.loads(file.read_bytes())
            continue
        answers[method] = answer(draw_case(seed, index), method)
        if file:
            file.write_bytes(pickle.dumps(answers[method]))
    return answers


def audit(seed, indices, folder=None):
    """Print the faults in these cases, and return the counts from which the two rates follow."""
    counts = collections.Counter()
    for index in indices:
        answers = answers_to(seed, index, folder)
        missed, issued = silent_misses(answers), warnings_issued(answers)
        needless = [(method, code) for method, code, needed in issued if not needed]
        counts.update(
            games=1,
            warnings=len(issued),
            silent_at_first=bool(missed),
            needless_at_first=len(needless),
            silent_at_any_size=bool(silent_misses(answers, resolution=0)),
        )
        if missed or needless:
            # The numbers are the more precise ones, but the notes on trial are still the first.
            for method, closer in answers_to(seed, index, folder, CLOSER_LOOK).items():
                if first := closer and answers[method.removesuffix(" again")]:
                    answers[method.removesuffix(" again")] = Answer(closer.numbers, first.notes)
            missed = silent_misses(answers)
            needless = [x for x in needless if (*x, False) in warnings_issued(answers)]
        counts.update(silent=bool(missed), needless=len(needless))
        if missed or needless:
            print(f"case {index}: {draw_case(seed, index)}")
        for method, name in missed:
            given, true = (answers[x].numbers[name] for x in (method, "market"))
            print(
                f"  {method} has no note on {name} = {given[0]:.4f} ± {given[1]:.4f}, "
                f"where the market has {true[0]:.4f} ± {true[1]:.4f}"
            )
        for method, code in needless:
            print(f"  {method} warns needlessly: {code}", flush=True)
    return counts


def main():
    parser = argparse.ArgumentParser("python -m validation.audit", description=__doc__)
    parser.add_argument("--seed", type=int, default=4, help="the seed of the random games")
    parser.add_argument("--games", type=int, default=200, help="the number of games")
    parser.add_argument("--first", type=int, default=0, help="the index of the first game")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the answers, to resume from")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    counts = audit(options.seed, range(options.first, options.first + options.games), options.keep)
    print(
        f"{counts['silent']} of {counts['games']} games have a silent miss, and "
        f"{counts['needless']} of {counts['warnings']} warnings are needless.\n"
        f"Before the closer look these were {counts['silent_at_first']} and "
        f"{counts['needless_at_first']}, and {counts['silent_at_any_size']} games had a silent "
        "miss if the smallest differences count too."
    )


if __name__ == "__main__":
    main()
