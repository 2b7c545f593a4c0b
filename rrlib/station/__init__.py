"""Station areas: trains with candidate routes as blocking times."""

import lazy_loader

# The names in `__init__.pyi` load when first used, so a check does not wait for Numba and Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
