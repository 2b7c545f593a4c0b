"""The keys of results on tiny cases. It uses only what every release has, so each can run it:

PYTHONPATH=RELEASE python tests/result_keys.py INPUTS > tests/stored/keys-RELEASE.json

INPUTS is a folder with the files that `tests/test_released.py` writes for it.
"""

import contextlib
import importlib
import io
import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import rrlib
from rrlib.cli import COMMANDS, main

STORED = Path(__file__).parent / "stored" / "format-1"
CASES = {"station": "small-junction", "line": "small-line", "periodic": "small-network"}
FEED = Path(__file__).parent.parent / "data" / "feeds" / "valley-line"


def paths(value, above=""):
    """Nested keys are joined by a dot, and `[]` stands for the items of a list."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield f"{above}{key}"
            yield from paths(item, f"{above}{key}.")
    elif isinstance(value, list | tuple):
        for item in value:
            yield from paths(item, f"{above}[].")


def of_calls(kind):
    case = rrlib.read_case(STORED / CASES[kind])
    quick = {"iterations": 1, "max_shift": 60, **({"runs": 10} if kind == "line" else {})}
    results = {
        "case": case,
        "check": rrlib.check(case),
        "simulate": rrlib.simulate(case, runs=3),
        "improve": rrlib.improve(case, **quick),
    }
    for method in importlib.import_module(f"rrlib.{kind}.improvement").METHODS:
        results[f"improve {method}"] = rrlib.improve(case, method=method, **quick)
    if kind == "station":
        for objective in "passenger-time", "passengers-then-delays":
            results[f"improve {objective}"] = rrlib.improve(
                case, objective=objective, iterations=200
            )
    for name, result in results.items():
        yield f"{kind} {name}: to_dict", result.to_dict()
        if hasattr(result, "facts"):
            yield f"{kind} {name}: facts", result.facts


def of_commands(inputs, out):
    lines = {}
    for kind, name in CASES.items():
        case = STORED / name
        lines[f"check {kind}"] = [case]
        lines[f"simulate {kind}"] = [case, "--runs", 3]
        lines[f"improve {kind}"] = [case, "--iterations", 1, "--out", out / kind]
        lines[f"compare {kind}"] = [case, out / kind, "--runs", 3]
    corridor = ["--date", "2025-01-06", "--from", "Harbour", "--to", "Highfield"]
    window = ["--stations", "Abbey,Central,Market", "--at", "Central", "--between", "7:00", "7:20"]
    lines |= {
        "import gtfs": [FEED, *corridor, "--out", out / "valley"],
        "export gtfs": [STORED / "small-line", "--out", out / "feed"],
        "import sbb": [
            inputs / "sbb.json",
            "--solution",
            inputs / "plan.json",
            "--out",
            out / "sbb",
        ],
        "export sbb": [out / "sbb", "--instance", inputs / "sbb.json", "--out", out / "new.json"],
        "import observed": [inputs / "observed.csv", *window, "--out", out / "fitted"],
        "validate": [out / "fitted", inputs / "observed.csv", "--runs", 2],
    }
    for name, arguments in lines.items():
        words = [word for word in name.split() if word not in CASES]
        if " ".join(words) in COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                code = main([*words, *map(str, arguments), "--json"])
            assert code == 0, (name, printed.getvalue())
            yield f"{name}: --json", json.loads(printed.getvalue())


def result_keys(inputs):
    with tempfile.TemporaryDirectory() as out:
        found = dict(of_commands(inputs, Path(out)))
    found |= {name: keys for kind in CASES for name, keys in of_calls(kind)}
    return {name: sorted(set(paths(keys))) for name, keys in found.items()}


if __name__ == "__main__":
    print(json.dumps(result_keys(Path(sys.argv[1])), indent=1))
