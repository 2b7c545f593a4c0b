"""A slow twin of the simulator, for cases whose trains all run one way and so cannot deadlock."""

import itertools
import math


class Trip:
    def __init__(self, train, zero, entry_delay, primary):
        route = train.chosen
        self.blocks, self.zero, self.late, self.waited = route.blocks, zero, entry_delay, 0.0
        points = [(time, "reserve") for time in sorted({block.reserve for block in route.blocks})]
        for stop in route.stops:
            points += [(stop.arrival, stop), (stop.departure, "departure")]
        self.points = sorted([*points, (route.end, "end")], key=lambda point: point[0])
        self.legs = [b[0] - a[0] for a, b in itertools.pairwise(self.points)]
        self.loss = [0.0] * len(self.legs)
        delays, left, spare = iter(primary), 0, 0.0
        for i, (time, what) in enumerate(self.points):
            if what == "departure":
                left = i
            elif what != "reserve":
                self.loss[max(range(left, i), key=self.legs.__getitem__)] += next(delays)
            if what == "reserve":
                spare += sum(block.supplement for block in route.blocks if block.reserve == time)
            elif what not in ("departure", "end"):
                self.loss[i] += next(delays)
                spare += what.supplement
            if what != "end":
                self.loss[i] -= min(spare, self.legs[i])
                spare -= min(spare, self.legs[i])
        self.aboard = train.passengers
        self.at, self.passenger_delay = 0, 0.0

    def asked(self):
        return self.zero + self.points[self.at][0] + self.late

    def wanted(self):
        time, what = self.points[self.at]
        return [b.resource for b in self.blocks if what == "reserve" and b.reserve == time]

    def go(self, now, free_from):
        self.waited += now - self.asked()
        self.late += now - self.asked()
        free_from.update(dict.fromkeys(self.wanted(), math.inf))
        time, length = self.points[self.at][0], self.legs[self.at]
        later = max(0.0, self.late + self.loss[self.at])
        self.at += 1
        what = self.points[self.at][1]
        for block in self.blocks:
            if time <= block.release and (block.release < time + length or what == "end"):
                share = (block.release - time) / length if length else 1.0
                late = self.late + share * (later - self.late)
                free_from[block.resource] = self.zero + block.release + late
        self.late = later
        if what == "end":
            self.passenger_delay += self.aboard * later
        elif not isinstance(what, str):
            self.passenger_delay += what.alighting * later
            self.aboard += what.boarding - what.alighting


def run_once(case, entry, en_route):
    """The trips of the middle period, after one scenario has been run to its end."""
    periods = []
    for turn, (entries, others) in enumerate(zip(entry, en_route, strict=True)):
        offset, delays = (turn - len(entry) // 2) * (case.period or 0), iter(others)
        periods.append(
            [
                Trip(
                    t,
                    t.start + offset,
                    d,
                    [next(delays) for _ in range(2 * len(t.chosen.stops) + 1)],
                )
                for t, d in zip(case.trains, entries, strict=True)
            ]
        )
    free_from = {}

    def turn_of(trip):
        return max(
            [trip.asked(), *(free_from.get(r, -math.inf) for r in trip.wanted())]
        ), trip.asked()

    while moving := [trip for trips in periods for trip in trips if trip.at < len(trip.legs)]:
        first = min(moving, key=turn_of)
        first.go(turn_of(first)[0], free_from)
    return periods[len(entry) // 2]
