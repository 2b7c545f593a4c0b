import json

import pandas as pd

from rrlib.batch.report import write_report
from rrlib.stats import Estimate
from rrlib.studies.record import Record


def test_a_table_is_written_three_ways_with_text_as_text(tmp_path):
    frame = pd.DataFrame(
        {"delay (s)": [Estimate(12.345, 0.5), -0.001]},
        index=pd.Index(["=A1", r"<b>|R&D_$\x"], name="train"),
    )
    Record(str(tmp_path)).table("delays", frame, "100% assumed.", case="generated", decimals=1)
    assert (tmp_path / "delays.csv").read_text(encoding="utf-8").splitlines() == [
        "train,delay (s),delay (s) ±95%",
        "'=A1,12.3,0.5",
        r"<b>|R&D_$\x,0.0,",
    ]
    markdown = (tmp_path / "delays.md").read_text(encoding="utf-8")
    assert r"| &lt;b&gt;\|R&amp;D\_\$\\x | 0.0 |" in markdown
    latex = (tmp_path / "delays.tex").read_text(encoding="utf-8")
    assert r"\caption{100\% assumed. Generated case.}" in latex
    assert r"=A1 & 12.3 $\pm$ 0.5 \\" in latex
    assert r"\textless{}b\textgreater{}\textbar{}R\&D\_\$\textbackslash{}x" in latex


def test_running_a_cell_again_replaces_what_it_recorded(tmp_path):
    record = Record(str(tmp_path))
    record.claim("It helps.", False, "first")
    record.claim("It helps.", True, "second")
    record.metrics(gain=Estimate(2.0, 0.5), gap=float("inf"))
    stored = json.loads((tmp_path / "record.json").read_text())
    assert [(item["holds"], item["evidence"]) for item in stored["items"]] == [(True, "second")]
    assert stored["metrics"] == {"gain": 2.0, "gain_half_width": 0.5, "gap": None}


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Record("").table("t", pd.DataFrame({"a": [1]}), "A table.", case="real")
    assert not list(tmp_path.iterdir())


def test_the_report_keeps_three_verdicts_and_two_authors_apart(tmp_path):
    record = Record(str(tmp_path / "study"), case="generated")
    record.table("aside", pd.DataFrame({"a": [1]}), "An aside.")
    record.table("table-1", pd.DataFrame({"a": [1]}), "The table.")
    record.claim("Mine.", False, "no", ours=True)
    record.claim("Theirs.", None, "wide")
    about = {"citation": "A <paper>.", "terms": [["P", "Passengers."]], "main": ["table-1"]}
    run = {key: {} for key in ("versions", "parameters", "inputs", "data", "cells", "code")}
    run |= {"group": "papers", "title": "T", "profile": "quick", "seconds": 1, "about": about}
    (tmp_path / "study" / "run.json").write_text(
        json.dumps(run | {"headings": {"table aside": "More"}})
    )
    page = write_report(tmp_path, {}).read_text(encoding="utf-8").partition("<section")[2]
    order = [
        *("A &lt;paper&gt;.", "Passengers.", 'id="study-table-1"', "The paper&#39;s claims"),
        *("Theirs.", "cannot tell", "Our claims", "Mine.", "does not hold", "More", "An aside."),
    ]
    assert sorted(order, key=page.index) == order
