"""Plain SPSA without balance constraints, and the parts that the pairwise method shares."""

import lazy_loader

# Loaded on first use, so that `allocate` need not wait for scipy.optimize.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
