"""Notice a model that takes its random numbers from somewhere other than `rng`."""

import math

from allocator.running.simulator import Job, Reply, Simulator

ADVICE = (
    "Take every random number from the rng argument, or seed your own generator from it. Until "
    "then the search needs more runs, and the same seed will not give the same answer."
)


class Repeatability:
    """Compares runs that must agree: on one seed, or at one point with `rng` left untouched."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._undrawn: dict[tuple[int | None, tuple[float, ...]], Reply] = {}
        self.warning: str | None = None

    def knows(self, row: int | None, amounts: tuple[float, ...]) -> bool:
        """Whether a further run of this point would be compared with an earlier one."""
        return (row, amounts) in self._undrawn

    def observe(self, job: Job, reply: Reply) -> None:
        if reply.drew or not reply.values:
            return
        first = self._undrawn.setdefault((job.row, job.amounts), reply)
        if first is not reply and not self.warning and differ(first, reply):
            self.warning = (
                "The model does not use rng, yet its results vary, so it gives different results "
                f"for the same seed. {ADVICE}"
            )

    def compare(self, job: Job, first: Reply, second: Reply) -> None:
        if second.values and differ(first, second):
            run = "the system" if job.row is None else self._simulator.describe(job)
            self.warning = (
                f"The model gives different results for the same seed: {run} gave "
                f"{sum(first.values):.10g}, then {sum(second.values):.10g}. {ADVICE}"
            )


def differ(first: Reply, second: Reply) -> bool:
    """Whether two runs differ by more than the order of a sum can explain."""
    return len(first.values) != len(second.values) or not all(
        math.isclose(a, b, rel_tol=1e-12) for a, b in zip(first.values, second.values, strict=True)
    )
