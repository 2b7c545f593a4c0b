import pytest

from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.errors import InputError, InputWarning
from tests.adapters.gtfs.feeds import EVERY_DAY, imported, names, write_feed

RUNS = {
    "work/R/week": "A 8:00, C 8:20",
    "rest/R/end": "A 9:00, C 9:20",
    "match/R/extra": "A 10:00, C 10:20",
    "coach/BUS/all": "A 11:00, C 11:20",
}
CALENDAR = f"{EVERY_DAY}\nweek,1,1,1,1,1,0,0,20250303,20250328\nend,0,0,0,0,0,1,1,20250303,20250328"
DATES = "service_id,date,exception_type\nweek,20250310,2\nend,20250310,1\nextra,20250312,1"


@pytest.mark.parametrize(
    ("date", "trains"),
    [
        ("2025-03-03", ["work"]),  # the first day counts
        ("20250328", ["work"]),  # and so does the last
        ("2025-03-08", ["rest"]),
        ("2025-03-10", ["rest"]),  # a Monday, run as a Sunday
        ("2025-03-12", ["work", "match"]),
        (None, ["work", "match"]),  # the busiest day
    ],
)
def test_services_of_a_day(tmp_path, date, trains):
    result = imported(tmp_path, RUNS, date=date, calendar=CALENDAR, calendar_dates=DATES)
    assert names(result.case.trains) == trains


def test_dates_alone_are_a_calendar(tmp_path):
    result = imported(tmp_path, RUNS, date="2025-03-12", calendar=None, calendar_dates=DATES)
    assert names(result.case.trains) == ["match"]


def test_a_day_with_only_buses_gets_the_range_of_the_trains(tmp_path):
    with pytest.raises(InputError, match=r"Saturday 2025-03-29.* 2025-03-03 to 2025-03-28"):
        imported(tmp_path, RUNS, date="2025-03-29", calendar=CALENDAR)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"calendar": None}, "neither calendar.txt nor calendar_dates.txt"),
        ({"calendar": EVERY_DAY}, "no rail trip has a service_id"),
        (
            {"calendar_dates": "service_id,date,exception_type\nweek,20250304,3"},
            "calendar_dates.txt, row 2, column 'exception_type'",
        ),
    ],
)
def test_bad_calendars(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, RUNS, **files)


def test_a_bad_date(tmp_path):
    with pytest.raises(InputError, match="'2025-02-30' is not a date"):
        import_gtfs(write_feed(tmp_path, RUNS), "2025-02-30", "A", "C")


def test_a_trip_whose_service_is_in_no_calendar_is_reported(tmp_path):
    runs = {"work/R/week": "A 8:00, C 8:20", "typo/R/Week": "A 9:00, C 9:20"}
    with pytest.warns(InputWarning, match="row 3, column 'service_id': 'Week' is in no calendar"):
        result = imported(tmp_path, runs, date="2025-03-03", calendar=CALENDAR)
    assert names(result.case.trains) == ["work"]
