"""The one call to HiGHS: minimise c . x, with least <= A x <= most and x within bounds.

This uses highspy and not SciPy's copy of HiGHS, which prints to standard output and cannot be
given a first solution.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from allocator.rules import Array

SOLVER_TOLERANCE = 2e-6  # HiGHS may break a row by 1e-6
_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "parallel": "off",
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class Optimum(NamedTuple):
    """The best x found and, if none of it is whole, the rise in cost per unit of each row's end."""

    point: Array
    duals: Array


def minimise(
    costs: Array,
    rows: tuple[Any, Array, Array],
    bounds: tuple[ArrayLike, ArrayLike],
    whole: ArrayLike = False,
    start: ArrayLike | None = None,
    **settings: Any,
) -> Optimum | None:
    """`rows` is A, least and most. Limit nodes, never time: speed must not change a plan."""
    import highspy  # only questions with limits need it

    solver = highspy.Highs()
    for name, value in {**_SETTINGS, **settings}.items():
        solver.setOptionValue(name, value)
    matrix, (_, least, most) = sparse.csc_array(rows[0]), rows
    lower, upper, kinds = (np.broadcast_to(each, len(costs)) for each in (*bounds, whole))
    sizes = len(costs), len(least), matrix.nnz
    form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
    columns = costs, lower.astype(float), upper.astype(float)
    entries = matrix.indptr, matrix.indices, matrix.data
    solver.passModel(*sizes, *form, *columns, least, most, *entries, kinds.astype(np.int32))
    if start is not None:
        solver.setSolution(
            len(costs), np.arange(len(costs), dtype=np.int32), np.asarray(start, float)
        )
    solver.run()
    feasible = solver.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
    if not feasible or solver.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
        return None
    solution = solver.getSolution()
    return Optimum(np.array(solution.col_value), np.array(solution.row_dual))
