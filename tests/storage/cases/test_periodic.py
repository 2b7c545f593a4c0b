from dataclasses import replace

import pytest

import rrlib
from rrlib.errors import InputError, InputWarning
from rrlib.periodic.assumptions import Spreading
from rrlib.periodic.generate.examples import small_network


@pytest.fixture
def folder(tmp_path):
    rrlib.write_case(small_network(), tmp_path / "case")
    return tmp_path / "case"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def test_round_trip(tmp_path):
    case = replace(
        small_network().assuming(random_share=0.4),
        name='Nord; "Süd"',
        change_penalty=2.5,
        time_unit=30.0,
        spreading=Spreading("hard", "off", 60.0, [[1, 2]]),
        other_config={"source": "a b"},
    )
    rrlib.write_case(case, tmp_path / "case")
    again = rrlib.read_case(tmp_path / "case")
    for name in ("name", "change_penalty", "time_unit", "spreading", "assumptions", "other_config"):
        assert getattr(again, name) == getattr(case, name)
    assert again.times.tolist() == case.times.tolist()
    for part in ("events", "activities", "demand"):
        for column, values in vars(getattr(case, part)).items():
            assert getattr(getattr(again, part), column).tolist() == values.tolist()


@pytest.mark.parametrize("name", ["toy_2", "Schweiz_Fernverkehr"])
def test_written_files_are_timpasslibs_line_for_line(public_data, tmp_path, name):
    source = public_data / "timpass" / name
    rrlib.write_case(rrlib.read_case(source), tmp_path / name)
    for file in source.glob("*.csv"):
        assert (
            tmp_path / name / file.name
        ).read_text().splitlines() == file.read_text().splitlines()


def test_case_toml_is_optional_and_a_long_period_counts_seconds(folder):
    (folder / "case.toml").unlink()
    assert rrlib.read_case(folder).time_unit == 60
    edit(folder / "Config.csv", "; 60", "; 3600")
    assert rrlib.read_case(folder).time_unit == 1


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("Config.csv", "period_length", "length", "does not give period_length"),
        ("Config.csv", "; 60", "; 0", "row 3.*at least 1"),
        ("Events.csv", '2; "arrival"', '1; "arrival"', "row 3.*'1' is already in row 2"),
        ("Events.csv", "arrival", "arival", "row 3, column 'type'.*did you mean"),
        ("Activities.csv", "1; 2; 20; 22", "1; 99; 20; 22", "row 2, column 'to_event'.*'99'"),
        ("Activities.csv", "20; 22", "20; 19", "row 2, column 'upper_bound'"),
        ("Activities.csv", "20; 22", "-1; 22", "a drive cannot take -1"),
        ("OD.csv", "600", "-600", "row 2, column 'customers'"),
        ("Timetable.csv", "2; 20\n", "", "no time for event '2'"),
        ("Timetable.csv", "2; 20", "2; 20.5", "row 2.*whole number"),
        ("case.toml", "0.25", '"a lot"', "case.toml: random_share must be a number"),
        ("case.toml", '"soft"', '"firm"', "case.toml: unknown spreading 'firm'"),
        ("case.toml", "[]", "[[1, 7]]", "unknown corridor stop '7'"),
    ],
)
def test_bad_input_is_named(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=message):
        rrlib.read_case(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("case.toml", "random_share", "random_shares", "did you mean 'random_share'"),
        ("Activities.csv", "drive", "driev", "row 2.*plain constraint.*did you mean 'drive'"),
        ("OD.csv", "1; 3", "1; 33", "row 3.*no train calls at stop '33'"),
    ],
)
def test_a_likely_slip_is_pointed_out(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.warns(InputWarning, match=message):
        rrlib.read_case(folder)


def test_files_that_went_through_a_spreadsheet_or_a_data_frame(folder):
    edit(folder / "Activities.csv", ' "drive"', '" ""drive"""')
    edit(folder / "Events.csv", ' "arrival"', '" ""arrival"""')
    edit(folder / "OD.csv", "1; 2", "1.0; 2.0")
    assert rrlib.check(rrlib.read_case(folder)).facts["travel_time"] == 13_980


def test_a_drive_between_the_wrong_events_is_pointed_out(folder):
    edit(folder / "Activities.csv", "1; 2; 20; 22", "2; 1; 20; 22")
    with pytest.warns(InputWarning, match="row 2.*a drive should lead from a departure"):
        rrlib.read_case(folder)


def test_comments_and_a_misplaced_header(folder):
    times = rrlib.read_case(folder).times.tolist()
    edit(folder / "Timetable.csv", "", "# minutes, by hand, first draft\n")
    assert rrlib.read_case(folder).times.tolist() == times
    edit(folder / "OD.csv", "", "2; 1; 10\n")
    with pytest.raises(InputError, match="row 1: stands above the header"):
        rrlib.read_case(folder)


def test_three_decimals_and_other_files_survive_rewriting(folder):
    (folder / "OD.csv").write_text("origin,destination,customers\n1,2,1.125\n")
    (folder / "stations.csv").write_text("names of the stops")
    rrlib.write_case(rrlib.read_case(folder), folder, overwrite=True)
    assert rrlib.read_case(folder).demand.customers.tolist() == [1.125]
    assert (folder / "stations.csv").read_text() == "names of the stops"
