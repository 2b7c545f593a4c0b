"""`python -m benchmarks [NAME...]` measures, then rewrites docs/benchmarks.md."""

import argparse
import importlib
import json
import platform
import re
from dataclasses import asdict
from pathlib import Path

import psutil

from benchmarks.harness import ROOT
from rrlib.files import write_text
from rrlib.formats.tables.markup import markdown_table
from rrlib.parallel import cores

FOLDER = ROOT / "benchmarks"
INTRODUCTION = """# Benchmarks

`make bench` measures everything here again and rewrites this page; `python -m benchmarks NAME`
does so for one section. Rows on real data need [the public data](data.md). The results of the
experiments themselves are in [the report](../reports/paper/index.html).
"""


def others_are_running() -> bool:
    return psutil.cpu_percent(interval=1) > 30


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    # Other work slows every timing, so the page says when there was some.
    busy = ", with other work running" if others_are_running() else ""
    processor = model[1] if model else platform.machine()
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{cores()} cores of {processor}, {system}{busy}"


def measure(name: str) -> bool:
    module = importlib.import_module(f"benchmarks.{name}")
    rows = []
    for row in module.run():
        verdict = {True: "met", False: "MISSED", None: ""}[row.met]
        print(f"{name}: {row.what}: {row.measured} {verdict}", flush=True)
        rows.append({**asdict(row), "met": verdict.lower()})
    result = {"title": module.TITLE, "machine": machine(), "rows": rows}
    text = json.dumps(result, indent=1, ensure_ascii=False)
    write_text(FOLDER / "results" / f"{name}.json", text + "\n")
    return all(row["met"] != "missed" for row in rows)


def write_page() -> None:
    sections = [INTRODUCTION]
    for file in sorted((FOLDER / "results").glob("*.json")):
        result = json.loads(file.read_text(encoding="utf-8"))
        rows = [[r["what"], r["measured"], r["target"], r["met"]] for r in result["rows"]]
        # These rows are our own text, so their backticks mark code.
        table = markdown_table(["What", "Measured", "Target", ""], rows).replace("\\`", "`")
        command = f"`python -m benchmarks {file.stem}`, on {result['machine']}."
        sections.append(f"## {result['title']}\n\n{command}\n\n{table}")
    write_text(ROOT / "docs" / "benchmarks.md", "\n".join(sections))


def main() -> int:
    known = [f.stem for f in sorted(FOLDER.glob("*.py")) if "\nTITLE = " in f.read_text("utf-8")]
    known = [name for name in known if name != "__main__"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"unknown benchmark {', '.join(sorted(unknown))}")
    all_met = True
    for name in names:
        all_met &= measure(name)
        write_page()
    return 0 if all_met else 1


if __name__ == "__main__":
    raise SystemExit(main())
