"""What ten minutes reach on two TimPassLib instances. Both run at once, on one core each."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import rrlib
from benchmarks.harness import Row, public_data, skipped
from benchmarks.periodic import improved, usage

TITLE = "Periodic timetables in ten minutes"

# Second-hand: we have not seen the timetables that reach these.
BEST_KNOWN = {"Schweiz_Fernverkehr": 61_855_004, "regional": 1_827_124}


def run(seconds: int = 600) -> Iterator[Row]:
    data = public_data()

    def measure(name: str) -> Row:
        what = (
            f"{name}: improve --objective travel-time --seconds {seconds}, on one core, "
            "while the other instance runs on another"
        )
        if data is None:
            return skipped(what)
        case = rrlib.read_case(data / "timpass" / name)
        run, plan = improved(case, "--objective", "travel-time", "--seconds", seconds)
        checked, best = rrlib.check(plan), BEST_KNOWN[name]
        reached = checked.facts["travel_time"]
        return Row(
            what,
            f"{reached:,}, {reached / best - 1:+.2%} from the best known {best:,} (second-hand); "
            f"{len(checked.conflicts)} bounds broken; {usage(run)}",
        )

    # The threads only wait for a process each, and the search uses one core.
    with ThreadPoolExecutor(len(BEST_KNOWN)) as pool:
        yield from pool.map(measure, BEST_KNOWN)
