"""`rrlib improve`."""

import argparse
from importlib import import_module
from inspect import signature
from typing import Any

from rrlib.api import improve
from rrlib.commands import speech
from rrlib.commands.check import add_timetable
from rrlib.outcomes import MEASURES, Improvement, Summary, objectives_of
from rrlib.stats import worded
from rrlib.storage.cases.folders import check_destination, read_case, write_case

_TABLES = {
    kind: import_module(f"rrlib.{kind}.improvement") for kind in ("station", "line", "periodic")
}
_LISTED = (
    *("trains_moved", "retimed", "rerouted", "replatformed"),
    *("mean_shift", "largest_shift", "smallest_buffer"),
    *("model", "scenarios", "status", "gap", "conflict_list"),
    *("lower_bound", "gap_to_bound"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help="the case's folder, which is left as it is")
    add("--out", required=True, metavar="CASE", help="folder for the new plan")
    parser.epilog, parser.formatter_class = _choices(), argparse.RawDescriptionHelpFormatter
    add("--method", metavar="M", help="see below; default: the kind's first")
    add("--objective", metavar="O", help="see below; default: the case's, or the first")
    add("--max-shift", type=float, metavar="S", help="seconds a train may move")
    add("--seconds", type=float, metavar="N", help="stop after this long")
    add("--iterations", type=int, metavar="N", help="stop repeatably after these")
    add("--seed", type=int, default=0, metavar="S", help="default: 0")
    add("--solver", default="highs", help="any that Pyomo knows; default: highs")
    add("--delay-weight", type=float, metavar="W", help="cost of delay, where travel costs 1")
    station = parser.add_argument_group("station cases").add_argument
    flag: dict[str, Any] = {"action": "store_true", "default": None}
    station("--vary-times", **flag, help="also change running and dwell times")
    station(
        "--extra-penalty",
        type=float,
        metavar="P",
        help="points of the challenge's objective that each train may add; default: 0",
    )
    station("--keep-conflicts", **flag, help="write the best plan even if conflicts remain")
    parser.add_argument_group("periodic cases").add_argument(
        "--max-delay-rise",
        type=float,
        metavar="X",
        help="share by which mean train delay may grow, such as 0 or 0.1; default: any",
    )
    add_timetable(parser)
    line = parser.add_argument_group("line cases").add_argument
    line("--alpha", type=float, metavar="A", help="weight of travel time, 0 to 1")
    line("--extra-travel", type=float, metavar="X", help="share by which travel time may grow")
    line("--trains", metavar="WHICH", help="to retime: all, passenger or freight")
    line("--dispatching", metavar="RULE", help="fixed, fcfs or priority")
    line("--runs", type=int, metavar="N", help="simulated days that a model is built on")
    add_public_times(parser, "the case's")


def _choices() -> str:
    paragraphs = []
    for kind, table in _TABLES.items():
        rows = [(f"  {name}", row.summary) for name, row in table.METHODS.items()]
        objectives = speech.notes([f"objectives: {', '.join(objectives_of(table.METHODS))}"])
        paragraphs.append(f"methods for {kind} cases:\n{speech.columns(rows)}\n{objectives}")
    return "\n\n".join(paragraphs)


def add_public_times(parser: argparse.ArgumentParser, default: str) -> None:
    add = parser.add_argument_group(
        f"rules for a line's public times; default: {default}"
    ).add_argument
    add("--step", type=float, metavar="S", help="they lie on multiples of S seconds; 0 for any")
    either: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    add("--never-earlier", **either, help="no departure is earlier than published")
    add("--keep-patterns", **either, help="trains with the same stops and times change alike")


def run(args: argparse.Namespace) -> Summary:
    case = read_case(args.case, timetable=args.timetable)
    check_destination(args.out, *filter(None, (args.case, args.timetable)))
    options = set().union(*(signature(table.improve).parameters for table in _TABLES.values()))
    flags = {name: value for name, value in vars(args).items() if name in options - {"case"}}
    result = improve(case, **{name: value for name, value in flags.items() if value is not None})
    write_case(result.case, args.out, overwrite=True)
    return speech.Spoken(
        result,
        [
            _headline(result),
            _table(result) if result.before is not None else "",
            speech.listed({key: value for key, value in result.facts.items() if key in _LISTED}),
            speech.notes(result.notes),
            speech.hint("simulate", args.out)
            if result.before is None
            else speech.hint("compare", args.case, args.out, "--html", "compare.html"),
        ],
    )


def _in_hours(case: Any) -> float:
    return float(getattr(case, "time_unit", 1.0)) / 3600


def _headline(result: Improvement[Any]) -> str:
    case, scale, unit = result.case, 1.0, "s a train" if result.case.kind == "line" else ""
    if result.objective.endswith("-time"):
        scale, unit = _in_hours(case), "passenger-hours"
    after = worded(scale * result.after, unit)
    what, how = f"The objective '{result.objective}'", f"Method: {result.method}."
    if result.before is None or result.before == result.after:
        return f"{what} {'is' if result.before is None else 'stays at'} {after}. {how}"
    share = f" by {worded(abs(result.after / result.before - 1), '%')}," if result.before else ""
    way = "falls" if result.after < result.before else "rises"
    return f"{what} {way}{share} from {worded(scale * result.before)} to {after}. {how}"


def _table(result: Improvement[Any]) -> str:
    facts, case, rows = result.facts, result.case, []
    if "expected_after" in facts:
        old, new = facts["expected_before"], facts["expected_after"]
        hours = _in_hours(case)
        rows = [
            (name.replace("_", " "), "h", hours * old[name], hours * new[name], 0.0) for name in new
        ]
    labels = {**MEASURES, "challenge_objective": ("the challenge's objective", "")}
    if case.kind == "line":
        to = "to each stop" if result.objective == "stops" else "to the destination"
        labels |= {
            "mean_delay": ("delay, as the objective counts it", "s"),
            "planned_travel_time": (f"planned travel time {to}", "s"),
            "real_travel_time": (f"real travel time {to}", "s"),
        }
        facts = {**facts, "planned_travel_time": facts["travel_time"]}
    widths = facts.get("half_widths", {})
    for name, (label, unit) in labels.items():
        if isinstance(pair := facts.get(name), dict):
            rows.append((label, unit, pair["before"], pair["after"], widths.get(name, 0.0)))
    if not rows:
        return ""
    fresh = f"\nOn {facts['fresh_runs']:,} fresh runs; ± is a 95% interval." if widths else ""
    return speech.changes(rows) + fresh
