"""The judge of periodic timetables: bounds kept, and TimPassLib's travel time.

Travel time sums, over the OD pairs, the customers times the shortest path over drives, waits
and changes from any departure at the origin to any arrival at the destination. A change adds
the change penalty. Customers without any path are counted apart, as unserved.
"""

import numpy as np

from rrlib.outcomes import Check
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.costs.distances import between_stops
from rrlib.support.arrays import Floats


def conflicts(case: PeriodicCase) -> tuple[str, ...]:
    """A sentence for each activity that lasts too long, and each mirror or window that is
    broken.
    """
    if not case.has_timetable:
        return ("the case has no timetable",)
    activities, mirrors, windows, times = case.activities, case.mirrors, case.windows, case.times
    duration, name = activities.lower + case.slack(), case.describe_event
    found = [
        f"{activities.type[a]} {activities.id[a]} from {name(activities.tail[a])} "
        f"to {name(activities.head[a])} lasts {duration[a]}, "
        f"outside [{activities.lower[a]}, {activities.upper[a]}]"
        for a in np.flatnonzero(duration > activities.upper)
    ]
    for k in np.flatnonzero(case.asymmetric(times)):
        one, other = mirrors.event[k], mirrors.mirror[k]
        found.append(
            f"symmetry: {name(one)} at {times[one]} and {name(other)} at {times[other]} "
            f"do not add up to {mirrors.total[k]}, modulo {case.period}"
        )
    for k in np.flatnonzero(case.displaced(times)):
        event, first, last = windows.event[k], windows.earliest[k], windows.latest[k]
        rule = f"but is locked at {first}" if first == last else f"outside [{first}, {last}]"
        found.append(f"{name(event)} is at {times[event]}, {rule}")
    return tuple(found)


def journey_times(case: PeriodicCase, ideal: bool = False) -> Floats:
    """The planned time of each OD pair's fastest journey; infinite where there is none.

    In an `ideal` journey every activity takes its lower bound.
    """
    activities, demand = case.activities, case.demand
    lengths = activities.lower + case.change_penalty * (activities.type == "change")
    journeys = between_stops(case, lengths + (not ideal) * case.slack())
    return journeys[case.stop_numbers(demand.origin), case.stop_numbers(demand.destination)]


def _total(case: PeriodicCase, times: Floats) -> float:
    served = np.isfinite(times)
    total = float(case.demand.customers[served] @ times[served])
    return int(total) if total.is_integer() else total


def travel_time_facts(case: PeriodicCase, journeys: Floats) -> dict[str, float | None]:
    """The travel time, that of ideal journeys, and the share by which it is above that bound."""
    bound = _total(case, journey_times(case, ideal=True))
    total = _total(case, journeys) if case.has_timetable else None
    gap = None if total is None or not bound else total / bound - 1
    return {"travel_time": total, "lower_bound": bound, "gap_to_bound": gap}


def check(case: PeriodicCase) -> Check:
    """Name every broken bound and rule, and give the travel time.

    Args:
        case: The periodic case.

    Returns:
        The `conflicts`, and as `facts` the `travel_time` and its `lower_bound`, in passengers times
        the case's unit of time.
    """
    customers, journeys = case.demand.customers, journey_times(case)
    facts = {
        "period": case.period,
        **case.unit_facts(),
        **travel_time_facts(case, journeys),
        "passengers": float(customers.sum()),
        "unserved_passengers": float(customers[np.isinf(journeys)].sum()),
    }
    return Check(case.kind, case.trains, conflicts(case), facts)
