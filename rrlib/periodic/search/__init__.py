"""Our own optimiser of periodic timetables."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
