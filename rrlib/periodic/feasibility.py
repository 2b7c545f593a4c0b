"""The judge of periodic timetables: bounds kept, and TimPassLib's travel time.

Travel time sums, over the OD pairs, the customers times the shortest path over drives, waits
and changes from any departure at the origin to any arrival at the destination. A change adds
the change penalty. Customers without any path are counted apart, as unserved.
"""

import numpy as np

from rrlib.arrays import Floats
from rrlib.outcomes import Check
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.costs.distances import stop_distances


def conflicts(case: PeriodicCase) -> tuple[str, ...]:
    """A sentence for each activity that lasts longer than its upper bound."""
    activities = case.activities
    duration = activities.lower + case.slack()
    return tuple(
        f"{activities.type[a]} {activities.id[a]} from {case.describe_event(activities.tail[a])} "
        f"to {case.describe_event(activities.head[a])} lasts {duration[a]}, "
        f"outside [{activities.lower[a]}, {activities.upper[a]}]"
        for a in np.flatnonzero(duration > activities.upper)
    )


def journey_times(case: PeriodicCase) -> Floats:
    """The planned time of each OD pair's fastest journey; infinite where there is none."""
    activities, demand = case.activities, case.demand
    lengths = activities.lower + case.slack() + case.change_penalty * (activities.type == "change")
    arrivals = np.flatnonzero(~case.events.is_departure)
    to_event = stop_distances(case, lengths)[:, arrivals]
    to_stop = np.full((len(case.stops),) * 2, np.inf)
    np.minimum.at(to_stop, case.stop_numbers(case.events.stop[arrivals]), to_event.T)
    np.fill_diagonal(to_stop, 0.0)
    return to_stop[case.stop_numbers(demand.destination), case.stop_numbers(demand.origin)]


def check(case: PeriodicCase) -> Check:
    """Conflicts, and the travel time in passengers times the case's unit of time."""
    times, customers = journey_times(case), case.demand.customers
    served = np.isfinite(times)
    total = float(customers[served] @ times[served])
    facts = {
        "period": case.period,
        "travel_time": int(total) if total.is_integer() else total,
        "passengers": float(customers.sum()),
        "unserved_passengers": float(customers[~served].sum()),
    }
    return Check(case.kind, case.trains, conflicts(case), facts)
