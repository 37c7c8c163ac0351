"""The default search for a system whose classes are not known to be independent."""

from allocator.methods.thompson_sampling.coupled import CoupledSearch

__all__ = ["CoupledSearch"]
