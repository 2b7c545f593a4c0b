"""What a long search reaches on two TimPassLib instances."""

from collections.abc import Iterator

import rrlib
from benchmarks.harness import Row, public_data, skipped
from benchmarks.periodic import improved, usage

TITLE = "Periodic timetables in a long search"

# Second-hand: we have not seen the timetables that reach these.
BEST_KNOWN = {"Schweiz_Fernverkehr": 61_855_004, "regional": 1_827_124}


def run() -> Iterator[Row]:
    data = public_data()
    for name, seconds, target in ("Schweiz_Fernverkehr", 180, 62_000_000), ("regional", 20, 0):
        what = f"{name}: improve --objective travel-time --seconds {seconds}"
        if data is None:
            yield skipped(what)
            continue
        case = rrlib.read_case(data / "timpass" / name)
        done, plan = improved(case, "--objective", "travel-time", "--seconds", seconds)
        checked, best = rrlib.check(plan), BEST_KNOWN[name]
        reached = checked.facts["travel_time"]
        yield Row(
            what,
            f"{reached:,} ({reached / best - 1:+.2%}); "
            f"{len(checked.conflicts)} bounds broken; {usage(done)}",
            f"{target:,} within ten minutes" if target else "",
            checked.ok and reached <= target if target else None,
            f"Best known, second-hand: {best:,}",
        )
