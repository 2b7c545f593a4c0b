"""One picture of what changed between two plans of a case, of any kind."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rrlib.plots import periodic
from rrlib.plots.station import buffer_distribution
from rrlib.plots.style import panels
from rrlib.plots.time_distance import time_distance

_WINDOW = 7200.0
_TRAINS_NAMED = 12


def what_changed(old: Any, new: Any) -> tuple[Axes | Figure, str]:
    """The drawing that suits the kind, and its caption."""
    if old.kind == "station":
        drawing = buffer_distribution({"before": old, "after": new})
        return drawing, "Pairs of trains with at most a given buffer; lower is better."
    if old.kind == "line":
        start = min(plan.rows.departure.min() for plan in (old, new)) - 60
        end = max(plan.rows.arrival.max() for plan in (old, new)) + 60
        drawing = time_distance(
            new,
            before=old,
            before_label="before",
            window=(start, min(end, start + _WINDOW)),
            names=len(new.trains) <= _TRAINS_NAMED,
        )
        part = "the first two hours of " if end > start + _WINDOW else ""
        return drawing, f"Train paths in {part}the new timetable, over the old."
    longest = max((run.events for run in old.runs), key=len, default=())
    stops = list(dict.fromkeys(str(old.events.stop[event]) for event in longest))
    figure, sides = panels(1, 2, (11.0, 4.0), sharey=True)
    for ax, plan, title in zip(sides, (old, new), ("before", "after"), strict=True):
        if stops:
            periodic.time_distance(plan, stops, ax)
        ax.set_title(title, loc="left")
    return figure, "One period along the line with the most stops, in one direction."
