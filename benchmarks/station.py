"""The station simulator and the method of Burggraeve et al., on generated and real cases."""

import json
import tempfile
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import rrlib
from benchmarks.harness import ROOT, Row, command, measure, public_data, skipped

TITLE = "Station areas: simulation, spreading and SBB timetables"

CASES = ROOT / "data" / "cases"
RUNS = 10_000
OBJECTIVES = "reciprocal", "passengers-delays"
SBB = {
    "01": (4, 1.7442, 0.2674),
    "02": (58, 3494.5667, 583.0899),
    "08": (133, 16031.1538, 2669.3712),
}
"""Trains, buffer cost and reciprocal cost, as a separate script computed them from the files."""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _generated(Path(scratch))
        data = public_data()
        for number in SBB:
            if data is None:
                yield skipped(f"SBB {number}")
            else:
                yield from _real(data / "sbb", number, Path(scratch))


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
        what = "The same as `rrlib improve --method spreading`, with its start-up"
        yield Row(what, f"{done.seconds:.1f} s", "5 s", done.seconds <= 5)
    yield Row("Peak memory of these", f"{peak:.0f} MB", "1 GB", peak < 1000)


def _real(folder: Path, number: str, scratch: Path) -> Iterator[Row]:
    instance, solution = (next(folder.glob(f"{p}{number}_*.json")) for p in ("", "solution_"))
    case, better = scratch / number, scratch / f"{number}-better"
    imported = command("import", "sbb", instance, "--solution", solution, "--out", case)
    checked = command("check", case).output
    figures = checked["trains"], *(round(checked["cost"][c], 4) for c in ("buffer", "reciprocal"))
    text = "{} trains, buffer {}, reciprocal {}".format
    yield Row(
        f"SBB {number}: `rrlib import sbb`, then `check`",
        f"{text(*figures)}; imported in {imported.seconds:.1f} s",
        text(*SBB[number]),
        figures == SBB[number],
    )
    improved = command("improve", case, "--max-shift", 120, "--out", better).output
    overlaps = command("check", better).output["overlaps"]
    before, after = (command("simulate", plan).output["knock_on"] for plan in (case, better))
    yield Row(
        f"SBB {number}: `rrlib improve --max-shift 120`, then `simulate` on assumed delays",
        f"buffer {improved['before']:.2f} to {improved['after']:.2f}, {overlaps} overlaps; "
        f"knock-on {before:.0f} to {after:.0f} s a run",
        "cheaper, no overlap",
        improved["after"] < improved["before"] and not overlaps,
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
