"""How the cost of our station search grows with the case."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.harness import Row
from rrlib.api import example, improve
from rrlib.station.case import StationCase
from rrlib.station.search.annealing import compile_kernels

TITLE = "Station search: scaling"
MOVES_PER_TRAIN = 2000


def run() -> Iterator[Row]:
    compile_kernels()
    hour = example("halle-like-2")
    for kind, cyclic in ("cyclic", True), ("not cyclic", False):
        (seconds, peak), (more_seconds, more_peak) = (
            _cost_of(repeated(hour, hours, cyclic)) for hours in (2, 20)
        )
        yield Row(
            f"`improve` on zone 2 over 20 hours (800 trains) against 2 hours (80), {kind}, "
            f"{MOVES_PER_TRAIN} moves a train",
            f"{more_seconds / seconds:.1f} times the CPU time ({more_seconds:.1f} s), "
            f"{more_peak / peak:.1f} times the memory allocated ({more_peak / 2**20:.0f} MB)",
            "at most 15 times each",
            more_seconds <= 15 * seconds and more_peak <= 15 * peak,
        )


def repeated(case: StationCase, hours: int, cyclic: bool) -> StationCase:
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
