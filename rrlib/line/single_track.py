"""Where opposing trains are on the same piece of a line.

A *stretch* is single track from one place where trains can cross to the next. It belongs to one
direction at a time. A *passage* is one train's run over it, or over a part of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rrlib.line.case import LineCase
from rrlib.support.arrays import Flags, Floats, Ints
from rrlib.support.clock import TOLERANCE


@dataclass(frozen=True, eq=False)
class Passages:
    """Each passage's stretch, the row at which it enters, and the row at which it has left."""

    stretch: Ints
    enters: Ints
    leaves: Ints
    margin: Floats
    """How long before it enters the last opposing train must have left."""

    def by_stretch(self) -> Iterator[Ints]:
        return (np.flatnonzero(self.stretch == each) for each in np.unique(self.stretch))


def passages(case: LineCase, sections: Flags | None = None) -> Passages:
    """Over the case's stretches, or over the given `sections`, each as a stretch of its own."""
    rows, halts = case.rows, case.halts & (sections is None)
    sections = case.single_sections if sections is None else sections
    of_section = np.where(sections, np.cumsum(~halts[:-1]) - 1, -1)
    section = np.minimum(rows.station - (rows.direction < 0), len(sections) - 1)
    stretch = np.where(rows.last, -1, of_section[section])
    changes = stretch != np.roll(stretch, 1)
    enters = np.flatnonzero(changes & (stretch >= 0))
    leaves = np.flatnonzero(changes & (np.roll(stretch, 1) >= 0))
    clearance = np.array([station.clearance for station in case.stations], dtype=float)
    return Passages(stretch[enters], enters, leaves, clearance[rows.station[enters]])


def meets(case: LineCase, found: Passages) -> Iterator[tuple[int, int]]:
    """The pairs of opposing passages that are not clear of each other, the earlier one first."""
    rows = case.rows
    enters, leaves = rows.departure[found.enters], rows.arrival[found.leaves]
    direction = rows.direction[found.enters]
    for group in found.by_stretch():
        group = group[np.argsort(enters[group], kind="stable")]
        too_soon = (enters - found.margin)[group] < leaves[group, None] - TOLERANCE
        opposed = direction[group, None] != direction[group]
        for first, second in np.argwhere(np.triu(too_soon & too_soon.T & opposed)).tolist():
            yield int(group[first]), int(group[second])


def new_meets(old: LineCase, new: LineCase) -> list[str]:
    """For each section on which no opposing trains met before, the first that do now."""
    rows, found = new.rows, passages(new, ~new.single_sections)
    seen = {found.stretch[first] for first, _ in meets(old, found)}
    named = []
    for pair in meets(new, found):
        if found.stretch[pair[0]] not in seen:
            seen.add(found.stretch[pair[0]])
            one, other = (new.trains[rows.train[row]].name for row in found.enters[list(pair)])
            here, there = (new.calls[row].station for row in found.enters[list(pair)])
            named.append(f"{one} and {other} between {here} and {there}")
    return named
