"""The stations of a feed: its stops, joined by parent station or by name and nearness."""

import difflib
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from rrlib.errors import InputError
from rrlib.formats.gtfs.feed import positions, required_table
from rrlib.formats.tables.columns import Table

EARTH_RADIUS_KM = 6371.0088

_SAME_STATION_KM = 1.0
_PLATFORM = re.compile(
    r"[\s,(-]+((north|south|east|west|in|out)bound( platform)?|[NSEW]B"
    r"|(platform|track|gleis|spoor|voie|binario|perron) \w{1,3})\)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Place:
    """A station. Its coordinates are NaN where the feed has none."""

    id: str
    name: str
    lat: float
    lon: float

    def km_to(self, other: "Place") -> float:
        """Along the great circle."""
        here, there = math.radians(self.lat), math.radians(other.lat)
        across = (
            math.cos(here) * math.cos(there) * math.sin(math.radians(other.lon - self.lon) / 2) ** 2
        )
        return (
            2 * EARTH_RADIUS_KM * math.asin(math.sqrt(math.sin((there - here) / 2) ** 2 + across))
        )


class Stops:
    """`places` lists the stations, and `place_of` gives each stop id's index among them."""

    def __init__(self, feed: Path) -> None:
        optional = ("stop_name", "stop_lat", "stop_lon", "stop_code", "parent_station")
        table = required_table(feed, "stops", ("stop_id",), optional)
        rows = positions(table, "stop_id")
        ids, names = table.text("stop_id"), table.text("stop_name", "")
        lats = table.numbers("stop_lat", math.nan, -90, 90).tolist()
        lons = table.numbers("stop_lon", math.nan, -180, 180).tolist()
        roots = _roots(table, rows)
        self.places: list[Place] = []
        self.place_of: dict[str, int] = {}
        by_name: dict[str, list[int]] = defaultdict(list)
        parents = {root for row, root in enumerate(roots) if root != row}
        # A feed that has two parent stations means two stations, whatever their names.
        for row in sorted(set(roots), key=lambda row: (row not in parents, row)):
            name = _PLATFORM.sub("", names[row]) or ids[row]
            place = Place(ids[row], name, lats[row], lons[row])
            namesakes = [] if row in parents else by_name[name]
            # A distance of NaN is not far: without coordinates the name decides.
            near = (i for i in namesakes if not place.km_to(self.places[i]) > _SAME_STATION_KM)
            self.place_of[place.id] = index = next(near, len(self.places))
            if index == len(self.places):
                by_name[name].append(index)
                self.places.append(place)
        self.place_of.update(
            {id: self.place_of[ids[root]] for id, root in zip(ids, roots, strict=True)}
        )
        self._labels = [
            list(zip(labels, ids, strict=True))
            for labels in (
                ids,
                names,
                [self.name_of(id) for id in ids],
                table.text("stop_code", ""),
            )
        ]

    def name_of(self, stop_id: str) -> str:
        return self.places[self.place_of[stop_id]].name

    def unique_names(self, indices: Collection[int]) -> list[str]:
        """The stations' names, with the id where two have the same."""
        places = [self.places[index] for index in indices]
        count = Counter(place.name for place in places)
        return [p.name if count[p.name] == 1 else f"{p.name} ({p.id})" for p in places]

    def find(self, wanted: str, served: Collection[int], when: str) -> int:
        """The station in `served` with this id, name or code. `when` words the day for errors."""
        wanted, idle = wanted.strip(), None
        for spelling in (str, _folded):
            key = spelling(wanted)
            for labels in self._labels if key else ():
                found = {self.place_of[id] for label, id in labels if spelling(label) == key}
                usable = sorted(found.intersection(served))
                if len(usable) == 1:
                    return usable[0]
                if usable:
                    choices = ", ".join(self.places[index].id for index in usable)
                    raise InputError(
                        f"several stations are called '{wanted}'; give an id: {choices}"
                    )
                idle = idle or found
        problem = f"no train calls at '{wanted}' {when}" if idle else f"unknown station '{wanted}'"
        raise InputError(f"{problem}; the nearest names are: {self._nearest(wanted, served)}")

    def _nearest(self, wanted: str, served: Collection[int]) -> str:
        key = _folded(wanted)

        def likeness(name: str) -> float:
            folded = _folded(name)
            # People leave off endings such as "Station", so the start counts by itself too.
            ratios = (
                difflib.SequenceMatcher(None, key, t).ratio() for t in (folded, folded[: len(key)])
            )
            return sum(ratios) + (key in folded)

        names = sorted({self.places[index].name for index in served})
        return ", ".join(f"'{name}'" for name in sorted(names, key=likeness, reverse=True)[:5])


def _roots(table: Table, rows: dict[str, int]) -> list[int]:
    """For each stop, the row of its station. A parent that is not listed is taken for none."""
    parents = [rows.get(parent) for parent in table.text("parent_station", "")]
    roots = []
    for row in range(len(table)):
        chain = [row]
        while (parent := parents[chain[-1]]) is not None and parent != chain[-1]:
            if parent in chain:
                raise table.error(row, "parent_station", "the parent stations form a circle")
            chain.append(parent)
        roots.append(chain[-1])
    return roots


def _folded(name: str) -> str:
    """Without letter case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", name).casefold() if c.isalnum())
