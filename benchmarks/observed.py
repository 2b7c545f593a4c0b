"""Importing two million observed rows, and the fitted model on a month that it has not seen."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, command, public_data, skipped
from rrlib.adapters.observed.importing import fit_case
from rrlib.adapters.observed.records import INFRABEL, TIMES, Observations
from rrlib.adapters.observed.runs import Window
from rrlib.adapters.observed.synthetic import city_tunnel, observe
from rrlib.adapters.observed.validation import replay_days
from rrlib.studies.observed_delays import split_periods
from rrlib.support.clock import format_time

TITLE = "Observed delays"

ROWS = 2_000_000
BRUSSELS = ",".join(
    f"BRUSSEL-{name}" for name in ("ZUID", "KAPELLEKERK", "CENTRAAL", "CONGRES", "NOORD")
)
NORWICH = ("NRCH", "DISS", "IPSWICH", "MANNGTR", "CLCHSTR", "CHLMSFD", "SHENFLD", "STFD", "LIVST")
APRIL = {"mean_delay": 138.0, "punctuality": 0.917}
"""Counted from the records by a separate script, for 07:00 to 08:00."""

_OTHER_COLUMNS = ("RELATION", "TRAIN_SERV", "PTCAR_NO", "THOP1_COD", "CIRC_TYP", "LINE_NO_ARR")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _large_file(Path(scratch))
        data = public_data()
        if data is None:
            yield skipped("Brussels, fitted on March and validated on April")
        else:
            yield from _brussels(data / "brussels", Path(scratch))
            yield from _darwin(next((data / "observed").glob("darwin*")))


def _large_file(scratch: Path) -> Iterator[Row]:
    case = city_tunnel(tracks=3, begin=5 * 3600, end=24 * 3600)
    file = scratch / "punctuality.csv"
    options = ("--stations", "South,Abbey,Central,Market,North", "--at", "Central")
    options += ("--between", "07:00", "08:00", "--out", str(scratch / "case"))
    _in_infrabel_layout(observe(case, 1)).to_csv(file, index=False)
    command("import", "observed", file, *options)  # compiles the simulator
    with file.open("w", encoding="utf-8", newline="") as stream:
        for month in range(-(-ROWS // (30 * len(case.rows)))):
            days = observe(case, 30, month, str(np.datetime64("2030-01-01") + 30 * month))
            _in_infrabel_layout(days).to_csv(stream, index=False, header=month == 0)
    done = command("import", "observed", file, *options)
    yield Row(
        f"`rrlib import observed` on {done.output['rows']['read']:,} generated rows in Infrabel's "
        "layout, all at the listed stations",
        f"{done.seconds:.1f} s, {done.megabytes:.0f} MB",
        "30 s, 2 GB",
        done.seconds <= 30 and done.megabytes <= 2000,
    )


def _in_infrabel_layout(observations: Observations) -> pd.DataFrame:
    rows = observations.rows

    def dates(days: pd.Series) -> pd.Series:
        names = {d: f"{pd.Timestamp(d, unit='D'):%d%b%Y}".upper() for d in days.dropna().unique()}
        return days.map(names)

    table = {
        INFRABEL["date"]: dates(rows["date"]),
        INFRABEL["train"]: rows["train"],
        INFRABEL["service"]: "IC 01: SOUTHERN TERMINUS -> NORTHERN TERMINUS",
        INFRABEL["station"]: np.array(observations.stations)[rows["station"]],
        INFRABEL["track_out"]: rows["track"],
        **dict.fromkeys(_OTHER_COLUMNS, "123"),
        "DELAY_ARR": rows["actual_arrival"] - rows["planned_arrival"],
        "DELAY_DEP": rows["actual_departure"] - rows["planned_departure"],
    }
    for field in TIMES:
        days, seconds = divmod(rows[field], 86400)
        date, time = INFRABEL[field].split("+")
        table[date] = dates(rows["date"] + days)
        table[time] = seconds.map({s: format_time(s) for s in seconds.dropna().unique()})
    return pd.DataFrame(table)


def _brussels(folder: Path, scratch: Path) -> Iterator[Row]:
    windows = (("07:00", "08:00"), ("08:00", "09:00"), ("12:00", "14:00"), ("16:00", "18:00"))
    for window in windows:
        for kind in ("line", "station"):
            command(
                *("import", "observed", folder / "observed-2025-03.csv.gz", "--kind", kind),
                *("--stations", BRUSSELS, "--at", "BRUSSEL-CENTRAAL", "--between", *window),
                *("--out", scratch / kind),
            )
            found = command("validate", scratch / kind, folder / "observed-2025-04.csv.gz").output
            observed, simulated = found["observed"], found["simulated"]
            if window == windows[0] and kind == "line":
                yield Row(
                    f"Brussels in April, 07:00 to 08:00: `observed`, over {found['runs']} runs",
                    _both(observed),
                    "within 2% of a separate count",
                    all(abs(observed[key] / APRIL[key] - 1) <= 0.02 for key in APRIL),
                    f"A separate count: {_both(APRIL)}",
                )
            mean = simulated["mean_delay"] / observed["mean_delay"] - 1
            points = 100 * (simulated["punctuality"] - observed["punctuality"])
            yield Row(
                f"Fitted on March as a {kind} case, validated on April, {' to '.join(window)}",
                f"simulated {_both(simulated)} ({mean:+.1%}, {points:+.1f} points)",
                "within 5% and 2 points",
                abs(mean) <= 0.05 and abs(points) <= 2,
                f"Observed: {_both(observed)}; naive forecast: {_both(found['naive'])}",
            )


def _darwin(file: Path) -> Iterator[Row]:
    window = Window(NORWICH, "NRCH", 5 * 3600, 22 * 3600, "mon-fri")
    fit, judge = split_periods(file, window, "2018-04-01")
    mean = pd.concat([fit.delays, judge.delays])["leaving"].mean()
    yield Row(
        "Norwich to London, weekdays: `observed`, over "
        f"{len(fit.delays) + len(judge.delays):,} runs",
        f"{mean:.1f} s",
        "within 3% of a separate count",
        abs(mean / 269.1 - 1) <= 0.03,
        "A separate count: 269.1 s",
    )
    case = fit_case(fit).case
    for name, runs in ("the same days", fit), ("April to June", judge):
        found = replay_days(case, runs)
        observed, simulated = found.observed, found.simulated
        tails = [each["quantiles"]["99%"] for each in (simulated, observed)]
        off, tail = simulated["mean_delay"] / observed["mean_delay"] - 1, tails[0] / tails[1] - 1
        held = " and ".join(f"{shares['observed']:.0%}" for shares in found.coverage.values())
        yield Row(
            f"Norwich to London, fitted on January to March and replayed on {name}",
            f"simulated {_both(simulated)} ({off:+.1%}); 99% quantile {tails[0]:.0f} s "
            f"({tail:+.0%}); the 50% and 90% intervals hold {held}",
            "the mean within 4%, the 99% quantile within 15%" if runs is fit else "",
            abs(off) <= 0.04 and abs(tail) <= 0.15 if runs is fit else None,
            f"Observed: {_both(observed)}; 99% quantile {tails[1]:.0f} s",
        )


def _both(measures: dict[str, float]) -> str:
    return f"{measures['mean_delay']:.1f} s, {measures['punctuality']:.1%} punctual"
