import json

import pytest

import rrlib
from rrlib.cli import main
from tests.adapters.gtfs.feeds import TUESDAY, timetable, write_feed

RUNS = {"slow": "A 8:00, B 8:16, C 8:26", "fast/X": "A 8:05, C 8:19"}


def import_words(feed, out, *more):
    return [
        "import",
        "gtfs",
        str(feed),
        "--date",
        TUESDAY,
        "--from",
        "A",
        "--to",
        "C",
        "--out",
        str(out),
        *more,
    ]


def test_import_check_export_import(tmp_path, capsys):
    feed, case, again = write_feed(tmp_path / "feed", RUNS), tmp_path / "case", tmp_path / "again"
    options = ["--headway", "90", "--tracks", "2", "--tracks", "b=3", "--json"]
    assert main(import_words(feed, case, *options)) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["stations"], printed["trains"]) == (3, 2)
    assert "90 s" in printed["notes"][0]
    assert [(s.tracks, s.headway) for s in rrlib.read_case(case).stations] == [
        (2, 90),
        (3, 90),
        (2, 90),
    ]
    assert main(["check", str(case)]) == 0
    assert main(["export", "gtfs", str(case), "--out", str(tmp_path / "new.zip")]) == 0
    assert main(import_words(tmp_path / "new.zip", again)) == 0
    assert timetable(rrlib.read_case(again)) == timetable(rrlib.read_case(case))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--tracks", "two"], "STATION=NUMBER"),
        (["--tracks", "0"], "from 1 to 100"),
        (["--route", "Locl"], "did you mean 'Local'"),
        (["--date", ""], "cannot be empty"),
        (["--date", "2030-01-01"], "2025-01-01 to 2025-12-31"),
    ],
)
def test_bad_options_exit_with_2_and_write_nothing(tmp_path, capsys, words, message):
    assert main(import_words(write_feed(tmp_path / "feed", RUNS), tmp_path / "case", *words)) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "case").exists()


def test_neither_command_overwrites_its_input(tmp_path):
    feed, case = write_feed(tmp_path / "feed", RUNS), tmp_path / "case"
    assert main(import_words(feed, feed)) == 2
    assert main(import_words(feed, case)) == 0
    assert main(["export", "gtfs", str(case), "--out", str(case)]) == 2
    assert rrlib.check(rrlib.read_case(case)).ok
