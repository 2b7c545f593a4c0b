"""Monte Carlo for a periodic timetable: train delays, and checks of the expected times.

`propagated` runs the trains under fresh delays, which add up, are recovered later and pass through
any number of trains; passengers come at random moments. `sampled` draws what `expected` assumes,
and must agree with it up to chance. That is the same, unless the MILP's formulas are asked for:
then each risk is drawn as its formula has it, and `propagated` shows how good that is.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rrlib.delays import PUNCTUAL_BELOW, check_run_options, run_batches
from rrlib.errors import InputError
from rrlib.outcomes import Summary
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.costs.passenger_time import PassengerModel, PassengerTime
from rrlib.periodic.costs.propagated import lost_on_board
from rrlib.periodic.costs.risks import wait_after_a_miss
from rrlib.periodic.simulation.propagation import Unrolled
from rrlib.stats import Estimate, estimate
from rrlib.support.arrays import Floats
from rrlib.support.progress import progress

_TRAIN_MEASURES = ("mean_delay", "knock_on", "punctuality")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Summary):
    """Each array has a value for every run, so that two timetables can be compared in pairs."""

    expected: PassengerTime
    trains: dict[str, Floats]  # by the names of the properties
    sampled: dict[str, Floats]  # by component, and "total"
    propagated: dict[str, Floats]
    event_delay: Floats = field(default_factory=lambda: np.zeros(0))  # mean seconds, by event
    units: dict[str, Any] = field(default_factory=dict)

    @property
    def mean_delay(self) -> float:
        """Seconds, at each train's end."""
        return float(self.trains["mean_delay"].mean())

    @property
    def knock_on(self) -> float:
        """Seconds by which the trains of one period are held up by others."""
        return float(self.trains["knock_on"].mean())

    @property
    def punctuality(self) -> float:
        """The share of trains that end less than six minutes late."""
        return float(self.trains["punctuality"].mean())

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {name: estimate(runs) for name, runs in self.trains.items()}

    def by_component(self) -> dict[str, tuple[float, Estimate, Estimate]]:
        """Passenger time: expected, sampled and propagated."""
        return {
            name: (value, estimate(self.sampled[name]), estimate(self.propagated[name]))
            for name, value in self.expected.to_dict().items()
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "runs": len(self.trains["mean_delay"]),
            **{name: getattr(self, name) for name in _TRAIN_MEASURES},
            "half_widths": {name: estimate(runs).half_width for name, runs in self.trains.items()},
            **self.units,
            "passenger_time": {
                name: {
                    "expected": expected,
                    "sampled": sampled.mean,
                    "sampled_half_width": sampled.half_width,
                    "propagated": propagated.mean,
                    "propagated_half_width": propagated.half_width,
                }
                for name, (expected, sampled, propagated) in self.by_component().items()
            },
        }


class _Experiment:
    """A timetable with its passengers routed, ready for batches of runs."""

    def __init__(self, case: PeriodicCase, formulas: bool) -> None:
        self.case, self.model = case, PassengerModel(case, formulas)
        self.flows = self.model.reflow(case.times)
        self.planned = {**self.model.planned(case.times, self.flows), "knock_on": 0.0}
        self.network, self.total_delay = Unrolled(case), np.zeros(len(case.events))
        changes = case.activities.of_type("change")
        self.changes = changes[self.flows.on_activity[changes] > 0]
        self.connections = self.network.connections(self.changes)

    def propagated(
        self, runs: int, rng: np.random.Generator
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """What happens to the trains, and to their passengers."""
        case, flows, activities = self.case, self.flows, self.case.activities
        primary = self.network.draw(runs, rng)
        everywhere, passed_on = self.network.propagate(primary)
        delay, alone = everywhere[self.network.measured], self.network.alone(primary)
        self.total_delay += delay.sum(axis=1) * case.time_unit
        at_end = delay[case.train_ends] * case.time_unit
        trains = (
            at_end.mean(axis=0),
            passed_on * case.time_unit,
            np.mean(at_end < PUNCTUAL_BELOW, 0),
        )

        ride, dwell = lost_on_board(case, self.model.ending_later(flows)[:, None], alone)
        changes = self.changes
        feeder_behind = delay[activities.tail[changes]] - everywhere[self.connections]
        at_stake = flows.on_activity[changes] * wait_after_a_miss(case)[activities.head[changes]]
        lost = {
            "ride": ride,
            "dwell": dwell,
            "transfer": at_stake @ (feeder_behind > case.slack()[changes, None]),
            "knock_on": flows.ending_at @ (delay - alone),
        }
        passengers = {name: self.planned[name] + lost[name] for name in lost}
        return dict(zip(_TRAIN_MEASURES, trains, strict=True)), passengers

    def sampled(self, runs: int, rng: np.random.Generator) -> dict[str, Floats]:
        risks, weight = self.model.risks, self.model.exposed(self.flows)
        real = np.flatnonzero(weight > 0)
        first, second = rng.standard_exponential((2, runs, len(real)))
        buffers = risks.buffers(self.case, self.case.slack())[real]
        beyond = first * risks.scale[real] - second * risks.other[real] - buffers
        loss = (beyond > 0) * np.where(self.model.is_miss[real], risks.loss[real], beyond)
        return {
            name: planned + loss @ (weight[real] * (risks.component[real] == name))
            for name, planned in self.planned.items()
        }

    def waits(self, runs: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Until the next departure from a random moment, and from the last arrival before one."""
        period = self.case.period
        waits = {"departure_wait": np.zeros(runs), "arrival_wait": np.zeros(runs)}
        for group in self.model.waiting_groups:
            ahead = self.case.times[list(group.events), None] - rng.uniform(0, period, runs)
            name, sign = ("departure_wait", 1) if group.is_departure else ("arrival_wait", -1)
            waits[name] += group.rate * period * np.mod(sign * ahead, period).min(axis=0)
        return waits


def simulate(
    case: PeriodicCase,
    *,
    runs: int = 1000,
    seed: int = 0,
    delay_scale: float = 1.0,
    formulas: bool = False,
) -> Simulation:
    """Run the timetable `runs` times, with every mean primary delay times `delay_scale`."""
    check_run_options(runs, seed, delay_scale)
    case.require_timetable()
    if not case.trains:
        raise InputError("there is no train to simulate: the case has no drive or wait")
    assumed = case.assumptions
    case = case.assuming(
        ride_delay=assumed.ride_delay * delay_scale, dwell_delay=assumed.dwell_delay * delay_scale
    )
    experiment, batches = _Experiment(case, formulas), []
    with progress(label="Simulating", total=runs, unit=" runs") as bar:
        for count, rng in run_batches(runs, seed):
            # These draws are the same for every timetable of the case, so they come first.
            trains, propagated = experiment.propagated(count, rng)
            waits = experiment.waits(count, rng)
            sampled = experiment.sampled(count, rng) if formulas else propagated
            batches.append((trains, sampled | waits, propagated | waits))
            bar.update(count)
    trains, sampled, propagated = (
        {name: np.concatenate([batch[name] for batch in part]) for name in part[0]}
        for part in zip(*batches, strict=True)
    )
    for components in (sampled, propagated):
        components["total"] = np.sum(list(components.values()), axis=0)
    return Simulation(
        experiment.model.evaluate(case.times),
        trains,
        sampled,
        propagated,
        experiment.total_delay / runs,
        case.unit_facts(),
    )
