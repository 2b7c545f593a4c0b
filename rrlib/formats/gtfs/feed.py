"""The tables of a feed, which is a folder or a zip file."""

from collections.abc import Sequence
from pathlib import Path

from rrlib.errors import InputError
from rrlib.files import PathLike
from rrlib.formats.tables.columns import Table
from rrlib.formats.tables.reader import find_table, read_table

AGENCY_COLUMNS = ("agency_id", "agency_name", "agency_url", "agency_timezone")

EXPORT_VERSION = "rrlib export"
"""The `feed_version` of an exported feed, whose arrivals are exact even where there is no dwell."""


def feed_root(feed: PathLike) -> Path:
    """The feed itself, or the one folder inside it that unpacking a zip has left."""
    path = Path(feed)
    if find_table(path, "stop_times"):
        return path
    inside = sorted(path.iterdir()) if path.is_dir() else []
    feeds = [folder for folder in inside if folder.is_dir() and find_table(folder, "stop_times")]
    if len(feeds) != 1:
        raise InputError("is not a GTFS feed: it has no stop_times.txt", path)
    return feeds[0]


def is_export(feed: Path) -> bool:
    info = optional_table(feed, "feed_info", (), ("feed_version",))
    return info is not None and EXPORT_VERSION in info.text("feed_version", "")


def optional_table(
    feed: Path,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    keep_extra: bool = False,
) -> Table | None:
    """None where the file is absent, or has no rows."""
    source = find_table(feed, name)
    if source is None:
        return None
    try:
        # Feeds may add any columns of their own.
        table = read_table(source, required, optional, keep_extra=keep_extra, warn_misspelt=False)
    except InputError as error:
        if error.cause == "is empty":
            return None
        raise
    return table if len(table) else None


def required_table(
    feed: Path,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    keep_extra: bool = False,
) -> Table:
    table = optional_table(feed, name, required, optional, keep_extra)
    if table is None:
        raise InputError(f"{name}.txt is missing or has no rows, and a GTFS feed needs it", feed)
    return table


def positions(table: Table, column: str) -> dict[str, int]:
    """Where each id of a table stands. An id may come again only in a row that says the same."""
    found: dict[str, int] = {}
    for position, key in enumerate(table.text(column)):
        first = found.setdefault(key, position)
        if first != position and any(
            each.codes[first] != each.codes[position] for each in table.columns.values()
        ):
            raise table.error(position, column, f"'{key}' is also in row {table.rows[first]}")
    return found
