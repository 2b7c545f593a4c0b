"""Running a periodic timetable under delays."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
