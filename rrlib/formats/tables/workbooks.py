"""The rows of an .xlsx sheet, as the text that a CSV file would hold."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from rrlib.clock import format_time
from rrlib.errors import InputError
from rrlib.formats.tables import limits
from rrlib.formats.tables.archives import Source, check_size, open_zip

# Day 0 of a spreadsheet's calendar, from which a time past 24:00 counts.
_DAY_ZERO = dt.datetime(1899, 12, 31)


def sheets(source: Source) -> Iterator[Iterator[list[str]]]:
    """The rows of each sheet in turn. Formulas give their stored values."""
    import openpyxl

    if source.member is not None:
        raise InputError("a workbook inside a zip cannot be read; unpack it", str(source))
    with open_zip(source.path) as archive:
        size = sum(info.file_size for info in archive.infolist())
    check_size(source, size, source.path.stat().st_size, limits.WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            content = io.BytesIO(source.path.read_bytes())
            workbook = openpyxl.load_workbook(content, read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no error class of its own for damage
        raise InputError(f"not a sound .xlsx workbook ({error})", str(source)) from None
    for sheet in workbook.worksheets:
        # Some programs store a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        yield _rows(sheet, source)


def _rows(sheet: Any, source: Source) -> Iterator[list[str]]:
    try:
        for row in sheet.iter_rows():
            yield [_text(cell) for cell in row]
    except Exception as error:
        raise InputError(f"sheet '{sheet.title}' is damaged ({error})", str(source)) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value = value - _DAY_ZERO
    if isinstance(value, dt.timedelta):
        return format_time(value.total_seconds())
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        # Midnight is a date alone, unless the cell shows hours.
        return str(value) if "h" in cell.number_format.lower() else value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # An id such as 007 is often the number 7 shown with zeros in front.
        padded = re.fullmatch("0+", cell.number_format or "")
        return f"{int(value):0{len(padded[0]) if padded else 1}d}"
    return str(value)
