"""Tables of planned and actual times, with one row for each train, day and station.

A *layout* gives the heading of each field. `DATE+TIME` names a time that is split over two
columns. Only the rows of the wanted stations are parsed, so a national file reads quickly.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rrlib.errors import InputError, unknown
from rrlib.files import PathLike
from rrlib.formats.tables.cells import clean, split_moment
from rrlib.formats.tables.columns import Table
from rrlib.formats.tables.reader import read_headings, read_table

TIMES = ("planned_arrival", "planned_departure", "actual_arrival", "actual_departure")
FIELDS = ("date", "train", "service", "station", *TIMES, "track_out")
OPTIONAL = ("service", "track_out")

PLAIN = {field: field for field in FIELDS}
INFRABEL = {
    "date": "DATDEP",
    "train": "TRAIN_NO",
    "service": "RELATION_DIRECTION",
    "station": "PTCAR_LG_NM_NL",
    "planned_arrival": "PLANNED_DATE_ARR+PLANNED_TIME_ARR",
    "planned_departure": "PLANNED_DATE_DEP+PLANNED_TIME_DEP",
    "actual_arrival": "REAL_DATE_ARR+REAL_TIME_ARR",
    "actual_departure": "REAL_DATE_DEP+REAL_TIME_DEP",
    "track_out": "LINE_NO_DEP",
}

_ISO_LINES = re.compile(r"(?:(?:\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d)?\n)*+")
_NOT_RECORDED = {"na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-"}


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows at `stations`, with the count of the others and every date that was seen.

    In `rows`, `date` counts days from 1970 and `station` is an index. Times are seconds from
    midnight of the date, and NaN where they are not recorded.
    """

    stations: tuple[str, ...]
    rows: pd.DataFrame
    rows_read: int
    dropped: Mapping[str, int]
    days: frozenset[int]
    dated: bool = False  # whether the planned times came with dates of their own


def read_observations(
    files: PathLike | Sequence[PathLike],
    stations: Sequence[str],
    columns: Mapping[str, str] | None = None,
    *,
    or_known: bool = False,
) -> Observations:
    """Read files of a known layout, in which `columns` renames some fields or all.

    With `or_known`, a file may also have a known layout as it stands.
    """
    for field in columns or {}:
        if field not in FIELDS:
            raise InputError(unknown("field in the column mapping", field, FIELDS))
    paths = [files] if isinstance(files, str) or not isinstance(files, Sequence) else files
    if not paths:
        raise InputError("name at least one file of observations")
    wanted = {clean(name).casefold(): index for index, name in enumerate(stations)}
    parts, read, dated = [], 0, True
    dropped: Counter[str] = Counter()
    days: set[int] = set()
    names: set[str] = set()
    for path in paths:
        table, layout = _read(path, columns or {}, or_known)
        dates = table.dates(layout["date"], blank=True)
        codes, seen = table.coded(layout["station"])
        station = np.array([wanted.get(name.casefold(), -1) for name in seen], dtype=int)[codes]
        blank = np.isnat(dates) | _blank(table, layout["train"]) | _blank(table, layout["station"])
        keep = ~blank & (station >= 0)
        dropped["the date, train or station is blank"] += int(blank.sum())
        dropped["the station is not listed"] += int((~blank & ~keep).sum())
        parts.append(_rows(table.where(keep), layout, dates[keep], station[keep]))
        days.update(np.unique(dates[~np.isnat(dates)]).astype(np.int64).tolist())
        names.update(filter(None, seen))
        read += len(table)
        dated &= _has_dates(table, layout["planned_departure"])
    rows = pd.concat(parts, ignore_index=True)
    for index in sorted(set(range(len(stations))) - set(rows["station"].unique())):
        cause = unknown("station", stations[index], sorted(names)) if read else "has no rows"
        raise InputError(cause, ", ".join(map(str, paths)))
    rows = rows.astype(dict.fromkeys(("train", "service", "track"), "category"))
    return Observations(tuple(stations), rows, read, +dropped, frozenset(days), dated)


def _read(
    path: PathLike, columns: Mapping[str, str], or_known: bool
) -> tuple[Table, dict[str, str]]:
    """The table, under the layout of which it has the most headings."""
    layouts = [{**PLAIN, **columns}, {**INFRABEL, **columns}, *[PLAIN, INFRABEL] * or_known]
    headings = [_headings(layout, FIELDS) for layout in layouts]
    present = set(read_headings(path, [heading for each in headings for heading in each]))
    layout = max(layouts, key=lambda each: sum(set(_parts(h)) <= present for h in each.values()))
    needed = [
        field for field in FIELDS if field not in OPTIONAL or layout[field] == columns.get(field)
    ]
    required = _headings(layout, needed)
    optional = [heading for heading in _headings(layout, OPTIONAL) if heading not in required]
    try:
        return read_table(path, required, optional), layout
    except InputError as error:
        if set(required) <= present or "column" not in error.cause:
            raise
        cause = f"{error.cause}. Name the columns of another layout with --columns FIELD=HEADING"
        raise InputError(cause, error.file, error.row, error.column) from None


def _parts(heading: str) -> list[str]:
    return [part.strip() for part in heading.split("+", 1)]


def _headings(layout: Mapping[str, str], fields: Sequence[str]) -> list[str]:
    parts = (_parts(layout[field]) if field in TIMES else [layout[field]] for field in fields)
    return list(dict.fromkeys(heading for each in parts for heading in each))


def _blank(table: Table, column: str) -> np.ndarray:
    codes, values = table.coded(column)
    return np.array([not value for value in values], dtype=bool)[codes]


def _has_dates(table: Table, heading: str) -> bool:
    *day_column, time_column = _parts(heading)
    times = (text for text in table.coded(time_column)[1][:100] if ":" in text)
    return bool(day_column) or all(split_moment(text)[0] for text in [*times] or [""])


def _iso_seconds(table: Table, column: str) -> np.ndarray | None:
    """Seconds since 1970 if every cell is an ISO date and time, of which millions may differ."""
    codes, values = table.coded(column)
    used, position = np.unique(codes, return_inverse=True)
    texts = [values[code] for code in used.tolist()]
    if not _ISO_LINES.fullmatch("\n".join([*texts, ""])):
        return None
    try:
        moments = np.array(texts, dtype="datetime64[s]")
    except ValueError:
        return None
    return np.where(np.isnat(moments), np.nan, moments.astype(np.int64))[position]


def _rows(
    table: Table, layout: Mapping[str, str], dates: np.ndarray, station: np.ndarray
) -> pd.DataFrame:
    def text(field: str) -> np.ndarray:
        codes, values = table.coded(layout[field])
        return np.array(values, dtype=object)[codes]

    rows = {"date": dates.astype(np.int64), "station": station}
    for name, field in (("train", "train"), ("service", "service"), ("track", "track_out")):
        rows[name] = pd.Series(text(field), dtype=object)
    cleared = dict(table.columns)
    for heading in _headings(layout, TIMES):
        values = ["" if v.casefold() in _NOT_RECORDED else v for v in cleared[heading].values]
        cleared[heading] = replace(cleared[heading], values=values)
    table = replace(table, columns=cleared)
    for field in TIMES:
        *day_column, time_column = _parts(layout[field])
        if (seconds := _iso_seconds(table, time_column)) is not None:
            rows[field] = seconds - 86400 * dates.astype(np.int64)
            continue
        days = table.dates(day_column[0], blank=True) if day_column else dates
        days = np.where(np.isnat(days), dates, days)
        rows[field] = table.moments(time_column, days) + 86400 * (days - dates).astype(np.int64)
    return pd.DataFrame(rows)
