"""What a case of format 1 states that only format 2 applies. It is named, and left as it was."""

from collections.abc import Sequence
from pathlib import Path

from rrlib.errors import InputError, warn
from rrlib.storage.tables.archives import Source
from rrlib.storage.tables.columns import Table
from rrlib.storage.tables.reader import find_table, read_headings, read_table
from rrlib.storage.tables.scrutiny import note_read

NEEDS_FORMAT_2 = "is not applied; for that, write format = 2 in case.toml"


def read_versioned(
    source: Source, columns: Sequence[Sequence[str]], version: int, keep_extra: bool = True
) -> Table:
    """`columns` has the required, the optional and the newer ones.

    In format 1, the newer are further columns like any other.
    """
    required, optional, newer = columns
    known = [*optional, *newer] if version >= 2 else optional
    table = read_table(source, required, known, keep_extra=keep_extra, named=newer)
    for name in read_headings(source, [*required, *newer]) if version < 2 else ():
        if name in newer:
            warn(InputError(NEEDS_FORMAT_2, table.file, column=name))
    return table


def name_newer_tables(folder: Path, names: Sequence[str]) -> None:
    for source in filter(None, (find_table(folder, name) for name in names)):
        note_read(source)
        warn(InputError(NEEDS_FORMAT_2, str(source)))
