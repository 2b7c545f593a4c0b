"""Two plans of one case, of any kind, on the same delays."""

from typing import Any

import numpy as np
import pandas as pd

from rrlib.arrays import Floats
from rrlib.line.simulation.monte_carlo import simulate as simulate_line
from rrlib.periodic.simulation.monte_carlo import simulate as simulate_periodic
from rrlib.station.simulation.monte_carlo import simulate as simulate_station
from rrlib.stats import estimate, paired

_MEASURES = {
    "mean_delay": ("mean delay (s)", 1),
    "knock_on": ("knock-on (s a run)", 1),
    "punctuality": ("punctual (%)", 100),
}


def before_and_after(old: Any, new: Any, runs: int, seed: int) -> pd.DataFrame:
    """The three measures that all kinds share, and their change in pairs of runs, as Estimates."""
    before, after = (_by_run(plan, runs, seed) for plan in (old, new))
    lines = {
        label: {
            "before": estimate(before[label]),
            "after": estimate(after[label]),
            "change": paired(after[label], before[label]),
        }
        for label in before
    }
    return pd.DataFrame(lines).T.rename_axis("measure")


def _by_run(case: Any, runs: int, seed: int) -> dict[str, Floats]:
    totals: Any
    if case.kind == "line":
        totals = simulate_line(case, runs=runs, seed=seed, keep_runs=True).totals
    elif case.kind == "station":
        totals = simulate_station(case, runs=runs, seed=seed).runs
    else:
        totals = simulate_periodic(case, runs=runs, seed=seed).trains
    return {label: scale * np.asarray(totals[name]) for name, (label, scale) in _MEASURES.items()}
