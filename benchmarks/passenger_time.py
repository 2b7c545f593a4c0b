"""Minimising passenger time itself, against the six objectives of Burggraeve et al."""

from collections.abc import Iterator

from benchmarks.harness import Row
from rrlib.api import example, improve
from rrlib.studies.passenger_robustness import OURS, REFERENCE, SIX, compare, optimise_all

TITLE = "Passenger time as the objective"
RUNS = 10_000
MOVES = 1_500_000
OBJECTIVES = (
    "reciprocal",
    "passengers",
    "delays",
    "passengers-delays",
    "passengers-then-delays",
    "delays-then-passengers",
)


def run() -> Iterator[Row]:
    case = example("brussels-like")
    by_their_loop = optimise_all(case, moves=MOVES).plans
    # The same objectives under our search, which tells the objective's share from the search's.
    by_our_search = dict(by_their_loop)
    for name, objective in zip(SIX, OBJECTIVES, strict=True):
        by_our_search[name] = improve(case, objective=objective, iterations=MOVES).case
    for method, plans in ("the paper's method", by_their_loop), ("our search", by_our_search):
        comparison = compare(plans, runs=RUNS)
        best = comparison.ranking()[0]
        gain = comparison.gain(OURS, over=best)
        yield Row(
            f"Brussels-like case: `passenger-time` ({MOVES:,} moves) against the best of the six "
            f"objectives under {method}; {RUNS:,} fresh runs, paired 95% intervals",
            f"{gain:.2f}% better than {best}; gains over the reference plan of "
            f"{comparison.gain(OURS, REFERENCE):.2f}% and {comparison.gain(best, REFERENCE):.2f}%",
            "better",
            gain.low > 0,
        )
