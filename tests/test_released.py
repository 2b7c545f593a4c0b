"""What the notebooks and docs of both releases use still works. Never edit the stored lists.

`release-0.1.0.json` is of a8af461, the first. In the signatures, `*name` is an argument by keyword
only, and `name=` has a default.
"""

import importlib
import inspect
import json
import pickle
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

import rrlib
from rrlib.adapters.observed.synthetic import city_tunnel, observe
from rrlib.adapters.sbb.exporting import export_sbb
from rrlib.adapters.sbb.importing import import_sbb
from rrlib.adapters.sbb.sample import write_sample
from rrlib.batch.catalogue import find_notebooks
from rrlib.cli import main
from rrlib.support.old_paths import MOVES
from tests.adapters.observed.plain_layout import write_observations
from tests.result_keys import paths, result_keys

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=["0.1.0", "7b9d417"])
def release(request):
    return json.loads((STORED / f"release-{request.param}.json").read_text())


def write_inputs(folder):
    write_sample(folder / "sbb.json", trains=2)
    export_sbb(import_sbb(folder / "sbb.json").case, folder / "sbb.json", folder / "plan.json")
    write_observations(observe(city_tunnel(), 6), folder / "observed.csv")
    return folder


def calls_that_break(function, released):
    signature = inspect.signature(function)
    own = ["self"] * ("self" in signature.parameters)
    words = released.split()
    required = [word.lstrip("*") for word in words if not word.endswith("=")]
    in_order = [word.rstrip("=") for word in words if not word.startswith("*")]
    for names in (required, [word.strip("*=") for word in words]):
        try:
            signature.bind(**dict.fromkeys([*own, *names]))
        except TypeError as error:
            yield str(error)
    now = [n for n, p in signature.parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
    if now[len(own) :][: len(in_order)] != in_order:
        yield f"the order is {now}"


def test_names_and_their_arguments(release):
    broken = {}
    for place, arguments in release["names"].items():
        module, name = place.split(":")
        found = reduce(getattr, name.split("."), importlib.import_module(module))
        if arguments is not None and (faults := list(calls_that_break(found, arguments))):
            broken[place] = faults
    assert len(release["names"]) > 300 and broken == {}


@pytest.mark.parametrize("released", ["a c=", "a b= *d=", "b a", "b="])
def test_a_changed_signature_is_noticed(released):
    assert list(calls_that_break(lambda a, b=1, *, c=2: None, released))


def test_flags(capsys, release):
    for words, flags in release["flags"].items():
        with pytest.raises(SystemExit):
            main([*words.split(), "--help"])
        offered = capsys.readouterr().out.replace(",", " ").split()
        assert set(flags.split()) <= set(offered), words


def test_the_keys_of_results(tmp_path):
    present = result_keys(write_inputs(tmp_path))
    for commit in "a8af461", "7b9d417":
        released = json.loads((STORED / f"keys-{commit}.json").read_text())
        lost = {name: set(keys) - set(present[name]) for name, keys in released.items()}
        assert len(released) > 50 and {name: keys for name, keys in lost.items() if keys} == {}


def test_nested_keys_are_listed():
    assert list(paths({"a": {"b": 1}, "c": [{"d": 2}]})) == ["a", "a.b", "c", "c.[].d"]


def test_notebook_parameters(release):
    present = {notebook.name: notebook.defaults.keys() for notebook in find_notebooks()}
    for name, parameters in release["parameters"].items():
        assert set(parameters.split()) <= present[name]


def test_an_old_path_is_the_new_module_and_has_no_file(release):
    for module in release["modules"]:
        importlib.import_module(module)
    for old, new in MOVES.items():
        assert not Path(rrlib.__file__).parent.joinpath(old.replace(".", "/") + ".py").exists()
        assert importlib.import_module(f"rrlib.{old}") is importlib.import_module(f"rrlib.{new}")
    assert pickle.loads(b"crrlib.line.retiming\nRetimer\n.") is rrlib.line.Retimer


@pytest.mark.parametrize(
    "line",
    [
        "from rrlib.line import analytical, retiming; analytical.measures, retiming.Retimer",
        "import rrlib.station.pairs; rrlib.station.pairs.PairCosts",
        "from rrlib.station.costs import *; cost, BUFFER_CORNERS",
        "from rrlib.formats.cases import folders, read_case; folders.read_case",
        "from rrlib.formats.layout.folders import read_layout",
        "from rrlib.observed import runs; assert 'adapters' in runs.__name__",
        "import rrlib; rrlib.files.write_text, rrlib.formats.gtfs.importing.import_gtfs",
    ],
)
def test_every_form_of_import_in_a_new_process(line):
    subprocess.run([sys.executable, "-c", line], check=True)
