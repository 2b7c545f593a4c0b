"""Small feeds written by hand, and views of the cases that come out of them."""

from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.support.clock import format_time

TUESDAY = "2025-03-04"
DEGREES_A_KM = 1 / 111.19508
EVERY_DAY = (
    "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "all,1,1,1,1,1,1,1,20250101,20251231"
)


def stops_at(**places):
    """stops.txt from each stop's km to the north, or its km to the north and east."""
    rows = ["stop_id,stop_name,stop_lat,stop_lon"]
    for name, km in places.items():
        north, east = km if isinstance(km, tuple) else (km, 0)
        rows.append(f"{name},{name},{north * DEGREES_A_KM:.7f},{east * DEGREES_A_KM:.7f}")
    return "\n".join(rows)


def write_feed(folder, runs, **files):
    """A feed on the stops A to E, 10 km apart. `files` replace tables; None leaves one out.

    A run is its calls, such as `A 8:00, B 8:09-8:10, C, ~D 8:25`: C has a blank time, and D is
    passed. A run's name may end in `/route` or `/route/service`.
    """
    trips, calls = ["trip_id,route_id,service_id"], []
    for name, text in runs.items():
        trip, *rest = name.split("/")
        trips.append(",".join([trip, *rest, *["R", "all"][len(rest) :]]))
        for index, call in enumerate(text.split(", "), 1):
            stop, _, times = call.partition(" ")
            both = [t + ":00" * (t.count(":") == 1) for t in (times.split("-") * 2)[:2]]
            shut = int(stop.startswith("~"))
            calls.append(f"{trip},{','.join(both)},{stop.lstrip('~')},{10 * index},{shut},{shut}")
    header = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
    tables = {
        "agency": "agency_name,agency_url,agency_timezone\nRail,https://example.com,Europe/Oslo",
        "stops": stops_at(A=0, B=10, C=20, D=30, E=40),
        "routes": "route_id,route_short_name,route_type\nR,Local,2\nX,Express,101\nBUS,Bus,714",
        "calendar": EVERY_DAY,
        "trips": "\n".join(trips),
        "stop_times": "\n".join([header, *calls]),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (tables | files).items():
        if text is not None:
            (folder / f"{name}.txt").write_text(text + "\n", encoding="utf-8")
    return folder


def imported(folder, runs, origin="A", destination="C", date=TUESDAY, options=None, **files):
    feed = write_feed(folder / "feed", runs, **files)
    return import_gtfs(feed, date, origin, destination, **(options or {}))


def timetable(case):
    """Each train's calls, in the notation of `write_feed`."""

    def text(call):
        times = (format_time(time) for time in dict.fromkeys((call.arrival, call.departure)))
        shown = "-".join(time.removesuffix(":00") for time in times)
        return f"{'' if call.stop else '~'}{call.station} {shown}"

    return {train.name: ", ".join(map(text, train.calls)) for train in case.trains}


def names(items):
    return [item.name for item in items]
