"""Running a station plan under delays."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
