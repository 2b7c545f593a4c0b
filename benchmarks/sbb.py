"""SBB's instances from import to export. The tests' own checker judges each exported plan."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Row, command, public_data, skipped
from rrlib.station import simulate
from rrlib.stats import paired_percent
from rrlib.storage.cases.folders import read_case
from tests.adapters.sbb.challenge import judge

TITLE = "SBB's timetables"

WHOLE_TRAINS = "--objective passenger-time --max-shift 120 --seconds 30"
TARGETS = {"02": 45, "08": 40}


def run() -> Iterator[Row]:
    if (data := public_data()) is None:
        yield skipped("SBB's instances")
        return
    with TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        for number, target in TARGETS.items():
            instance, solution = (
                next((data / "sbb").glob(f"{p}{number}_*")) for p in ("", "solution_")
            )
            given = command("import", "sbb", instance, "--solution", solution, "--out", old).output
            before = simulate(read_case(old), runs=2000, seed=99).runs
            for options in f"{WHOLE_TRAINS} --vary-times", WHOLE_TRAINS:
                done = command("improve", old, "--out", new, *options.split())
                after = simulate(read_case(new), runs=2000, seed=99).runs
                knock_on, delay = (
                    paired_percent(after[m], before[m]) for m in ("knock_on", "mean_delay")
                )
                valid, objective = _exported(new, instance)
                kept = (
                    valid and objective <= given["challenge_objective"] + 1e-6 and delay.mean <= 0
                )
                varies = options != WHOLE_TRAINS
                yield Row(
                    f"{number}: `improve {options}`; one search, 2,000 fresh runs",
                    f"knock-on {knock_on:+.1f}% from {before['knock_on'].mean():.0f} s; "
                    "mean delay "
                    f"{before['mean_delay'].mean():.1f} to {after['mean_delay'].mean():.1f} s; "
                    "challenge's objective "
                    f"{given['challenge_objective']:.2f} to "
                    f"{objective:.2f}, "
                    f"{'valid' if valid else 'INVALID'}; {done.seconds:.0f} s, "
                    f"{done.megabytes:.0f} MB",
                    f"knock-on -{target}%, no higher delay or objective, 2 GB" if varies else "",
                    kept and knock_on.mean <= -target and done.megabytes < 2000 if varies else None,
                )
        instance = next((data / "sbb").glob("06_*"))
        done = command("import", "sbb", instance, "--out", old)
        valid, objective = _exported(old, instance)
        yield Row(
            "06, which has 365 trains and no solution: `import sbb`",
            f"{'valid' if valid else 'INVALID'}, objective {objective:.2f}; "
            f"{done.seconds:.0f} s, {done.megabytes:.0f} MB",
            "valid within 60 s",
            valid and done.seconds <= 60,
            "Best known objective: 0",
        )


def _exported(case: Path, instance: Path) -> tuple[bool, float]:
    out = case.with_name("exported.json")
    command("export", "sbb", case, "--instance", instance, "--out", out)
    broken, objective = judge(*(json.loads(file.read_text("utf-8")) for file in (instance, out)))
    return not broken, objective
