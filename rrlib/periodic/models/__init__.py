"""The Pyomo model of a periodic timetable: data in, an unsolved model out."""
