"""Notice a model that takes its random numbers from somewhere other than `rng`."""

import math

from allocator.outputs import COST
from allocator.running.simulator import Job, Reply, Simulator

ADVICE = (
    "Take every random number from the rng argument, or seed your own generator from it. Until "
    "then the search needs more runs, and the same seed will not give the same answer."
)


class Repeatability:
    """Compares runs that must agree: on one seed, or at one point with `rng` left untouched."""

    def __init__(self, simulator: Simulator, unnamed: str = COST) -> None:
        self._simulator, self._unnamed = simulator, unnamed
        self._undrawn: dict[tuple[int | None, tuple[float, ...]], Reply] = {}
        self.warning: str | None = None

    def knows(self, row: int | None, amounts: tuple[float, ...]) -> bool:
        """Whether a further run of this point would be compared with an earlier one."""
        return (row, amounts) in self._undrawn

    def observe(self, job: Job, reply: Reply) -> None:
        if reply.drew or not reply.values:
            return
        first = self._undrawn.setdefault((job.row, job.amounts), reply)
        if first is not reply and not self.warning and difference(first, reply, self._unnamed):
            self.warning = (
                "The model does not use rng, yet its results vary, so it gives different results "
                f"for the same seed. {ADVICE}"
            )

    def compare(self, job: Job, first: Reply, second: Reply) -> None:
        if second.values and (gave := difference(first, second, self._unnamed)):
            run = "the system" if job.row is None else self._simulator.describe(job)
            self.warning = (
                f"The model gives different results for the same seed: {run} gave "
                f"{gave[0]}, then {gave[1]}. {ADVICE}"
            )


def difference(first: Reply, second: Reply, unnamed: str) -> tuple[str, str] | None:
    """What each run gave, if they differ by more than the order of a sum can explain."""
    ours, theirs = first.outputs(unnamed), second.outputs(unnamed)
    shared = [name for name in ours if name in theirs]
    for name in shared:
        a, b = ours[name], theirs[name]
        if len(a) != len(b) or not all(map(_same, a, b)):
            label = f"{name} " if first.names or second.names else ""
            return f"{label}{sum(a):.10g}", f"{sum(b):.10g}"
    return None if shared else (f"the outputs {list(ours)}", f"{list(theirs)}")


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-12) or (math.isnan(a) and math.isnan(b))
