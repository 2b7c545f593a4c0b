"""Run mc-dagprop on a graph that benchmarks/line.py saved. It needs its own Python 3.12."""

import json
import sys
import time

import numpy as np
from mc_dagprop import (
    Activity,
    DagContext,
    Event,
    EventTimestamp,
    GenericDelayGenerator,
    Simulator,
)

_UNBOUNDED = 1e9


def main(path: str, runs: int) -> None:
    graph = np.load(path)
    planned, final = graph["planned"], graph["final"]
    events = [Event(str(i), EventTimestamp(t, t + _UNBOUNDED, t)) for i, t in enumerate(planned)]
    generator, kinds = GenericDelayGenerator(), {0.0: -1}
    activities = {}
    before: dict[int, list[tuple[int, int]]] = {}
    for index, (source, target, duration, mean) in enumerate(graph["arcs"].tolist()):
        # The peer draws a delay as a multiple of the duration, by type of activity.
        share = round(mean / duration, 9) if mean else 0.0
        if share not in kinds:
            kinds[share] = len(kinds)
            generator.add_exponential(kinds[share], share, _UNBOUNDED)
        activities[int(source), int(target)] = Activity(index, duration, kinds[share])
        before.setdefault(int(target), []).append((int(source), index))
    simulator = Simulator(
        DagContext(events, activities, list(before.items()), _UNBOUNDED), generator
    )
    seconds, delays = 0.0, []
    # One run at a time is its fastest use: run_many keeps every result in memory.
    for seed in range(runs):
        began = time.process_time()
        result = simulator.run(seed)
        seconds += time.process_time() - began
        delays.append((result.realized[final] - planned[final]).mean())
    half_width = 1.96 * np.std(delays, ddof=1) / np.sqrt(runs)
    print(json.dumps({"seconds": seconds, "mean": np.mean(delays), "half_width": half_width}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
