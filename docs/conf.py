"""The manual: the pages, the stored notebooks, and a reference made from the code."""

import ast
import importlib
import inspect
import json
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parent.parent
CHAPTERS = {
    "Learning": ["notebooks/learn/tour", "notebooks/learn/*", "docs/teaching", "docs/glossary"],
    "The papers": ["notebooks/papers/*"],
    "Real data": ["notebooks/real/*", "docs/data"],
    "Using rrlib": ["docs/commands", "docs/api", "docs/models", "docs/batches", "docs/formats/*"],
    "Methods": ["docs/methods/*", "docs/benchmarks"],
    "Building on it": ["docs/extending", "docs/reference"],
}

project = html_title = "rrlib"
extensions = ["myst_nb"]
root_doc = "README"
html_theme = "furo"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_show_copyright = html_copy_source = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
# A slider needs a kernel, so the site shows its stored picture.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]


def public_names():
    """What the packages export, and whatever else a notebook imports, by module."""
    names = {}
    for module in ("rrlib", "rrlib.station", "rrlib.line", "rrlib.periodic"):
        names[module] = set(importlib.import_module(module).__all__)
    for file in ROOT.glob("notebooks/*/*.ipynb"):
        cells = json.loads(file.read_text(encoding="utf-8"))["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rrlib"):
                for alias in node.names:
                    try:
                        module = importlib.import_module(f"{node.module}.{alias.name}")
                    except ImportError:
                        names.setdefault(node.module, set()).add(alias.name)
                    else:
                        used = re.findall(rf"(?<![\w.]){alias.asname or alias.name}\.(\w+)", code)
                        names.setdefault(module.__name__, set()).update(
                            n for n in used if hasattr(module, n)
                        )
    return {module: sorted(names[module]) for module in sorted(names) if names[module]}


def described(name, item):
    if not callable(item):
        value = "a module" if inspect.ismodule(item) else repr(item)
        return f"```text\n{name} = {value[:300]}\n```"
    try:
        signature = re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])", "", str(inspect.signature(item)))
    except ValueError:
        signature = ""
    signature = re.sub(r"ndarray\[tuple\[Any, \.\.\.\], dtype\[(\w+)\]\]", r"array[\1]", signature)
    text = inspect.getdoc(item) or ""
    parts = [f"```text\n{name}{signature}\n```", "" if text.startswith(f"{name}(") else text]
    for member, value in vars(item).items() if inspect.isclass(item) else ():
        if not member.startswith("_") and (
            inspect.isfunction(value) or hasattr(value, "func") or isinstance(value, property)
        ):
            parts.append(f"- `{member}` {(inspect.getdoc(value) or '').partition(chr(10))[0]}")
    return "\n\n".join(parts)


def reference():
    lines = ["# Reference", "Every exported name, and every other that a notebook uses."]
    for module, names in public_names().items():
        lines.append(f"## `{module}`")
        for name in names:
            lines += [
                f"### `{name}`",
                described(name, getattr(importlib.import_module(module), name)),
            ]
    return "\n\n".join(lines) + "\n"


def methods_table():
    """For the commands page, from each kind's table of methods."""
    lines = ["| Kind | `--method` | What it is | Own options | Objectives |", "|---" * 5 + "|"]
    for kind in ("station", "line", "periodic"):
        above = None
        for name, row in importlib.import_module(f"rrlib.{kind}.improvement").METHODS.items():
            options, objectives = (
                ", ".join(f"`{word}`" for word in words) for words in (row.options, row.objectives)
            )
            listed = "As above" if objectives == above else objectives or "None to choose"
            summary = row.summary[0].upper() + row.summary[1:]
            lines.append(f"| {kind.title()} | `{name}` | {summary} | {options} | {listed} |")
            above = objectives
    return "\n".join(lines) + "\n"


def gather(app):
    """Sphinx reads a copy, whose README holds the contents and links plainly to the report."""
    source = Path(app.srcdir)
    for part in ("docs", "notebooks", "reports/paper"):
        pages = ["*.md", "*.ipynb"] if part == "reports/paper" else []
        skipped = shutil.ignore_patterns(".*", "conf.py", *pages)
        shutil.copytree(ROOT / part, source / part, ignore=skipped, dirs_exist_ok=True)
    for name in ("README.md", "LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, source)
    (source / "docs" / "reference.md").write_text(reference(), encoding="utf-8")
    for file in [*source.rglob("*.md"), *source.rglob("*.ipynb")]:
        link = r"\[([^][]*)\]\(((?:\.\./)*reports/paper/index\.html[^)]*)\)"
        text = re.sub(link, r"<a href='\2'>\1</a>", file.read_text(encoding="utf-8"))
        if file.name == "README.md":
            for chapter, pages in CHAPTERS.items():
                text += (
                    f"\n```{{toctree}}\n:caption: {chapter}\n:glob:\n:hidden:\n\n"
                    + "\n".join(pages)
                    + "\n```\n"
                )
        file.write_text(text, encoding="utf-8")
    site = Path(app.outdir)
    unlinked = shutil.ignore_patterns(".*", "*.ipynb", "solution.json", "new.json")
    shutil.copytree(
        ROOT / "reports/paper", site / "reports/paper", ignore=unlinked, dirs_exist_ok=True
    )
    (site / "index.html").write_text('<meta http-equiv="refresh" content="0; url=README.html">')


def setup(app):
    app.connect("builder-inited", gather)


if __name__ == "__main__":
    page = ROOT / "docs" / "commands.md"
    table = r"\| Kind \| `--method`.*\n(?:\|.*\n)*"
    page.write_text(re.sub(table, methods_table(), page.read_text("utf-8")), "utf-8")
