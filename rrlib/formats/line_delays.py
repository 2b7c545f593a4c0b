"""A line's delays.csv: one rule a row."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from rrlib.delays import FAMILIES, DelayLaw
from rrlib.errors import InputError, unknown
from rrlib.formats.cells import parse_number
from rrlib.formats.columns import Table
from rrlib.formats.tables import find_table, read_table
from rrlib.formats.writing import cell_text, write_csv
from rrlib.line.case import Station, Train
from rrlib.line.delay_rules import DELAY_KINDS, DelayRule

_SELECTORS = ("train", "station", "type")
_OPTIONAL = ("mean", "relative", *_SELECTORS, "direction", "law", "cv", "probability", "samples")


def read_delays(
    folder: Path, stations: Sequence[Station], trains: Sequence[Train]
) -> tuple[DelayRule, ...]:
    source = find_table(folder, "delays")
    if source is None:
        return ()
    table = read_table(source, ("kind",), _OPTIONAL)
    known = {
        "train": [train.name for train in trains],
        "station": [station.name for station in stations],
        "type": sorted({train.type for train in trains}),
    }
    for column, names in known.items():
        valid = {"", *names}
        for position, name in enumerate(table.text(column, "")):
            if name not in valid:
                raise table.error(position, column, unknown(column, name, names))
    laws = _read_laws(table)
    means = table.numbers("mean", math.nan, minimum=0).tolist()
    for position, law in enumerate(laws):
        if math.isnan(means[position]):
            if law.family != "empirical":
                raise table.error(position, "mean", "is empty, but needs a value")
            means[position] = fmean(law.samples) * law.probability
    columns = zip(
        table.choices("kind", DELAY_KINDS),
        means,
        laws,
        table.flags("relative", False).tolist(),
        table.text("train", ""),
        table.text("station", ""),
        table.text("type", ""),
        table.integers("direction", 0, minimum=-1, maximum=1).tolist(),
        strict=True,
    )
    rules = []
    for position, values in enumerate(columns):
        try:
            rules.append(DelayRule(*values))
        except InputError as error:
            raise table.error(position, None, error.cause) from None
    return tuple(rules)


def _read_laws(table: Table) -> list[DelayLaw]:
    columns = zip(
        table.choices("law", FAMILIES, ""),
        table.numbers("cv", 1.0).tolist(),
        table.numbers("probability", 1.0).tolist(),
        table.text("samples", ""),
        strict=True,
    )
    laws = []
    for position, (family, cv, probability, cell) in enumerate(columns):
        try:
            samples = tuple(map(parse_number, cell.split()))
        except ValueError as error:
            cause = f"{error}; put spaces between the samples"
            raise table.error(position, "samples", cause) from None
        try:
            usual = "empirical" if samples else DelayLaw.family
            laws.append(DelayLaw(family or usual, cv, probability, samples))
        except InputError as error:
            raise table.error(position, None, error.cause) from None
    return laws


def write_delays(rules: Sequence[DelayRule], folder: Path) -> None:
    if not rules:
        return
    columns = {
        **{name: [getattr(rule, name) for rule in rules] for name in ("kind", *_SELECTORS)},
        "direction": [rule.direction or None for rule in rules],
        "mean": [rule.mean for rule in rules],
        "relative": [rule.relative for rule in rules],
        "law": [rule.law.family for rule in rules],
        "cv": [rule.law.cv for rule in rules],
        "probability": [rule.law.probability for rule in rules],
        "samples": [" ".join(map(cell_text, rule.law.samples)) for rule in rules],
    }
    write_csv(folder / "delays.csv", columns)
