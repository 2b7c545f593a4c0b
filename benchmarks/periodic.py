"""Temporal spreading and TimPassLib's travel time, against the clock."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import rrlib
from benchmarks.harness import Measured, Row, command, public_data, skipped
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.generate.examples import corridor_network
from rrlib.studies.temporal_spreading import SPEED_UPS, VARIANTS, solve_once, with_variant

TITLE = "Periodic timetables"

MEGABYTES = 2048


def improved(case: PeriodicCase, *options: object) -> tuple[Measured, PeriodicCase]:
    """Measure `rrlib improve` on a case, and read back what it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        given, better = Path(folder, "given"), Path(folder, "better")
        rrlib.write_case(case, given)
        return command("improve", given, "--out", better, *options), rrlib.read_case(better)


def usage(run: Measured) -> str:
    return f"{run.seconds:.0f} s, {run.megabytes:.0f} MB"


def variants_on_26_trains() -> Iterator[Row]:
    case = rrlib.example("network-26")
    for method, names in (("milp-cycles", VARIANTS), ("milp", ["soft-soft"])):
        for name in names:
            run, plan = improved(with_variant(case, name), "--method", method, "--seconds", 30)
            facts = run.output
            change = facts["expected_after"]["total"] / facts["expected_before"]["total"] - 1
            gap = facts.get("gap")
            has_gap = isinstance(gap, float) and gap < 1
            outcome = f"gap {gap:.2%}" if has_gap else "no gap"
            yield Row(
                f"26 trains, {name}: improve --method {method} --seconds 30",
                f"expected time, waiting included, {change:+.2%} against the reference; "
                f"{facts['status']}, {outcome}; {usage(run)}",
                "a solution and a gap within 60 s, under 2 GB",
                rrlib.check(plan).ok
                and has_gap
                and run.seconds <= 60
                and run.megabytes < MEGABYTES,
            )


def spreading_on_200_trains() -> Iterator[Row]:
    case = rrlib.example("network-200")
    plain, _ = improved(with_variant(case, "no spreading"), "--seconds", 30)
    soft, plan = improved(case, "--seconds", 30)
    without, spread = (run.output["expected_after"]["total"] for run in (plain, soft))
    reference = soft.output["expected_before"]["total"]
    yield Row(
        "200 trains, soft-soft: improve --seconds 30",
        f"{spread:,.0f} passenger minutes; {without:,.0f} by the same search without spreading, "
        f"{reference:,.0f} in the reference; {usage(soft)}",
        "feasible within 120 s, less than without spreading, under 2 GB",
        rrlib.check(plan).ok
        and spread < without
        and soft.seconds <= 120
        and soft.megabytes < MEGABYTES,
    )


def speed_ups() -> Iterator[Row]:
    case = corridor_network()
    for name, formulation in SPEED_UPS.items():
        began = time.perf_counter()
        facts = solve_once(case, formulation, seconds=20)
        yield Row(
            f"The MILP on 8 trains, {name}: one solve from the reference, at most 20 s",
            f"{facts['status']} after {time.perf_counter() - began:.1f} s, gap "
            f"{facts['gap (%)']:.2f}%; {facts['variables']} variables, "
            f"{facts['constraints']} constraints",
        )


def swiss_travel_time() -> Row:
    what = "Schweiz_Fernverkehr: improve --objective travel-time --seconds 40"
    if (data := public_data()) is None:
        return skipped(what)
    case = rrlib.read_case(data / "timpass" / "Schweiz_Fernverkehr")
    run, plan = improved(case, "--objective", "travel-time", "--seconds", 40)
    checked = rrlib.check(plan)
    reached = checked.facts["travel_time"]
    return Row(
        what,
        f"{reached:,} from {run.output['before']:,.0f}, {len(checked.conflicts)} bounds broken; "
        f"{usage(run)} with start-up",
        "at most 63,000,000, no bound broken",
        checked.ok and reached <= 63_000_000,
    )


def run() -> Iterator[Row]:
    yield swiss_travel_time()
    yield from spreading_on_200_trains()
    yield from variants_on_26_trains()
    yield from speed_ups()
