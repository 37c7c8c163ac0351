"""The exact sum of a raster within polygons, however their sizes compare with its cells."""

import numpy as np
import shapely

from allocator.space import Array

_NOISE = 1e-14  # of the total: what rounding leaves where the sum is zero


def sum_within(values: Array, polygons: np.ndarray) -> Array:
    """`polygons` are in columns and rows. Each cell's value is spread evenly over it.

    By Green's theorem the sum is the integral, round the outline, of the row's running total.
    That total is linear within a cell, so the midpoint of each piece of outline gives it exactly.
    """
    rows, columns = values.shape
    parts, owner = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    start, step, ring = points[:-1][joined], np.diff(points, axis=0)[joined], ring[:-1][joined]

    edge, begins, ends = _pieces(start, step, (columns, rows))
    x, y = (start[edge] + step[edge] * ((begins + ends) / 2)[:, None]).T
    x = x.clip(0, columns)
    row, column = y.clip(0, rows - 1).astype(int), np.minimum(x, columns - 1).astype(int)
    running = values.cumsum(1)[row, column] - values[row, column] * (column + 1 - x)
    pieces = running * step[edge, 1] * (ends - begins) * ((y >= 0) & (y <= rows))

    within_ring = np.abs(np.bincount(ring[edge], pieces, len(rings)))
    is_shell = np.diff(part, prepend=-1) > 0
    sums = np.bincount(owner[part], np.where(is_shell, within_ring, -within_ring), len(polygons))
    return np.where(sums > _NOISE * values.sum(), sums, 0.0)


def _pieces(start: Array, step: Array, size: tuple[int, int]) -> tuple[np.ndarray, Array, Array]:
    """Edges cut at the borders of cells: each piece's edge, and its ends as shares of that."""
    every = np.arange(len(start))
    edges, cuts = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for axis, last in enumerate(size):
        low, high = np.sort([start[:, axis], start[:, axis] + step[:, axis]], axis=0)
        first = (np.floor(low) + 1).clip(0, last + 1)
        crossed = (np.ceil(high).clip(0, last + 1) - first).clip(0).astype(int)
        edge = every.repeat(crossed)
        border = first[edge] + np.arange(len(edge)) - (crossed.cumsum() - crossed)[edge]
        edges.append(edge)
        cuts.append((border - start[edge, axis]) / step[edge, axis])
    edge, cut = np.concatenate(edges), np.concatenate(cuts)
    order = np.lexsort((cut, edge))
    edge, cut = edge[order], cut[order]
    same = edge[:-1] == edge[1:]
    return edge[:-1][same], cut[:-1][same], cut[1:][same]
