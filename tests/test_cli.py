"""The commands that take a case, on one of each kind."""

import csv
import re
import shutil
import sys
from dataclasses import replace

import openpyxl
import pytest

import rrlib
from rrlib.cli import COMMANDS, main
from rrlib.stats import Estimate, worded
from rrlib.support.home import data_path
from rrlib.support.progress import progress

KEYS = {"small-junction": "cost", "small-line": "stations", "small-network": "travel_time"}


@pytest.fixture(params=KEYS)
def case(request, tmp_path):
    return shutil.copytree(data_path(f"cases/{request.param}"), tmp_path / request.param)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(capsys, name):
    with pytest.raises(SystemExit, match="0"):
        main([*name.split(), "--help"])
    text = capsys.readouterr().out
    assert "--json" in text and not re.search(r"\b(None|True|False|Default)\b|\(\)", text)


def test_check_simulate_improve(command, case, tmp_path):
    code, checked = command("check", case)
    assert (code, checked["conflicts"]) == (0, 0)
    assert {"kind", "trains", KEYS[case.name]} <= checked.keys()

    _, calm = command("simulate", case, "--runs", 5, "--delay-scale", 0)
    assert (calm["mean_delay"], calm["knock_on"], calm["punctuality"]) == (0, 0, 1)
    _, delayed = command("simulate", case, "--runs", 50, "--seed", 3)
    assert delayed["mean_delay"] > 0
    assert command("simulate", case, "--runs", 50, "--seed", 3)[1] == delayed

    before = contents(case)
    code, improved = command("improve", case, "--out", tmp_path / "new", "--seconds", 1)
    assert code == 0 and improved["after"] <= improved["before"]
    assert command("check", tmp_path / "new")[0] == 0
    assert contents(case) == before


def test_a_case_saved_as_workbooks_is_the_same_case(command, case):
    expected = command("check", case)
    for file in list(case.glob("*.csv")):
        book = openpyxl.Workbook()
        book.active.append(["Exported from the planning system"])
        lines = file.read_text(encoding="utf-8").splitlines()
        for row in csv.reader(
            lines, delimiter=";" if ";" in lines[0] else ",", skipinitialspace=True
        ):
            book.active.append([int(cell) if cell.isdecimal() else cell for cell in row])
        book.save(file.with_suffix(".xlsx"))
        file.unlink()
    assert command("check", case) == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate", "--runs", "0"], "runs must be at least 1"),
        (["simulate", "--delay-scale", "-1"], "delay scale must be 0 or more"),
        (["improve", "--out", "new", "--method", "magic"], "unknown method 'magic'"),
        (["improve", "--out", "new", "--objective", "joy"], "unknown objective 'joy'"),
        (["improve", "--out", "new", "--max-shift", "nan"], "max_shift must be 0 or more"),
        (["improve", "--out", "."], "would overwrite the input"),
    ],
)
def test_bad_options_exit_with_2(command, case, monkeypatch, words, message):
    monkeypatch.chdir(case.parent)
    code, answer = command(words[0], case, *words[1:])
    assert code == 2 and message in answer["error"]
    assert list(case.parent.iterdir()) == [case]


def test_a_newer_format_is_refused_by_name(command, case):
    settings = case / "case.toml"
    settings.write_text(settings.read_text().replace("format = 1", "format = 7"))
    code, answer = command("check", case)
    assert code == 2 and "case.toml: format 7 is newer than format" in answer["error"]


def test_writing_over_a_case_is_asked_for_and_keeps_other_files(case):
    (case / "notes.txt").write_text("mine")
    line = rrlib.example("small-line")
    with pytest.raises(rrlib.InputError, match="holds a case"):
        rrlib.write_case(line, case)
    rrlib.write_case(line, case, overwrite=True)
    assert contents(case) == {**contents(data_path("cases/small-line")), "notes.txt": b"mine"}
    (case / "case.toml").unlink()
    with pytest.raises(rrlib.InputError, match="is not empty"):
        rrlib.write_case(line, case, overwrite=True)


def test_cases_and_results_display_their_text_as_text(case):
    loaded = rrlib.read_case(case)
    assert "<table" in loaded._repr_html_() and "trains" in repr(loaded)
    page = rrlib.outcomes.Check("line", 2, ("<b>IC</b> is in the way",))._repr_html_()
    assert "&lt;b&gt;IC" in page and "<b>" not in page


def test_compare_gives_what_moved_and_the_paired_change(command, case, tmp_path):
    _, same = command("compare", case, case, "--runs", 20)
    assert same["moved"]["trains"] == 0 and set(same["mean_delay"]["change"].values()) == {0}
    new, page = tmp_path / "<new>", tmp_path / "page.html"
    command("improve", case, "--out", new, "--iterations", 50, "--max-shift", 120)
    code, found = command("compare", case, new, "--runs", 20, "--html", page)
    assert code == 0 and found["moved"]["trains"] and found["moved"]["largest_shift"] > 0
    for when, plan in (("before", case), ("after", new)):
        alone = command("simulate", plan, "--runs", 20)[1]
        assert found["mean_delay"][when] == pytest.approx(alone["mean_delay"])
    text = page.read_text(encoding="utf-8")
    pictures = 5 if rrlib.read_case(case).kind == "station" else 3  # with its track and platforms
    assert text.count('src="data:image/png') == pictures
    assert "&lt;new&gt;" in text and "<new>" not in text
    assert "http" not in re.sub('"data:[^"]*', "", text)


def test_compare_pairs_trains_by_name_and_refuses_two_kinds(command, tmp_path):
    line = rrlib.example("small-line")
    rrlib.write_case(replace(line, trains=line.trains[::-1]), tmp_path / "sorted")
    _, found = command("compare", data_path("cases/small-line"), tmp_path / "sorted")
    assert found["knock_on"]["change"]["high"] == 0
    code, answer = command("compare", tmp_path / "sorted", data_path("cases/small-network"))
    assert code == 2 and "cannot be compared" in answer["error"]


def test_commands_speak_to_a_person(case, tmp_path, capsys):
    for words in (
        ["check"],
        ["simulate"],
        ["improve", "--out", tmp_path / "new", "--iterations", 5],
    ):
        assert main([words[0], str(case), *map(str, words[1:])]) == 0
        said = capsys.readouterr().out
        assert said.splitlines()[-1].startswith("Next: rrlib ") and not re.search(r"\.\d{3}", said)


def test_simulate_says_when_the_plan_has_conflicts(tmp_path, capsys, command):
    case = rrlib.example("small-junction")
    rrlib.write_case(case.with_plan([0, 0, 0], [0, 0, 0]), tmp_path / "c")
    assert main(["simulate", str(tmp_path / "c")]) == 0
    assert "The plan has 3 conflicts" in capsys.readouterr().out
    assert command("simulate", tmp_path / "c")[1]["conflicts"] == 3


def test_piped_progress_is_plain_lines(monkeypatch, capsys):
    monkeypatch.delenv("RRLIB_PROGRESS")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr("rrlib.support.progress._LOGGED_EVERY", 0.0)
    assert list(progress(range(2), "work")) == [0, 1]
    assert capsys.readouterr().err == "work: 0%\nwork: 50%\nwork: 100%\n"


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((Estimate(1626.2312, 31.7), "s"), "1,626 ± 32 s"),
        ((Estimate(0.9213, 0.004), "%"), "92.1 ± 0.4%"),
        ((Estimate(-0.072, 0.002), "%", True), "-7.2 ± 0.2 points"),
        ((Estimate(3.0, float("inf")), "s"), "3.0 ± ? s"),
        ((300.0, "s"), "300 s"),
    ],
)
def test_numbers_have_the_digits_that_their_interval_supports(arguments, text):
    assert worded(*arguments) == text
