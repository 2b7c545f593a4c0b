"""Our line search beside Högdahl's models and even spreading, on days that none of them saw."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rrlib
from benchmarks.harness import Row, command, public_data, skipped
from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.line import Assumptions, LineCase, Scenarios, Tradeoff, with_rules
from rrlib.stats import Estimate, over_seeds, paired_percent
from rrlib.support.parallel import in_processes

TITLE = "Line search"

SEEDS = range(3)
_MEASURES = {
    "objective": "the objective",
    "delay": "delay at the destination",
    "stop_delay": "delay at stops",
}

# The options of `improve`, the measure, and the fall in percent to reach.
ON_MAIN_LINE = [
    ({"objective": "destination"}, "objective", 2.5),
    ({"objective": "stops"}, "objective", 2.2),
    ({"objective": "destination", "alpha": 0.05}, "delay", 57),
    ({"objective": "stops", "extra_travel": 0}, "stop_delay", 12),
]
IN_FREE_SECONDS = [
    ({"objective": "destination"}, "objective", 3.3),
    ({"objective": "stops"}, "objective", 4.5),
]
_CALTRAIN = "San Francisco Caltrain", "San Jose Diridon Caltrain"
CORRIDORS = {
    "Caltrain's weekday": ("caltrain-2017", "2017-07-25", *_CALTRAIN),
    "Caltrain's Saturday": ("caltrain-2017", "2017-07-29", *_CALTRAIN),
    "BART": ("bart-2018.zip", "2018-06-12", "West Oakland", "Daly City"),
    "SEPTA": ("septa-2018.zip", "2018-09-11", "30th Street Station", "Lansdale"),
    "Gladstone": ("njtransit-2018.zip", "2018-03-27", "Summit", "Gladstone"),
    "FGC": ("fgc-2022.zip", "2022-02-08", "Pl. Catalunya", "Sant Cugat"),
}


def run() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for small in ("small-line", "branch-line"):
            rrlib.improve(rrlib.example(small), iterations=1)  # Compiles.
        for task in ON_MAIN_LINE:
            yield _beside_others(
                "`main-line` (generated)", rrlib.example("main-line"), folder, *task
            )
        if (data := public_data()) is None:
            yield skipped("Real corridors")
            return
        for number, (name, (feed, date, *ends)) in enumerate(CORRIDORS.items()):
            assumed = Assumptions(single_track=[ends] if name == "Gladstone" else [])
            case = import_gtfs(data / "gtfs" / feed, date, *ends, assumptions=assumed).case
            if number == 0:
                for task in IN_FREE_SECONDS:
                    yield _beside_others(
                        f"{name} in free seconds", with_rules(case, 0, False), folder, *task
                    )
                yield _beside_others(
                    f"{name} with the import's rules", case, folder, {}, "stop_delay", 25
                )
            else:
                yield _alone(name, case, folder)


def _searched(case: LineCase, folder: Path, options: dict[str, Any], seed: int) -> tuple[Any, Any]:
    rrlib.write_case(case, folder / "old", overwrite=True)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    process = command("improve", folder / "old", "--out", folder / "new", "--seed", seed, *flags)
    plan = rrlib.read_case(folder / "new")
    assert rrlib.check(plan).ok and process.output["largest_shift"] <= 300
    return plan, process


def _rival(case: LineCase, options: dict[str, Any], task: tuple[str, int]) -> LineCase:
    """With its default iterations, and no limit on time."""
    return rrlib.improve(
        case, method=task[0], seed=task[1], max_shift=300, iterations=2, **options
    ).case


def _falls(case: LineCase, plans: list[Any], options: dict[str, Any], measure: str) -> Estimate:
    tradeoff = Tradeoff(
        options.get("alpha", Tradeoff.alpha), options.get("objective", case.objective)
    )
    days = Scenarios(case, 1000, 99, fresh=True)
    before, *after = (getattr(days.score(plan, tradeoff), measure) for plan in (case, *plans))
    return over_seeds([paired_percent(each, before).scaled(-1) for each in after])


def _beside_others(
    name: str, case: Any, folder: Path, options: dict[str, Any], measure: str, target: float
) -> Row:
    plans, processes = zip(*(_searched(case, folder, options, seed) for seed in SEEDS), strict=True)
    others = in_processes(
        partial(_rival, case, options), [(m, s) for m in ("both", "even") for s in SEEDS]
    )
    ours, both, even = (
        _falls(case, list(each), options, measure) for each in (plans, others[:3], others[3:])
    )
    seconds = max(process.seconds for process in processes)
    stated = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in options.items())
    return Row(
        f"{name}, {stated or 'every default'}: the fall in {_MEASURES[measure]} "
        "over 3 seeds and 1,000 fresh days",
        f"{ours:.1f}% in at most {seconds:.0f} s",
        f"{target:g}% within 15 s",
        ours.mean >= target and seconds <= 15,
        f"Högdahl's models: {both:.1f}%; even supplements: {even:.1f}%",
    )


def _alone(name: str, case: LineCase, folder: Path) -> Row:
    plan, process = _searched(case, folder, {}, 0)
    travel, is_largest = process.output["travel_time"], len(case.trains) > 900
    return Row(
        f"{name}, every default (a step of {case.step:g} s, never earlier): the fall in delay at "
        "stops, for one seed on 1,000 fresh days",
        f"{_falls(case, [plan], {}, 'stop_delay'):.1f}% for "
        f"{travel['after'] / travel['before'] - 1:.1%} "
        f"more travel time; {process.seconds:.0f} s, {process.megabytes:.0f} MB",
        "within 60 s and 2 GB" if is_largest else "",
        process.seconds <= 60 and process.megabytes < 2000 if is_largest else None,
    )
