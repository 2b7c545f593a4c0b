"""The sample-average LP of Kroon et al. (2008): plan once, and run the plan on every sampled day.

On day s the event e happens d[s, e] ≥ 0 seconds late. Each precedence of the timetable holds for
the actual times too, and a run or a stop also takes its primary delay ω:

    t[j] + d[s, j]  ≥  t[i] + d[s, i] + gap + ω[s, j]

G is the weighted mean of d. This is the simulator with trains in their planned order, except that
a train held at a passing point waits before it, and loses nothing by braking.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.line.models.events import Events
from rrlib.line.models.precedences import Precedences
from rrlib.line.models.timetabling import Timetabling
from rrlib.line.simulation.tradeoff import Scenarios
from rrlib.support.arrays import Floats

_PASS_DELAY_ON = ("departure_headway", "arrival_headway", "station_track", "crossing", "link")


class SampleAverage:
    """`weights` are by row. Connections are taken as never missed."""

    def __init__(self, events: Events, weights: Floats, days: Scenarios) -> None:
        self.events, hold = events, days.holds(events.case)
        self.weights = np.bincount(events.arrival, weights, len(events))
        self.primary = np.array(
            [events.pick(np.roll(run, 1), held) for run, held in zip(days.run, hold, strict=True)]
        )

    def add_to(self, timetabling: Timetabling) -> Any:
        events, model, t = self.events, timetabling.model, timetabling.time
        days, still = range(len(self.primary)), np.zeros(len(events))
        least = np.diff(events.time, prepend=0.0) - events.supplements(still)
        takes, entry = (least + self.primary).tolist(), self.primary * events.first
        model.d = pyo.Var(
            days, range(len(events)), bounds=lambda _, s, e: (float(entry[s, e]), None)
        )
        rules = Precedences(events, still, still, still, free_order=False)
        passing = [r for r in (*rules.headways, *rules.others) if r.rule in _PASS_DELAY_ON]

        @model.Constraint(days, np.flatnonzero(~events.first).tolist())
        def own_delay(m: Any, s: int, e: int) -> Any:
            return t[e] + m.d[s, e] >= t[e - 1] + m.d[s, e - 1] + takes[s][e]

        @model.Constraint(days, range(len(passing)))
        def knock_on(m: Any, s: int, number: int) -> Any:
            i, j = passing[number].before, passing[number].after
            return t[j] + m.d[s, j] >= t[i] + m.d[s, i] + float(passing[number].gap)

        share = (self.weights / len(days)).tolist()
        counted = np.flatnonzero(self.weights).tolist()
        return pyo.quicksum(share[e] * model.d[s, e] for s in days for e in counted)
