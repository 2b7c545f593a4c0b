"""The Pyomo models of a line's timetable: data in, an unsolved model out."""
