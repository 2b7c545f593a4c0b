"""Observations as a file, for the tests that read one."""

from rrlib.adapters.observed.records import TIMES
from rrlib.storage.tables.writing import time_cells, write_csv


def write_observations(observations, path):
    """Write the rows in the plain layout."""
    rows = observations.rows
    cells = {
        "date": rows["date"].to_numpy().astype("datetime64[D]"),
        "train": rows["train"],
        "service": rows["service"],
        "station": [observations.stations[index] for index in rows["station"]],
        **{column: time_cells(rows[column]) for column in TIMES},
        "track_out": rows["track"],
    }
    write_csv(path, cells)
