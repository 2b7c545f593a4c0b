"""A line's rules as a feasible region, in which public times can be put on their step."""

from dataclasses import replace

import numpy as np

from rrlib.descent.region import Arcs, FeasibleRegion
from rrlib.line.case import LineCase
from rrlib.line.feasibility import check
from rrlib.line.models.events import Events, Limits
from rrlib.line.models.precedences import Precedences
from rrlib.line.publishing import changes
from rrlib.line.simulation.tradeoff import Tradeoff
from rrlib.support.arrays import Floats
from rrlib.support.clock import TOLERANCE


def region_of(events: Events, shift: Floats, lower: Floats, upper: Floats) -> FeasibleRegion:
    """The orders and stops are those of `shift`. Travel time is not limited."""
    case, time, rows = events.case, events.time, events.rows
    rules = Precedences(events, shift, lower, upper, free_order=False)
    kept = [
        (rule.before, rule.after, rule.gap)
        for rule in (*rules.others, *rules.headways)
        if all(rules.choices[choice] == value for choice, value in rule.when)
    ]
    *ends, gap = np.reshape(kept, (-1, 3)).T
    before, after = (end.astype(np.int64) for end in ends)
    arcs = Arcs(before, after, np.ceil(gap - (time[after] - time[before]) - TOLERANCE))
    none = np.zeros(len(events), dtype=bool)
    region = FeasibleRegion(
        time, events.train, arcs, lower, upper, np.zeros(len(events)), np.inf, none
    )
    if case.step <= 1:
        return region
    public, printed = none.copy(), none.copy()
    for change, event in zip(changes(case), (events.arrival, events.departure), strict=True):
        public[event[~np.isnan(change)]] = True
        printed[event[rows.stop]] = True
    # An estimated time at a stop is printed too, so it joins the step where it can.
    region = replace(region, on_step=public | (printed & (upper > lower)), step=case.step)
    return replace(region, on_step=public) if region.empty else region


def nearest_publishable(
    case: LineCase, limits: Limits, tradeoff: Tradeoff
) -> tuple[LineCase, Limits]:
    """A nearby timetable that keeps its rules for public times, and the limits left."""
    events = Events(case)
    still, travel = np.zeros(len(events)), tradeoff.travel_time(case)
    region = region_of(events, still, *limits.bounds(events, fixed_start=False))
    plans = list(region.roundings(still)) or [still]
    price, extra = tradeoff.travel_weights(events), limits.extra_travel
    most = np.inf if extra is None else extra * travel
    shift = min(plans, key=lambda plan: (max(price @ plan - most, 0), abs(plan).sum()))
    found = events.retimed(shift)
    check(found).require("no timetable within the limits keeps the rules for public times")
    if limits.max_shift is not None:
        limits = replace(limits, max_shift=max(limits.max_shift - abs(shift).max(), 0))
    if extra is not None:
        limits = replace(
            limits, extra_travel=max((travel + most) / tradeoff.travel_time(found) - 1, 0)
        )
    return found, limits
