"""The three layouts of planned and actual times."""

import gzip

import numpy as np
import pytest

from rrlib.adapters.observed.records import TIMES, read_observations
from rrlib.adapters.observed.runs import Window, collect_runs
from rrlib.errors import InputError
from tests.adapters.observed.plain_layout import write_observations

PLAIN = """\
date,train,service,station,planned_arrival,planned_departure,actual_arrival,actual_departure,track_out
2030-03-04,007,IC,A,,2030-03-04 23:58:00,,2030-03-04 23:59:10,01
2030-03-04,007,IC,B,2030-03-05 00:02:00,,2030-03-05 00:03:30,,
2030-03-05,8,IC,Elsewhere,,nonsense,,,
2030-03-04,,IC,A,,,,,
"""
INFRABEL = """\
REAL_TIME_ARR,REAL_TIME_DEP,PLANNED_TIME_ARR,PLANNED_TIME_DEP,DATDEP,TRAIN_NO,RELATION,\
RELATION_DIRECTION,PTCAR_LG_NM_NL,LINE_NO_DEP,PLANNED_DATE_ARR,PLANNED_DATE_DEP,REAL_DATE_ARR,\
REAL_DATE_DEP
,23:59:10,,23:58:00,04MAR2030,007,x,IC,A,01,,04MAR2030,,04MAR2030
0:03:30,,0:02:00,,04MAR2030,007,x,IC,B,,05MAR2030,,05MAR2030,
"""
OTHER = """\
Tag;Zug;Ort;An;Ab;Ist-Tag;An ist;Ab ist
4.3.2030;007;a;NULL;23:58;4.3.2030;NULL;23:59:10
4.3.2030;007;b;24:02;NULL;5.3.2030;00:03:30;NULL
"""
MAPPING = {
    "date": "Tag",
    "train": "Zug",
    "station": "Ort",
    "planned_arrival": "An",
    "planned_departure": "Ab",
    "actual_arrival": "Ist-Tag+An ist",
    "actual_departure": "Ist-Tag+Ab ist",
}
# 23:58 is 86280 s, and 0:02 on the next day 86520 s.
EXPECTED = [[np.nan, 86280, np.nan, 86350], [86520, np.nan, 86610, np.nan]]


def read(tmp_path, text, columns=None, stations=("A", "B")):
    (tmp_path / "times.csv").write_text(text)
    return read_observations(tmp_path / "times.csv", stations, columns)


@pytest.mark.parametrize(("text", "columns"), [(PLAIN, None), (INFRABEL, None), (OTHER, MAPPING)])
def test_all_layouts_say_the_same(tmp_path, text, columns):
    rows = read(tmp_path, text, columns).rows
    np.testing.assert_array_equal(rows[list(TIMES)], EXPECTED)
    assert list(rows["train"]) == ["007", "007"]
    assert list(rows["track"]) == ["" if text is OTHER else "01", ""]
    assert list(rows["station"]) == [0, 1]
    assert set(rows["date"]) == {np.datetime64("2030-03-04").astype(int)}


def test_other_rows_are_counted_but_not_parsed(tmp_path):
    found = read(tmp_path, PLAIN)
    assert (found.rows_read, len(found.days)) == (4, 2)
    assert found.dropped == {
        "the date, train or station is blank": 1,
        "the station is not listed": 1,
    }


def test_files_of_different_layouts_are_joined(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(PLAIN.encode()))
    (tmp_path / "b.csv").write_text(INFRABEL)
    (tmp_path / "c.csv").write_text(OTHER)
    rows = read_observations(sorted(tmp_path.iterdir()), ["A", "B"], MAPPING, or_known=True).rows
    np.testing.assert_array_equal(rows[list(TIMES)], EXPECTED * 3)


def test_written_rows_read_back(tmp_path):
    found = read(tmp_path, INFRABEL)
    write_observations(found, tmp_path / "copy.csv")
    assert read_observations(tmp_path / "copy.csv", ["A", "B"]).rows.equals(found.rows)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (OTHER, None, "no column 'date'.*--columns"),
        (OTHER, {**MAPPING, "track_out": "Gleis"}, "no column 'Gleis'"),
        (PLAIN, {"train": "Zug"}, "no column 'Zug'"),
        (OTHER, {"trian": "Zug"}, "did you mean 'train'"),
        (INFRABEL.replace("REAL_TIME_ARR", "X"), None, "no column 'REAL_TIME_ARR'"),
        (INFRABEL.replace("0:03:30", "soon"), None, "row 3, column 'REAL_TIME_ARR'"),
        (PLAIN.replace(",B,", ",Bb,"), None, "unknown station 'B'.*'Bb'"),
        (PLAIN.splitlines()[0], None, "has no rows"),
        ("", None, "is empty"),
    ],
)
def test_bad_input_is_named(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, columns)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("2030-03-05 00:02:00", "2030-03-04 00:02:00", "span over 12 hours"),
        ("2030-03-05 00:03:30", "2030-03-04 20:00:00", "over an hour early"),
    ],
)
def test_a_run_with_impossible_times_is_dropped_by_cause(tmp_path, old, new, reason):
    window = Window(("A", "B"), "A", 23 * 3600, 24 * 3600)
    assert len(collect_runs(read(tmp_path, PLAIN), window).delays) == 1
    with pytest.raises(InputError, match=reason):
        collect_runs(read(tmp_path, PLAIN.replace(old, new)), window)


EVENTS = "departureDate,trainNumber,stationShortCode,type,scheduledTime,actualTime\n"


@pytest.mark.parametrize(
    ("endings", "is_utc"),
    [([""], True), ([".000"], True), (["Z"], True), (["+02:00"], False),
     (["Z", "+02:00"], True), (["Z", None], True)],
)  # fmt: skip
def test_digitraffics_times_are_said_to_be_in_utc(tmp_path, endings, is_utc):
    for number, ending in enumerate(endings):
        time = f"2030-03-04T07:00:00{ending}"
        row = "" if ending is None else f"2030-03-04,{number},A,DEPARTURE,{time},{time}\n"
        (tmp_path / f"{number}.csv").write_text(EVENTS + row)
    assert ("UTC" in " ".join(read_observations(tmp_path, ["A"]).notes)) == is_utc
    local = read_observations(tmp_path, ["A"], timezone="Europe/Helsinki")
    assert "UTC" not in " ".join(local.notes)
