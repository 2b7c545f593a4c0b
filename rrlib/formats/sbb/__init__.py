"""The files of SBB's Train Schedule Optimisation Challenge."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
