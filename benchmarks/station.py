"""The station simulator and the method of Burggraeve et al., on generated and real cases."""

import json
import tempfile
import time
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import rrlib
from benchmarks.harness import ROOT, Row, command, measure
from benchmarks.station_search import repeated

TITLE = "Station areas: simulation and spreading"

CASES = ROOT / "data" / "cases"
RUNS = 10_000
OBJECTIVES = "reciprocal", "passengers-delays"


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _generated(Path(scratch))
    yield from _longer_days()


def _generated(scratch: Path) -> Iterator[Row]:
    simulated = measure("-m", "benchmarks.station")
    seconds = simulated.output["seconds"]
    what = f"`simulate`, {RUNS:,} runs of `brussels-like` after compiling; median of 3"
    yield Row(what, f"{seconds:.2f} s", "2 s", seconds <= 2)

    spreading = "--method", "spreading", "--iterations", 20, "--out", scratch / "spread"
    command("improve", CASES / "small-junction", *spreading)  # compiles
    peak = simulated.megabytes
    for objective in OBJECTIVES:
        done = command("improve", CASES / "brussels-like", "--objective", objective, *spreading)
        found, peak = done.output, max(peak, done.megabytes)
        alone = simulated.output[objective]
        yield Row(
            f"The paper's method on `brussels-like`, objective `{objective}`, once the case is "
            "read and the libraries are loaded; median of 3",
            f"{alone:.1f} s, {found['rounds']} of at most 20 rounds; "
            f"cost {found['before']:,.0f} to {found['after']:,.0f}",
            "5 s",
            alone <= 5 and found["converged"],
        )
        what = f"`rrlib improve --method spreading --objective {objective}` on `brussels-like`"
        yield Row(what, f"{done.seconds:.1f} s", "5 s", done.seconds <= 5)
    yield Row("Peak memory of these", f"{peak:.0f} MB", "1 GB", peak < 1000)


def _longer_days() -> Iterator[Row]:
    hour = rrlib.example("brussels-like")
    rrlib.simulate(hour, runs=1)  # Compiles.
    for cyclic in True, False:
        seconds = []
        for hours in 1, 10, 20:
            case, began = repeated(hour, hours, cyclic), time.process_time()
            rrlib.simulate(case, runs=1000)
            seconds.append(time.process_time() - began)
        ten, twenty = seconds[1] / seconds[0], seconds[2] / seconds[0]
        yield Row(
            "`simulate`, 1,000 runs of `brussels-like` repeated over 10 and 20 hours, "
            f"{'' if cyclic else 'not '}cyclic",
            f"{ten:.1f} and {twenty:.1f} times the CPU time of one hour ({seconds[0]:.2f} s)",
            "at most 12 and 25 times",
            ten <= 12 and twenty <= 25,
        )


def _timings() -> dict[str, float]:
    case = rrlib.example("brussels-like")
    spread = partial(rrlib.improve, method="spreading", iterations=20)
    rrlib.simulate(case, runs=1)
    spread(rrlib.example("small-junction"))
    jobs = {name: partial(spread, case, objective=name) for name in OBJECTIVES}
    jobs["seconds"] = partial(rrlib.simulate, case, runs=RUNS)
    return {name: sorted(timeit.repeat(job, number=1, repeat=3))[1] for name, job in jobs.items()}


if __name__ == "__main__":
    print(json.dumps(_timings()))
