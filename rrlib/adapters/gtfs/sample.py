"""The generated feed in data/feeds/valley-line: a made-up commuter line, published as most are.

Locals call everywhere every half hour. In the peaks an express follows each and overtakes it at
Millbrook, where the local's published running time hides its wait. Times are whole minutes, with
no dwells, passing times or distances. A bus, a holiday and a train past 24:00 complete it.
"""

from collections.abc import Iterator
from pathlib import Path

from rrlib.adapters.gtfs.calendar import WEEKDAYS
from rrlib.adapters.gtfs.writing import Row, clock, new_feed, write_tables
from rrlib.support.files import PathLike

_KM = {
    "Harbour": 0,
    "Old Town": 3,
    "Foundry": 8,
    "Orchard": 13,
    "Millbrook": 19,
    "Weir": 24,
    "College": 30,
    "Quarry": 35,
    "Highfield": 42,
}
_EXPRESS_STOPS = ("Harbour", "Old Town", "College", "Highfield")
_OVERTAKEN_AT, _WAIT = "Millbrook", 4
_PEAKS = (range(390, 540), range(960, 1110))
_EXPRESS_BEHIND = {0: 6, 1: 7}  # minutes, by direction: it then meets the local at Millbrook
_MINUTES_A_KM, _MINUTES_A_STOP = 0.55, 1.5


def write_sample(out: PathLike) -> None:
    """Write the feed to a folder or zip file, replacing what is there."""
    trips = list(_trips())
    days = {day: int(index < 5) for index, day in enumerate(WEEKDAYS)}
    tables: dict[str, list[Row]] = {
        "agency": [
            {
                "agency_name": "Valley Line",
                "agency_url": "https://example.com",
                "agency_timezone": "Europe/Brussels",
            }
        ],
        "stops": list(_stops()),
        "routes": [
            {"route_id": name, "route_short_name": name, "route_type": kind}
            for name, kind in (("Local", 2), ("Express", 2), ("Bus", 3))
        ],
        "calendar": [{"service_id": "week", **days, "start_date": 20250106, "end_date": 20251219}],
        "calendar_dates": [{"service_id": "week", "date": 20250501, "exception_type": 2}],
        "trips": [
            {"route_id": route, "service_id": "week", "trip_id": id, "direction_id": direction}
            for id, route, direction, _ in trips
        ],
        "stop_times": [
            {
                "trip_id": id,
                "arrival_time": clock(60 * minute),
                "departure_time": clock(60 * minute),
                "stop_id": f"{_code(name)}{direction + 1}",
                "stop_sequence": sequence,
            }
            for id, _, direction, calls in trips
            for sequence, (name, minute) in enumerate(calls.items(), 1)
        ],
    }
    with new_feed(Path(out)) as folder:
        write_tables(folder, tables)


def _code(name: str) -> str:
    return name[:3].upper()


def _stops() -> Iterator[Row]:
    for name, km in _KM.items():
        for platform in ("", "1", "2"):
            yield {
                "stop_id": _code(name) + platform,
                "stop_name": name,
                "stop_lat": f"{50 + km / 111.195:.5f}",
                "stop_lon": 5,
                "location_type": int(not platform),
                "parent_station": _code(name) if platform else "",
            }


def _trips() -> Iterator[tuple[str, str, int, dict[str, int]]]:
    """Each trip's id, route and direction, and the minute of each of its calls."""
    for direction in (0, 1):
        order = list(_KM)[:: -1 if direction else 1]
        for slot, start in enumerate(range(330, 1440, 30)):
            peak = any(start in hours for hours in _PEAKS)
            number = 2 * slot + direction
            yield f"L{100 + number}", "Local", direction, _calls(order, start, _WAIT * peak)
            if peak:
                stops = [name for name in order if name in _EXPRESS_STOPS]
                calls = _calls(stops, start + _EXPRESS_BEHIND[direction], 0)
                yield f"X{500 + number}", "Express", direction, calls
    yield "B1", "Bus", 0, {"Harbour": 1470, "Millbrook": 1500, "Highfield": 1535}


def _calls(stops: list[str], start: int, wait: int) -> dict[str, int]:
    calls, waited = {}, 0
    for count, name in enumerate(stops):
        waited += wait * (name == _OVERTAKEN_AT)
        running = _MINUTES_A_KM * abs(_KM[name] - _KM[stops[0]]) + _MINUTES_A_STOP * count
        calls[name] = start + round(running) + waited
    return calls
