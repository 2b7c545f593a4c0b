"""GTFS feeds: a corridor of one as a line case, and a line case as one."""
