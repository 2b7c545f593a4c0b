"""Our station search on real timetables, and how its cost grows with the case."""

import os
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import Row, command, public_data, skipped
from rrlib.api import check, example, improve
from rrlib.formats.cases.folders import read_case, write_case
from rrlib.formats.sbb.importing import import_sbb
from rrlib.station.case import StationCase
from rrlib.station.search.annealing import compile_kernels

TITLE = "Station search: real timetables and scaling"
MOVES_PER_TRAIN = 2000
OPTIONS = "--objective buffer --max-shift 120 --seconds 20"
# The files, the options of the import, and the target.
INSTANCES = {
    "02": ("02_a_little_less_dummy", "solution_02_a_little_less_dummy", {}, 375),
    "08": ("08_V1.30_FWA_eng", "solution_08_V1.30_FWA_mba0_eng", {"routes": 10}, 7000),
}


def run() -> Iterator[Row]:
    compile_kernels()
    for name in INSTANCES:
        yield from _sbb(name)
    yield from _scaling()


def _sbb(name: str) -> Iterator[Row]:
    instance, solution, options, target = INSTANCES[name]
    imported = "".join(f" imported with `--{key} {value}`" for key, value in options.items())
    what = f"SBB {name}{imported}: `rrlib improve {OPTIONS}`"
    if (data := public_data()) is None:
        yield skipped(what)
        return
    folder = data / "sbb"
    case = import_sbb(folder / f"{instance}.json", folder / f"{solution}.json", **options).case
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        write_case(case, old)
        with patch.dict(os.environ, NUMBA_CACHE_DIR=scratch):
            done = command("improve", old, "--out", new, *OPTIONS.split())
        verdict = check(read_case(new))
    yield Row(
        f"{what}, compiling first",
        f"{done.output['before']:.1f} to {done.output['after']:.1f}, {len(verdict.conflicts)} "
        f"conflicts, {verdict.facts['zero_buffers']} zero buffers left; {done.seconds:.0f} s, "
        f"{done.megabytes:.0f} MB",
        f"at most {target}; no overlap, connections kept",
        done.output["after"] <= target and verdict.ok,
    )
    planned = replace(
        case, trains=tuple(replace(t, routes=(t.chosen,), route=0) for t in case.trains)
    )
    both, retimed = (improve(c, max_shift=120, step=6, seconds=3).after for c in (case, planned))
    yield Row(
        f"SBB {name}: the same for 3 s on a 6 s grid in place of 1 s",
        f"{both:.1f}; retiming alone {retimed:.1f}",
    )


def _scaling() -> Iterator[Row]:
    hour = example("halle-like-2")
    for kind, cyclic in ("cyclic", True), ("not cyclic", False):
        (seconds, peak), (more_seconds, more_peak) = (
            _cost_of(_repeated(hour, hours, cyclic)) for hours in (2, 20)
        )
        yield Row(
            f"`improve` on zone 2 over 20 hours (800 trains) against 2 hours (80), {kind}, "
            f"{MOVES_PER_TRAIN} moves a train",
            f"{more_seconds / seconds:.1f} times the CPU time ({more_seconds:.1f} s), "
            f"{more_peak / peak:.1f} times the memory allocated ({more_peak / 2**20:.0f} MB)",
            "at most 15 times each",
            more_seconds <= 15 * seconds and more_peak <= 15 * peak,
        )


def _repeated(case: StationCase, hours: int, cyclic: bool) -> StationCase:
    """The hour's trains again in each hour, with their windows."""
    trains = tuple(
        replace(
            train,
            name=f"{train.name}+{later}",
            start=train.start + later,
            earliest=train.earliest + later,
            latest=train.latest + later,
        )
        for later in range(0, 3600 * hours, 3600)
        for train in case.trains
    )
    return StationCase(trains, 3600.0 * hours if cyclic else None)


def _cost_of(case: StationCase) -> tuple[float, int]:
    """CPU seconds and peak bytes, from two runs, since tracing memory takes time."""
    moves = MOVES_PER_TRAIN * len(case.trains)
    began = time.process_time()
    improve(case, iterations=moves)
    seconds = time.process_time() - began
    tracemalloc.start()
    improve(case, iterations=moves)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak
