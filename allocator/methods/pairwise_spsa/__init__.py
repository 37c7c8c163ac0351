"""Pairwise SPSA on the grid: section 4 of Gerencsér, Hill and Vágó."""
