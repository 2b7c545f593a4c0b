"""The papers' formulas and algorithms."""

import lazy_loader

# `rrlib.line` offers this module as one of its names.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["analytical"])
