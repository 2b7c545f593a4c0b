"""The one reader and writer of tables and documents."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
