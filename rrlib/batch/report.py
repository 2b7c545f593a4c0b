"""The report of all finished runs in a folder: index.html, which stands alone, and a manifest."""

import base64
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from rrlib.batch.catalogue import group_order
from rrlib.batch.runs import RUN_FILE, RUN_FORMAT, read_stored
from rrlib.errors import InputError
from rrlib.files import write_text
from rrlib.formats.tables.markup import html_table
from rrlib.studies.record import RECORD_FILE, RECORD_FORMAT

MANIFEST_FORMAT = 1


def check_report_folder(out: Path) -> None:
    """Refuse a folder where the report would replace someone else's files."""
    if out.exists() and not out.is_dir():
        raise InputError("is a file, where a folder is needed", out)
    ours = "runs" in read_stored(out / "manifest.json", MANIFEST_FORMAT)
    for name in ("index.html", "manifest.json"):
        if not ours and (out / name).exists():
            raise InputError("was not written by rrlib; choose another --out", out / name)


def write_report(out: Path, failed: Mapping[str, str]) -> Path:
    """`failed` gives the causes known from this batch. A failed run shows no older results."""
    causes = {file.stem: "see failed/" + file.name for file in sorted(out.glob("failed/*.ipynb"))}
    causes.update(failed)
    folders = [file.parent for file in sorted(out.glob(f"[!.]*/{RUN_FILE}"))]
    runs = {f.name: read_stored(f / RUN_FILE, RUN_FORMAT) for f in folders if f.name not in causes}
    runs = dict(sorted(runs.items(), key=lambda entry: group_order(entry[1]["group"])))
    manifest = {
        "format": MANIFEST_FORMAT,
        "runs": {name: _manifest_entry(run) for name, run in runs.items()},
        "failed": list(causes),
    }
    write_text(out / "manifest.json", json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rrlib.batch", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    sections = [_section(out / name, run) for name, run in runs.items()]
    page = templates.get_template("report.html").render(sections=sections, failed=causes)
    write_text(out / "index.html", page + "\n")
    return out / "index.html"


def _manifest_entry(run: dict[str, Any]) -> dict[str, Any]:
    parameters = run["parameters"]
    return {
        "profile": run["profile"],
        "solver": parameters.get("solver"),
        "seed": parameters.get("seed"),
        "parameters": parameters,
        "sha256": {key: run[key] for key in ("inputs", "data", "cells", "code")},
        "versions": run["versions"],
        "seconds": run["seconds"],
    }


def _section(folder: Path, run: dict[str, Any]) -> dict[str, Any]:
    items = read_stored(folder / RECORD_FILE, RECORD_FORMAT).get("items", [])
    for item in items:
        if item["type"] == "table":
            item["html"] = html_table(item["headings"], item["rows"])
        elif item["type"] == "figure":
            item["image"] = _embedded(folder / f"{item['name']}.png")
    return {
        **run,
        "name": folder.name,
        "claims": [item for item in items if item["type"] == "claim"],
        "exhibits": [item for item in items if item["type"] != "claim"],
    }


def _embedded(picture: Path) -> str:
    """A data address; with a palette it is a fifth of the PNG's size, and looks the same."""
    if not picture.exists():
        return ""
    packed = io.BytesIO()
    with Image.open(picture) as image:
        image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
            packed, "WEBP", lossless=True
        )
    return "data:image/webp;base64," + base64.b64encode(packed.getvalue()).decode()
