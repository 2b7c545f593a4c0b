"""The journeys that the largest OD pairs have taken lately, so that a move is priced with
rerouting.

With fixed flows, a shift that breaks a connection looks ruinous even if its passengers have
another just as good, and one that makes a new connection gains nothing. With these journeys in
hand, the kernel charges each pair for its best one at every shift.
"""

import numpy as np

from rrlib.periodic.costs.passenger_time import PassengerModel
from rrlib.periodic.costs.reflowing import Flows
from rrlib.support.arrays import Floats, Ints

JOURNEYS_KEPT = 8


class Choices:
    """`leg` gives each activity one that always has the same slack, or -1 if that is `fixed`."""

    def __init__(self, model: PassengerModel, leg: Ints, fixed: Ints) -> None:
        case, self._leg = model.case, leg
        self._least, self._head = model.least_lengths + (leg < 0) * fixed, case.activities.head
        self.customers = (1 - case.assumptions.random_share) * case.demand.customers[model.traced]
        self._known: list[dict[bytes, tuple[float, int]]] = [{} for _ in model.traced]

    def learn(self, flows: Flows) -> None:
        """Remember these journeys, and forget those that were not taken for longest."""
        first, activities = flows.journeys
        legs = self._leg[activities]
        least = np.diff(np.append(0.0, np.cumsum(self._least[activities]))[first]).tolist()
        cuts = (8 * np.append(0, np.cumsum(legs >= 0))[first]).tolist()
        text, served = legs[legs >= 0].tobytes(), np.flatnonzero(np.diff(first))
        ends = self._head[activities[first[served + 1] - 1]]
        for pair, end in zip(served.tolist(), ends.tolist(), strict=True):
            known, key = self._known[pair], text[cuts[pair] : cuts[pair + 1]]
            known[key] = min(known.pop(key, (np.inf, end)), (least[pair], end))
            if len(known) > JOURNEYS_KEPT:
                del known[next(iter(known))]

    def listed(self, lateness: Floats) -> tuple[Ints, Floats, Ints, Ints]:
        """Each journey's pair and its length without its legs; each leg's journey, and itself."""
        keys = [key for known in self._known for key in known]
        least, ends = (
            np.array([v for known in self._known for v in known.values()]).reshape(-1, 2).T
        )
        pair = np.repeat(np.arange(len(self._known)), [len(known) for known in self._known])
        journey = np.repeat(np.arange(len(keys)), np.fromiter(map(len, keys), np.int64) // 8)
        legs = np.frombuffer(b"".join(keys), dtype=np.int64)
        return pair, least + lateness[ends.astype(np.int64)], journey, legs
