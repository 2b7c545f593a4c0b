"""Writing a feed as a folder or a zip file, whole or not at all."""

import math
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rrlib.storage.tables.writing import write_csv
from rrlib.support.clock import format_time
from rrlib.support.files import atomic_file, atomic_folder

Row = Mapping[str, Any]


def clock(seconds: float) -> str:
    """`HH:MM:SS`. Halves round up, which keeps every gap of whole seconds."""
    return format_time(math.floor(seconds + 0.5)).zfill(8)


def write_tables(folder: Path, tables: Mapping[str, Iterable[Row]]) -> None:
    """Write each table that has rows. A row is blank in the columns that only others have."""
    for name, table in tables.items():
        if rows := list(table):
            keys = dict.fromkeys(key for row in rows for key in row)
            write_columns(folder, name, {key: [row.get(key, "") for row in rows] for key in keys})


def write_columns(folder: Path, name: str, columns: Mapping[str, Sequence[Any]]) -> None:
    write_csv(folder / f"{name}.txt", columns, guard=False)


@contextmanager
def new_feed(out: Path) -> Iterator[Path]:
    """Yield a folder to fill, which becomes `out`: a zip file if it is named so."""
    if out.suffix.casefold() != ".zip":
        with atomic_folder(out) as folder:
            yield folder
        return
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch)
        with atomic_file(out) as draft, zipfile.ZipFile(draft, "w") as archive:
            for file in sorted(Path(scratch).iterdir()):
                # A bare ZipInfo has a fixed date, so the same case gives the same bytes.
                archive.writestr(
                    zipfile.ZipInfo(file.name), file.read_bytes(), zipfile.ZIP_DEFLATED
                )
