import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PARAMETERS = """seed = 1  # of the draw
scale = 1.0
loud = True
sizes = [1, 2]
label = "plain"
numbers = ""
log = ""
gate = ""
out = ""
"""

# Writes its record by hand, since importing pandas and Matplotlib would slow every test.
WORK = """
import json, os, pathlib, random, time
from rrlib.support.home import data_path

if log:
    with open(log, "a") as file:
        print(NAME, seed, os.getpid(), os.getcwd(), file=file)
while gate and NAME == "second" and not os.path.exists(gate):
    time.sleep(0.05)
assert label != "fail " + NAME, "asked to fail"
value = random.Random(seed).random() * scale + sum(sizes)
if numbers:
    value += float(pathlib.Path(numbers).read_text())
if NAME == "first":
    value += float(data_path("offset.txt").read_text())
claim = {"type": "claim", "name": label, "holds": loud, "evidence": str(value)}
record = {"format": 1, "items": [claim], "metrics": {"value": value}}
pathlib.Path(out, "record.json").write_text(json.dumps(record))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder as `rrlib init` leaves it, with two tiny notebooks, as the working folder."""
    root = tmp_path / "my {project}"
    (root / "notebooks" / "papers").mkdir(parents=True)
    (root / "data").mkdir()
    (root / "data" / "offset.txt").write_text("100")
    (root / "rrlib.toml").touch()
    for name in ("first", "second"):
        cells = [
            new_markdown_cell(f"# The {name} study"),
            new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
            new_code_cell(f"NAME = {name!r}{WORK}"),
        ]
        settings = {
            "paper": {"scale": 10.0},
            "inputs": ["numbers"],
            "public_data": {"numbers": "{data}/numbers.txt"},
        }
        notebook = new_notebook(cells=cells, metadata={"rrlib": settings})
        nbformat.write(notebook, root / "notebooks" / "papers" / f"{name}.ipynb")
    monkeypatch.chdir(root)
    return root


@pytest.fixture
def own_notebook(tmp_path):
    """A notebook elsewhere, which imports a module beside it, which imports another."""
    folder = tmp_path / "someone's study"
    (folder / "parts").mkdir(parents=True)
    (folder / "mine.py").write_text("from parts.base import BASE\nVALUE = BASE + 1")
    (folder / "parts" / "base.py").write_text("BASE = 10")
    work = """import json, pathlib, mine
record = {"format": 1, "items": [], "metrics": {"value": mine.VALUE + seed}}
pathlib.Path(out, "record.json").write_text(json.dumps(record))"""
    parameters = new_code_cell('seed = 0\nout = ""', metadata={"tags": ["parameters"]})
    nbformat.write(new_notebook(cells=[parameters, new_code_cell(work)]), folder / "own.ipynb")
    return folder / "own.ipynb"


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)

    return wait
