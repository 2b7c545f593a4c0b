"""Pass primary delays through a periodic timetable, from train to train.

The timetable is unrolled over enough periods for the trains of the middle one to run in full
traffic, and only those are measured. A train starts on time unless it is held. It drives and
dwells for the minimum time plus its primary delay, but no event is early. Trains keep their
planned order at every headway, wait for a turnaround, and do not wait for connections.
"""

import numpy as np

from rrlib.arrays import Floats, Ints
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.costs.risks import mean_primary_delays, precedences


class Unrolled:
    """The events of several periods, as nodes in order of time."""

    def __init__(self, case: PeriodicCase) -> None:
        self._case = case
        period, activities = case.period, case.activities
        self._slack = case.slack()
        self._on_runs = np.concatenate([run.activities for run in case.runs])
        # From the bounds alone, so that every timetable of a case draws the same delays.
        self._middle = int(case.along_runs(0, activities.lower).max()) // period + 2
        self._copies = 2 * self._middle + 1
        times = case.unrolled_times()
        moments = times + period * np.arange(self._copies)[:, None]
        position = case.along_runs(0, np.ones(len(activities), dtype=np.int64))
        order = np.lexsort((np.tile(position, self._copies), moments.ravel()))
        order = order[moments.ravel()[order] <= moments[self._middle].max() + 2 * period]
        nodes = [(*divmod(int(i), len(times)), int(moments.flat[i])) for i in order]
        self._node = {(event, moment): n for n, (_, event, moment) in enumerate(nodes)}
        self._moments = moments[self._middle].tolist()
        self.measured = np.array([self._node[key] for key in enumerate(self._moments)])
        self._steps = self._link(nodes)

    def _link(
        self, nodes: list[tuple[int, int, int]]
    ) -> list[tuple[tuple[int, int, int] | None, list[int], Floats]]:
        """For each node: (its train's last node, period, draw), its leaders, and their buffers."""
        period, activities = self._case.period, self._case.activities
        tail, lower, upper = (
            v.tolist() for v in (activities.tail, activities.lower, activities.upper)
        )
        duration = (activities.lower + self._slack).tolist()
        reached_by = {int(activities.head[a]): (a, k) for k, a in enumerate(self._on_runs.tolist())}
        held_by: dict[int, list[tuple[int, bool, int]]] = {}
        for a, backwards, leader, follower in precedences(self._case):
            held_by.setdefault(follower, []).append((a, backwards, leader))
        is_headway = (activities.type == "headway").tolist()
        latest: dict[int, int] = {}
        steps = []
        for n, (copy, event, moment) in enumerate(nodes):
            own = None
            if event in reached_by:
                a, draw = reached_by[event]
                own = (self._node[tail[a], moment - duration[a]], copy, draw)
            leaders, buffers = [], []
            for a, backwards, leader in held_by.get(event, ()):
                planned = self._node.get((leader, moment - duration[a]), n)
                ahead = latest.get(leader, n) if is_headway[a] else planned
                if ahead < n:
                    least = period - upper[a] if backwards else lower[a]
                    leaders.append(ahead)
                    buffers.append(moment - nodes[ahead][2] - least)
            steps.append((own, leaders, np.array(buffers, dtype=float)[:, None]))
            latest[event] = n
        return steps

    def connections(self, changes: Ints) -> Ints:
        """The node that each change from a measured train leads to; past the end if too late."""
        activities = self._case.activities
        later = np.array(self._moments)[activities.tail] + activities.lower + self._slack
        keys = zip(activities.head[changes].tolist(), later[changes].tolist(), strict=True)
        return np.array([self._node.get(key, len(self._steps)) for key in keys], dtype=np.int64)

    def draw(self, runs: int, rng: np.random.Generator) -> Floats:
        """Primary delays by period, by drive or wait in the order of the trains, and by run."""
        means = mean_primary_delays(self._case)[self._on_runs, None]
        return rng.standard_exponential((self._copies, len(means), runs)) * means

    def propagate(self, primary: Floats) -> tuple[Floats, Floats]:
        """Each node's delay in each run, and the delay that measured trains got from others."""
        excess = primary - self._slack[self._on_runs, None]
        delay = np.zeros((len(self._steps) + 1, primary.shape[2]))
        passed_on, measured = np.zeros(primary.shape[2]), set(self.measured.tolist())
        for n, (own, leaders, buffers) in enumerate(self._steps):
            if own:
                np.maximum(delay[own[0]] + excess[own[1], own[2]], 0, out=delay[n])
            if leaders:
                held = np.maximum((delay[leaders] - buffers).max(axis=0), delay[n])
                if n in measured:
                    passed_on += held - delay[n]
                delay[n] = held
        return delay, passed_on

    def alone(self, primary: Floats) -> Floats:
        """The delay at each event if the measured trains had the network to themselves."""
        activities = self._case.activities
        delay = np.zeros((len(self._case.events), primary.shape[2]))
        for a, drawn in zip(self._on_runs, primary[self._middle], strict=True):
            carried = delay[activities.tail[a]] + drawn - self._slack[a]
            delay[activities.head[a]] = np.maximum(carried, 0)
        return delay
