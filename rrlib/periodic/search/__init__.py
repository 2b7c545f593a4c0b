"""Our own optimiser of periodic timetables."""

from rrlib.support.old_paths import former_module

__getattr__ = former_module(__name__)
