"""How long Högdahl's two models take on Caltrain's weekday. Each runs in a process of its own."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import Row, measure, public_data, skipped
from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.line.methods.retiming import Retimer, Retiming
from rrlib.line.simulation.tradeoff import Scenarios
from rrlib.stats import paired_percent

TITLE = "Line retiming"

RUNS = 200
MOST_MEGABYTES = 2000

# What is measured, its target in seconds, and the call.
MODELS: list[tuple[str, float, Callable[[Retimer], Retiming]]] = [
    ("model 1, with every observed delay", 10, lambda r: r.fixed_order(levels=RUNS)),
    ("model 2 in windows of 8 trains", 120, lambda r: r.free_order(window=8, seconds=110)),
    ("model 2, each direction whole", 120, lambda r: r.free_order(window=92, seconds=110)),
]


def run() -> Iterator[Row]:
    data = public_data()
    if data is None:
        yield skipped("Caltrain's weekday")
        return
    for number, (name, target, _) in enumerate(MODELS):
        process = measure("-m", "benchmarks.line_retiming", data / "gtfs/caltrain-2017", number)
        found = process.output
        yield Row(
            f"Caltrain's weekday, {name}: simulating {RUNS} days, building, solving and checking",
            f"{found['seconds']:.1f} s, {process.megabytes:.0f} MB; {found['status']}, largest gap "
            f"{found['gap']:.2%} in {found['models']} model(s); objective on fresh days "
            f"{found['change']}%",
            f"within {target:g} s and 2 GB",
            found["seconds"] <= target
            and process.megabytes < MOST_MEGABYTES
            and not found["notes"],
        )


def _solve(feed: Path, number: int) -> None:
    ends = "San Francisco Caltrain", "San Jose Diridon Caltrain"
    case = import_gtfs(feed, "2017-07-25", *ends, step=0, never_earlier=False).case
    fresh = Scenarios(case, RUNS, fresh=True)
    fresh.times(case)  # Compiles.
    began = time.perf_counter()
    retimer = Retimer(case, Scenarios(case, RUNS))
    result = MODELS[number][2](retimer)
    seconds = time.perf_counter() - began
    after, before = (fresh.score(each, retimer.tradeoff).objective for each in (result.case, case))
    change = f"{paired_percent(after, before):+.2f}"
    print(json.dumps({**result.to_dict(), "seconds": seconds, "change": change}))


if __name__ == "__main__":
    _solve(Path(sys.argv[1]), int(sys.argv[2]))
