"""The four columns that give a law of delay, in the tables of any kind of case; and shocks."""

from collections.abc import Sequence
from typing import Any

from rrlib.delays import FAMILIES, DelayLaw, Shocks
from rrlib.errors import InputError, located
from rrlib.storage.tables.cells import parse_number, parse_time
from rrlib.storage.tables.columns import Table
from rrlib.storage.tables.documents import known_settings
from rrlib.storage.tables.writing import cell_text

LAW_COLUMNS = ("law", "cv", "probability", "samples")


def read_laws(table: Table, prefix: str = "") -> list[DelayLaw]:
    """A law for each row. One that is not named is empirical with samples, else exponential."""
    columns = zip(
        table.choices(f"{prefix}law", FAMILIES, ""),
        table.numbers(f"{prefix}cv", 1.0).tolist(),
        table.numbers(f"{prefix}probability", 1.0).tolist(),
        table.text(f"{prefix}samples", ""),
        strict=True,
    )
    laws = []
    for position, (family, cv, probability, cell) in enumerate(columns):
        try:
            samples = tuple(
                parse_time(text) if ":" in text else parse_number(text) for text in cell.split()
            )
        except ValueError as error:
            cause = f"{error}; put spaces between the samples"
            raise table.error(position, f"{prefix}samples", cause) from None
        with table.at(position):
            usual = "empirical" if samples else DelayLaw.family
            laws.append(DelayLaw(family or usual, cv, probability, samples))
    return laws


def law_columns(laws: Sequence[DelayLaw], prefix: str = "") -> dict[str, list[Any]]:
    return {
        f"{prefix}law": [law.family for law in laws],
        f"{prefix}cv": [law.cv for law in laws],
        f"{prefix}probability": [law.probability for law in laws],
        f"{prefix}samples": [" ".join(map(cell_text, law.samples)) for law in laws],
    }


def read_shocks(entries: Any, file: str) -> Shocks:
    """The table [shocks] of case.toml."""
    if not isinstance(entries, dict):
        raise InputError("shocks must be a table: write [shocks] and its entries below", file)
    with located(file, "shocks"):
        return Shocks(**known_settings(entries, vars(Shocks()), file))
