"""Which rows become runs, and that each of the others is counted once."""

import pytest

from rrlib.adapters.observed.runs import Window
from rrlib.errors import InputError


def run(day, train, hour=7):
    """From A to C, 30 s late at first and 60 s at last."""
    return [
        f"{day},{train},A,,{hour}:10,,{hour}:10:30",
        f"{day},{train},B,{hour}:12,{hour}:13,{hour}:12:30,{hour}:13:40",
        f"{day},{train},C,{hour}:15,,{hour}:16,",
    ]


def test_every_row_and_day_is_accounted_for(runs_of):
    rows = [
        *run("01", 1),
        run("01", 1)[0],
        run("01", 1)[1].replace("13:40", "13:50"),
        *run("02", 1),
        *run("03", 1)[:2],
        *run("01", 2)[::2],
        *run("01", 3)[:1],
        *(row.replace("7:12:30", "") for row in run("01", 4)),
        *(row.replace("7:12,", ",") for row in run("01", 5)),
        *(row.replace("7:12,", "7:09,") for row in run("01", 6)),
        *run("04", 7, hour=9),
        "05,8,Z,,7:00,,7:00",
    ]
    counts = runs_of(" ".join(rows)).counts()
    assert counts["dropped"]["rows"] == {
        "the station is not listed": 1,
        "the row is repeated": 1,
        "the row is repeated with other times": 1,
        "the train covers fewer stations than it usually does": 2,
        "a station on the way has no row": 2,
        "the train passes only one of the stations": 1,
        "an actual time is missing": 3,
        "a planned time is missing": 3,
        "the planned times run backwards": 3,
    }
    assert counts["rows"] == {"read": len(rows), "in_window": 6, "other_traffic": 3, "dropped": 17}
    assert counts["dropped"]["dates"] == {
        "no train is planned in the window": ["2030-01-04", "2030-01-05"],
        "no run in the window is complete": ["2030-01-03"],
    }
    assert sum(counts["dropped"]["runs_in_window"].values()) == 4


def test_direction_and_delays_do_not_depend_on_the_order_of_rows(runs_of):
    back = "01,2,A,7:25,,7:24, 01,2,C,,7:20,,7:21 01,2,B,7:22,7:22,7:23,7:23"
    runs = runs_of(" ".join([back, *reversed(run("01", 1))]))
    assert runs.calls["station"].tolist() == [0, 1, 2, 2, 1, 0]
    assert runs.calls["stop"].tolist() == [True, True, True, True, False, True]
    # Train 2 arrives a minute early, which counts as 0.
    assert runs.delays[["entering", "leaving"]].to_numpy().tolist() == [[30, 60], [60, 0]]


def test_the_window_holds_its_beginning_but_not_its_end(runs_of):
    text, leaves = " ".join(run("01", 1)), 7 * 3600 + 13 * 60
    assert len(runs_of(text, leaves, leaves + 60).delays) == 1
    with pytest.raises(InputError, match="no complete run is planned from 7:12:00 to 7:13:00"):
        runs_of(text, leaves - 60, leaves)


def test_a_night_is_one_day_whichever_date_its_trains_have(runs_of):
    text = """01,1,A,,23:57,,23:59 01,1,B,23:59,0:00,0:01,0:02 01,1,C,0:02,,0:05,
              02,2,A,,0:10,,0:10 02,2,B,0:12,0:13,0:12,0:13 02,2,C,0:15,,0:15,"""
    runs = runs_of(text, 23 * 3600, 3600)
    assert runs.days == ["2030-01-01"]
    assert runs.delays["leaving"].tolist() == [180, 0]
    assert runs_of(text, 0, 3600).days == ["2030-01-02"]


def test_stations_out_of_order_are_suspected(runs_of):
    with pytest.raises(InputError, match="in the order of the line"):
        runs_of(" ".join(run("01", 1)), stations="ACB")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((("A",), "A", 0, 60), "at least two"),
        ((("A", "a"), "A", 0, 60), "twice"),
        ((("A", "B"), "C", 0, 60), "unknown station"),
        ((("A", "B"), "A", 60, 60), "longer than 0"),
    ],
)
def test_a_senseless_window_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Window(*arguments)
