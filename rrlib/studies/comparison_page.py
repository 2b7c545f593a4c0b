"""A comparison as one page that needs no other file."""

import base64
import html
import io
import math
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from rrlib.plots.comparison import delay_pairs, diagrams, track_and_platforms
from rrlib.stats import worded
from rrlib.storage.tables.markup import html_table
from rrlib.studies.comparison import Comparison
from rrlib.support.files import PathLike, write_text

_MOST_DRAWN = 30
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 64rem; margin: 0 auto; padding: 1rem 1.5rem 4rem; overflow-wrap: break-word; }
h2 { margin-top: 2.5rem; padding-top: .8rem; border-top: 2px solid #0072b2; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #ddd; }
th + th, td + td { text-align: right !important; white-space: nowrap; }
div { overflow-x: auto; }
figure { margin: 1rem 0; }
figcaption, li { font-size: .9rem; color: #444; }
img { max-width: 100%; }
.result { font-size: 1.2rem; white-space: pre-line; }
"""


def write_page(
    found: Comparison, file: PathLike, before: str = "before", after: str = "after"
) -> None:
    """`before` and `after` name the two plans."""
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<title>{html.escape(f"{before} and {after}")}</title><link rel="icon" href="data:,">'
        f"<style>{_STYLE}</style></head><body><h1>Two plans compared</h1>"
        f"<p>Before: <code>{html.escape(before)}</code>. "
        f"After: <code>{html.escape(after)}</code>.</p>"
    )
    write_text(file, "\n".join([head, *_parts(found), "</body></html>\n"]))


def _parts(found: Comparison) -> Iterator[str]:
    yield f'<p class="result">{html.escape(found.headline)}</p>'
    rows = [
        [
            m.label,
            *(worded(e.mean, m.unit) for e in (m.before, m.after)),
            worded(m.change, m.unit, True),
        ]
        for m in found.measures.values()
    ]
    yield html_table(["", "before", "after", "change"], rows)
    yield f"<ul>{''.join(f'<li>{html.escape(note)}</li>' for note in found.notes)}</ul>"
    change = (found.by_train["after"] - found.by_train["before"]).abs().fillna(0)
    yield "<h2>Diagrams</h2>"
    yield from (_figure(ax.figure, caption) for ax, caption in track_and_platforms(*found.plans))
    yield _figure(*diagrams(*found.plans, str(change.idxmax())))
    place, measure = "station", "mean delay on arrival (s)"
    if found.plans[0].kind == "station":
        place, measure = "resource", "time that trains wait for it (s a run)"
    yield from _section(found.by_place, place, measure)
    yield from _section(found.by_train, "train", "mean delay at its end (s)")


def _section(table: pd.DataFrame, what: str, measure: str) -> Iterator[str]:
    yield f"<h2>Delay by {what}</h2>"
    worst = table[["before", "after"]].max(axis=1).nlargest(_MOST_DRAWN).index
    drawn = table if len(table) <= _MOST_DRAWN else table.loc[worst]
    part = f"The {_MOST_DRAWN} with most delay." if len(drawn) < len(table) else f"Every {what}."
    yield _figure(delay_pairs(drawn, measure).figure, f"{part} Means over the runs.")
    table = table.assign(change=table["after"] - table["before"])
    headings = {"before": "before", "after": "after", "change": "change", "shift": "largest move"}
    shown = [name for name in headings if name in table]
    rows = [
        [
            str(name),
            *(
                "" if math.isnan(row[c]) else worded(row[c], "s", c in ("change", "shift"))
                for c in shown
            ),
        ]
        for name, row in table.iterrows()
    ]
    listing = html_table([what, *map(headings.__getitem__, shown)], rows)
    yield f"<details><summary>All {len(rows)} as a table</summary>{listing}</details>"


def _figure(figure: Any, caption: str) -> str:
    image, text = io.BytesIO(), html.escape(caption)
    figure.savefig(image, format="png", dpi=110)
    plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
