"""Choose and split whole resources among classes whose cost is known only by simulation."""

import lazy_loader

# The names in __init__.pyi load on first use, so that a worker need not wait for pandas and scipy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
