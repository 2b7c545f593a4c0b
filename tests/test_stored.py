"""Cases and results of a released format open in every later version. Never rewrite them."""

import json
import shutil
from pathlib import Path

import pytest

import rrlib
from rrlib.batch.report import write_report

STORED = Path(__file__).parent / "stored" / "format-1"
EXPECTED = json.loads((STORED / "checks.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_case_opens_whole(tmp_path, name):
    case = rrlib.read_case(STORED / name)
    assert EXPECTED[name].items() <= rrlib.check(case).to_dict().items()
    rrlib.write_case(case, tmp_path / name)
    for file in (STORED / name).iterdir():
        assert (tmp_path / name / file.name).read_text() == file.read_text()


def test_a_case_of_format_2_opens_whole(tmp_path):
    stored = STORED.parent / "format-2" / "tied-line"
    case = rrlib.read_case(stored)
    assert (len(case.links), case.single_sections.sum(), case.trains[0].locked) == (2, 10, True)
    rrlib.write_case(case, tmp_path / "again")
    for file in stored.iterdir():
        assert (tmp_path / "again" / file.name).read_text() == file.read_text()


def test_a_stored_result_goes_into_a_report(tmp_path):
    shutil.copytree(STORED / "results", tmp_path / "results")
    page = write_report(tmp_path / "results", {}).read_text(encoding="utf-8")
    assert "Bring your own timetable" in page and "mean delay (s)" in page and "data:image" in page
