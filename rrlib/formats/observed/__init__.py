"""Records of planned and actual times."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
