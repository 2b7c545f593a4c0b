"""Columns of times as seconds from midnight of each row's day, on one clock."""

import re
from collections.abc import Mapping
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from rrlib.errors import InputError
from rrlib.storage.tables.columns import Table
from rrlib.support.arrays import Floats

_OFFSET = r"(?:Z|[+-]\d\d(?::?\d\d)?)"
_ISO_LINES = re.compile(rf"(?:(?:\d{{4}}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?{_OFFSET}?)?\n)*+")
_ENDS_IN_OFFSET = re.compile(rf"(?::\d\d|^)(?:[.,]\d+)?\s*({_OFFSET}|UTC)$")


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone '{name}'; write it like Europe/Helsinki") from None


def read_clock(table: Table, headings: list[str], dates: np.ndarray) -> tuple[Floats, Floats]:
    """The seconds as written, and their offset from UTC; each is NaN where it is not given."""
    *day_column, column = headings
    codes, values = table.coded(column)
    used, position = np.unique(codes, return_inverse=True)
    texts = [values[code] for code in used.tolist()]
    # Millions of ISO times may differ, so they are not parsed one by one.
    is_iso = bool(_ISO_LINES.fullmatch("\n".join([*texts, ""])))
    ends, distinct = pd.factorize(np.array([t[19:] if is_iso else t for t in texts], dtype=object))
    offsets = np.array([_offset(text) for text in distinct], dtype=float)[ends][position]
    if is_iso:
        try:
            moments = np.array([text[:19] for text in texts], dtype="datetime64[s]")
            seconds = np.where(np.isnat(moments), np.nan, moments.astype(np.int64))[position]
            return seconds - 86400 * dates.astype(np.int64), offsets
        except ValueError:
            pass  # the slower way names the row
    days = table.dates(day_column[0], blank=True) if day_column else dates
    days = np.where(np.isnat(days), dates, days)
    return table.moments(column, days) + 86400 * (days - dates).astype(np.int64), offsets


def _offset(text: str) -> float:
    match = _ENDS_IN_OFFSET.search(text)
    if not match:
        return np.nan
    digits = re.sub(r"\D", "", match[1]).ljust(4, "0")
    return (-60 if match[1][0] == "-" else 60) * (60 * int(digits[:2]) + int(digits[2:]))


def on_one_clock(
    clocks: Mapping[str, tuple[Floats, Floats]], dates: np.ndarray, zone: ZoneInfo | None
) -> tuple[dict[str, Floats], bool]:
    """Local times in `zone`, to which times without an offset are UTC; and whether they are UTC.

    Without a zone, a row keeps the clock of its planned time.
    """
    planned, local = np.full((2, len(dates)), np.nan)
    for field, (seconds, offsets) in clocks.items():
        if field.startswith("planned"):
            planned = np.where(np.isnan(planned), seconds - np.nan_to_num(offsets), planned)
            local = np.where(np.isnan(local), offsets, local)
    if zone:
        moments = np.nan_to_num(planned).astype(np.int64) + 86400 * dates.astype(np.int64)
        utc = pd.to_datetime(moments, unit="s")
        on_the_clock = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        local = (on_the_clock - utc).total_seconds().to_numpy()
        return {f: t + local - np.nan_to_num(offsets) for f, (t, offsets) in clocks.items()}, False
    for field, (seconds, offsets) in clocks.items():
        if np.any(np.isnan(local) & np.isfinite(planned + seconds) & (offsets == 0)):
            cause = f"{field} is in UTC, but the planned times do not say which zone they are in"
            raise ValueError(f"{cause}; add their offset, as in 2025-03-03T07:01:00+01:00")
    times = {f: t + np.nan_to_num(local - offsets) for f, (t, offsets) in clocks.items()}
    return times, bool(np.any(local == 0))
