"""Burggraeve et al.'s experiment from several starts on several cases, with its controls.

Every start has its own search seed and its own fresh delays, which all its plans share. So starts
are independent, and an interval over them covers the search and the delays. Cases are independent
too, and an interval over their means covers the generated case as well.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from rrlib.outcomes import Customise
from rrlib.station.case import StationCase
from rrlib.station.improvement import improve
from rrlib.station.methods.spreading import ROUNDS
from rrlib.station.search.annealing import compile_kernels
from rrlib.station.simulation.monte_carlo import DELAY_WEIGHT
from rrlib.studies.passenger_robustness import (
    COLUMNS,
    OBJECTIVES,
    OURS,
    REFERENCE,
    SIX,
    Comparison,
    Optimised,
    compare,
    optimise_all,
    with_steady_delays,
)
from rrlib.studies.record import Claim, published
from rrlib.studies.starts import seeds_of
from rrlib.support.parallel import in_processes

AS_GIVEN, NO_DWELL_DELAYS = "as given", "no dwell delays"
FOUR = SIX[:4]


@dataclass(frozen=True)
class Design:
    """`runs` are simulated for each plan, and half as many under each other assumption."""

    starts: int = 3
    control_starts: int = 2  # of those, in which our search also takes the paper's objectives
    runs: int = 1000
    rounds: int = ROUNDS
    moves: int = 300_000
    max_shift: float | None = None
    delay_weight: float = DELAY_WEIGHT
    spreads: Sequence[float] = ()  # coefficients of variation of the entry delays
    solver: str = "highs"
    seed: int = 0
    customise: Customise | None = None  # changes each routing ILP; our search solves none


def searched(objective: str) -> str:
    """The name of the plan that our search makes under one of the paper's objectives."""
    return f"{objective}, by our search"


@dataclass(frozen=True)
class Experiment:
    """`totals` has each plan's mean totals, by assumption, case, start and plan."""

    design: Design
    optimised: dict[str, list[Optimised]]  # by case and start
    totals: pd.DataFrame

    @property
    def coverage(self) -> str:
        cases, starts = len(self.optimised), self.design.starts
        if cases == 1:
            return f"Means of {starts} starts; the 95% intervals cover the search and the delays."
        return (
            f"Means of {starts} starts on each of {cases} cases; the 95% intervals cover the "
            "case, the search and the delays."
        )

    def comparison(
        self, under: str | float = AS_GIVEN, case: str | None = None, controls: bool = False
    ) -> Comparison:
        """Over the cases; or over the starts, of the one `case` that is named or that there is.

        With `controls`, only the starts in which our search took every objective count.
        """
        rows = self.totals.loc[str(under)]
        if controls:
            rows = rows.query("start < @self.design.control_starts")
        if case is not None:
            rows = rows.query("case == @case")
        unit = "case" if rows.index.unique("case").size > 1 else "start"
        plans = rows.groupby("plan", sort=False)
        return Comparison({plan: own.groupby(unit, sort=False).mean() for plan, own in plans})

    def by_case(self) -> dict[str, Comparison]:
        return {case: self.comparison(case=case) for case in self.optimised}

    def times_chosen(self, train: str, route: str) -> int:
        """How often a routing ILP, of any case, start and objective, gave the train this route."""
        found = (each for starts in self.optimised.values() for each in starts)
        return sum(s.chosen[train, route] for each in found for s in each.spreadings.values())

    def spread_over_starts(self) -> pd.DataFrame:
        """The least and greatest gain in passenger robustness of a single start, in per cent."""
        time = self.totals.loc[AS_GIVEN]["passenger_time"].unstack("plan")
        gains = 100 * (1 - time[[*SIX, OURS]].div(time[REFERENCE], axis=0))
        ends = gains.groupby("case", sort=False).agg(lambda g: f"{g.min():.1f} to {g.max():.1f}")
        return ends.T.rename_axis(index="objective", columns=None)

    def by_spread(self) -> pd.DataFrame:
        """The gain in passenger robustness of the same plans, by the spread of entry delays."""
        spreads = sorted(map(float, self.design.spreads))
        rows = [[self.comparison(cv).gain(plan) for plan in COLUMNS[1][1:]] for cv in spreads]
        return pd.DataFrame(
            rows, pd.Index(spreads, name="coefficient of variation"), COLUMNS[1][1:]
        )

    def by_dwell_delays(self) -> pd.DataFrame:
        """What our assumed dwell delays add, beside the paper, whose case study names none."""
        rows = {}
        printed = published("burggraeve-tables").set_index("plan")
        for label, measure in ("delayed further (%)", "delayed_further"), ("gain (%)", None):
            for under in AS_GIVEN, NO_DWELL_DELAYS:
                found = self.comparison(under)
                rows[label, under] = [
                    found.mean(plan, measure).scaled(100) if measure else found.gain(plan)
                    for plan in (REFERENCE, *FOUR)
                ]
            rows[label, "published"] = printed.loc[
                [REFERENCE, *FOUR], measure or "robustness_gain"
            ].tolist()
        index = pd.MultiIndex.from_tuples(rows, names=["measure", "delays"])
        return pd.DataFrame(list(rows.values()), index, [REFERENCE, *FOUR], dtype=object)

    def by_optimiser(self) -> pd.DataFrame:
        """The gain in passenger robustness by objective and optimiser, one change at a time."""
        found = self.comparison(controls=True)
        rows = {
            name: {
                "paper's method (%)": found.gain(name),
                "our search (%)": found.gain(searched(name)),
                "passenger time over it, same search (%)": found.gain(OURS, searched(name)),
            }
            for name in FOUR
        }
        rows["Passenger time"] = {"our search (%)": found.gain(OURS)}
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="objective"), dtype=object)

    def our_claims(self) -> Iterator[Claim]:
        if self.design.control_starts:
            found = self.comparison(controls=True)
            yield found.claim(
                "Under one search, passenger time is a better objective than each of Table 1's.",
                *((OURS, searched(name)) for name in FOUR),
            )
            yield found.claim(
                "On the unweighted objective, our search beats the paper's method.",
                (searched("Unweighted"), "Unweighted"),
            )
        if 0.5 in self.design.spreads:
            yield self.comparison(0.5).claim(
                "If entry delays vary half as much as the paper assumes, D and PD beat no weights.",
                ("D", "Unweighted"),
                ("PD", "Unweighted"),
            )


def run_experiment(cases: Mapping[str, StationCase], design: Design) -> Experiment:
    """Optimise each case under every objective from each start, and simulate the plans."""
    compile_kernels()  # here once, not in every worker
    seeds = iter(seeds_of(design.seed, design.starts * len(cases)))
    keys = [(name, start) for start in range(design.starts) for name in cases]
    jobs = [(cases[name], start, next(seeds)) for name, start in keys]
    done = dict(zip(keys, in_processes(partial(_one_start, design), jobs, "Starts"), strict=True))
    optimised = {name: [done[name, s][0] for s in range(design.starts)] for name in cases}
    totals = pd.concat({key: table for key, (_, table) in done.items()}, names=["case", "start"])
    return Experiment(design, optimised, totals.reorder_levels(["under", "case", "start", "plan"]))


def without_dwell_delays(case: StationCase) -> StationCase:
    trains = []
    for train in case.trains:
        routes = (
            replace(route, stops=tuple(stop._replace(dwell_delay=0.0) for stop in route.stops))
            for route in train.routes
        )
        trains.append(replace(train, routes=tuple(routes)))
    return replace(case, trains=tuple(trains))


def _one_start(design: Design, job: tuple[StationCase, int, int]) -> tuple[Optimised, pd.DataFrame]:
    case, start, seed = job
    optimised = optimise_all(
        case,
        rounds=design.rounds,
        moves=design.moves,
        max_shift=design.max_shift,
        seed=seed,
        solver=design.solver,
        delay_weight=design.delay_weight,
        customise=design.customise,
        nudge=start > 0,
    )
    plans = dict(optimised.plans)
    for name in FOUR if start < design.control_starts else ():
        plans[searched(name)] = improve(
            case,
            objective=OBJECTIVES[name],
            max_shift=design.max_shift,
            iterations=design.moves,
            seed=seed,
        ).case
    table_1, plain = {name: plans[name] for name in COLUMNS[1]}, without_dwell_delays(case)
    assumed = {
        AS_GIVEN: plans,
        NO_DWELL_DELAYS: {name: plain.with_plan(p.start, p.route) for name, p in table_1.items()},
        **{str(float(cv)): with_steady_delays(table_1, cv) for cv in design.spreads},
    }
    means: dict[tuple[str, str], pd.Series] = {}
    for under, judged in assumed.items():
        runs = design.runs if under == AS_GIVEN else -(-design.runs // 2)
        found = compare(judged, runs=runs, seed=seed, delay_weight=design.delay_weight)
        means |= {(under, plan): each_run.mean() for plan, each_run in found.runs.items()}
    return optimised, pd.DataFrame(means).T.rename_axis(["under", "plan"])
