"""The line cases that ship in data/cases."""

from collections.abc import Callable

from rrlib.line.case import Call, LineCase, Station, Train
from rrlib.line.delay_rules import DelayRule
from rrlib.line.generate.main_line import main_line


def small_line() -> LineCase:
    """Two locals and two expresses in whole minutes, few enough to follow by hand."""
    stations = (
        Station("Ash", 0.0),
        Station("Birch", 8.0, tracks=1),
        Station("Cedar", 16.0),
        Station("Dale", 24.0),
    )

    def train(name: str, minutes: list[tuple[int, int]], min_run: float, express: bool) -> Train:
        calls = []
        for station, (arrives, departs) in zip(stations, minutes, strict=True):
            at_end = station in (stations[0], stations[-1])
            calls.append(
                Call(
                    station.name,
                    8 * 3600 + 60.0 * arrives,
                    8 * 3600 + 60.0 * departs,
                    min_run=0.0 if station is stations[-1] else min_run,
                    min_dwell=0.0 if express or at_end else 60.0,
                    stop=at_end or not express,
                )
            )
        if express:
            return Train(name, tuple(calls), "express", priority=2, weight=2.0, stop_loss=60.0)
        return Train(name, tuple(calls), "local")

    trains = (
        train("L1", [(0, 0), (6, 7), (13, 19), (25, 25)], 330.0, express=False),
        train("E1", [(8, 8), (12, 12), (16, 16), (20, 20)], 210.0, express=True),
        train("L2", [(11, 11), (17, 18), (24, 25), (31, 31)], 330.0, express=False),
        train("E2", [(22, 22), (26, 26), (30, 30), (34, 34)], 210.0, express=True),
    )
    delays = (DelayRule("entry", 150.0), DelayRule("run", 0.1, relative=True))
    notes = ("Made up for teaching. E1 overtakes L1 at Cedar; Birch is a halt.",)
    return LineCase(stations, trains, delays, name="Small line", notes=notes)


EXAMPLES: dict[str, Callable[[], LineCase]] = {"small-line": small_line, "main-line": main_line}
