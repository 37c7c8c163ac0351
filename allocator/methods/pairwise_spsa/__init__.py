"""Pairwise SPSA on the grid: section 4 of Gerencsér, Hill and Vágó."""

from allocator.methods.pairwise_spsa.pairwise import PairwiseSPSA

__all__ = ["PairwiseSPSA"]
