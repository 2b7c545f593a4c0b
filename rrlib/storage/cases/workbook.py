"""A case as one workbook: a sheet for each table, and a sheet `case` for case.toml."""

import csv
import json
import re
from pathlib import Path
from typing import Any

from rrlib.errors import InputError
from rrlib.storage.tables import cells, workbooks
from rrlib.storage.tables.archives import Source
from rrlib.storage.tables.documents import parse_settings
from rrlib.support.files import atomic_file

_SIMPLE_ENTRY = re.compile(r'(\w+) = ("[^"\\]*"|[\w.+-]+)')
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*[1-9])?")
_LONGEST_CELL = 32_767


def read_sheet_settings(source: Source) -> dict[str, Any]:
    """A row holds a setting and its value, or in one cell a line of TOML."""
    lines = []
    for number, row in enumerate(next(workbooks.sheets(source)), 1):
        filled = [cell for cell in map(cells.clean, row) if cell]
        if fault := next(filter(None, map(cells.spreadsheet_fault, filled)), ""):
            raise InputError(fault, str(source), number)
        if len(filled) > 2:
            raise InputError("holds more than a setting and its value", str(source), number)
        is_header = filled[1:] == ["value"]
        lines.append("" if is_header else " = ".join([*filled[:1], *map(_literal, filled[1:])]))
    return parse_settings("\n".join(lines), str(source))


def _literal(cell: str) -> str:
    if cell.casefold() in ("true", "false"):
        return cell.casefold()
    is_toml = cell.startswith(('"', "[", "{")) or re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell)
    return cell if is_toml else json.dumps(cell, ensure_ascii=False)


def write_workbook(folder: Path, path: Path) -> None:
    """Put the case that has been written to `folder` into a workbook."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    lines = (folder / "case.toml").read_text(encoding="utf-8").split("\n")
    sheets = {"case": [_setting(line) for line in lines]}
    for file in sorted(folder.glob("*.csv")):
        # TimPassLib's tables have capitals, and semicolons.
        style: dict[str, Any] = {"delimiter": ";", "skipinitialspace": True}
        with file.open(encoding="utf-8", newline="") as stream:
            rows = csv.reader(stream, **(style if file.name[0].isupper() else {}))
            sheets[file.stem] = [[cells.clean(cell) for cell in row] for row in rows]
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for number, row in enumerate(table, 1):
            for column, text in enumerate(row, 1):
                if len(text) > _LONGEST_CELL or re.search("[\0-\x08\x0b\x0c\x0e-\x1f]", text):
                    raise InputError(f"no workbook holds this cell of {name}", path, number)
                is_number = len(text) < 16 and _NUMBER.fullmatch(text)
                cell = sheet.cell(number, column, float(text) if is_number else text or None)
                if text and not is_number:
                    cell.data_type = "s"  # never a formula
    with atomic_file(path) as draft:
        book.save(draft)


def _setting(line: str) -> list[str]:
    if match := _SIMPLE_ENTRY.fullmatch(line):
        plain = match[2].strip('"')
        if plain == cells.clean(plain) not in ("", "value") and _literal(plain) == match[2]:
            return [match[1], plain]
    return [line]
