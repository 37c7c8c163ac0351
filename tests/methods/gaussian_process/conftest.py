import numpy as np
import pytest

from allocator.methods.gaussian_process.share_lattice import Lattice
from allocator.space import Space


@pytest.fixture
def space():
    """Three classes and two types. Each class starts at (8, 4), which is also its width."""
    start = np.tile([8.0, 4.0], (3, 1))
    totals = start.sum(0)
    return Space(totals, 0 * start, 3 * start, start, np.zeros(2, bool), 3, "classes")


@pytest.fixture
def lattice(space):
    return Lattice(space, 0, np.array([8.0, 4.0]))
