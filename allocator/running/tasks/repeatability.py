"""Notice a model whose noise does not come from its seed, or may be hidden by a seed of its own."""

import math

from allocator.outputs import COST
from allocator.running.simulator import Job, Reply, Simulator

_IF_NOISELESS = (
    "If it has no noise, say so with noiseless=True (in a scenario file, noiseless = true)."
)
NEVER_USED_RNG = (
    "The model never used rng, so one random history may be all that was seen: the figures may "
    "be far from the averages, and the plan may suit that history alone. If the model sets a seed "
    "of its own, take that seed from rng in each run, as in "
    f"random.seed(int(rng.integers(2**31))). {_IF_NOISELESS}"
)
IGNORES_SEED = (
    "The model gave the same result whatever the seed, so one history may be all that was seen. "
    "If it sets a seed of its own, use the seed that each run is given instead. If the result "
    f"depends on rare events, raise confirm, or make each run longer. {_IF_NOISELESS}"
)
CONTRADICTED = (
    "The problem says noiseless=True, but the model's results vary from run to run, which "
    "contradicts that. The intervals allow for the noise, but a search may have been misled by "
    "it. Take noiseless away, and run again."
)


class Repeatability:
    """Compares runs that must agree: on one seed, or at one point where no run counts as drawing.

    `noiseless` is the user's word that there is no noise. `warning` says that runs disagreed.
    """

    def __init__(self, simulator: Simulator, unnamed: str = COST, noiseless: bool = False) -> None:
        self._simulator, self._unnamed, self.noiseless = simulator, unnamed, noiseless
        self._undrawn: dict[tuple[int | None, tuple[float, ...]], Reply] = {}
        self._seeded: dict[tuple[int | None, tuple[float, ...]], Reply] = {}
        self._drew = self._repeated = self._varied = False
        self.warning: str | None = None

    @property
    def sees_draws(self) -> bool:
        return self._simulator.sees_draws

    @property
    def one_history(self) -> str | None:
        """A warning where nothing shows that a seed matters, and nobody said that none does."""
        if self.noiseless or self.warning or self._varied:
            return None
        if self._undrawn and not self._drew:
            # A built-in model may answer by formula, and knows that it has no seed of its own.
            vouched = getattr(self._simulator.function, "_has_no_seed_of_its_own", False)
            return None if vouched else NEVER_USED_RNG
        return IGNORES_SEED if self._repeated else None

    def knows(self, row: int | None, amounts: tuple[float, ...]) -> bool:
        """Whether a further run of this point would be compared with an earlier one."""
        return (row, amounts) in self._undrawn

    def observe(self, job: Job, reply: Reply) -> None:
        if not reply.values:
            return
        if self.noiseless or not reply.drew:
            self._observe_undrawn(job, reply)
            return
        self._drew = True
        if not self.sees_draws and not self._varied:
            first = self._seeded.setdefault((job.row, job.amounts), reply)
            self._repeated |= first is not reply
            self._varied = difference(first, reply, self._unnamed) is not None

    def compare(self, job: Job, first: Reply, second: Reply) -> None:
        if second.values and (gave := difference(first, second, self._unnamed)):
            run = "the system" if job.row is None else self._simulator.describe(job)
            self.warning = (
                f"The model gives different results for the same seed: {run} gave "
                f"{gave[0]}, then {gave[1]}. {self._advice}"
            )

    def _observe_undrawn(self, job: Job, reply: Reply) -> None:
        first = self._undrawn.setdefault((job.row, job.amounts), reply)
        if first is not reply and not self.warning and difference(first, reply, self._unnamed):
            unseeded = (
                "The model does not use rng, yet its results vary, so it gives different results "
                f"for the same seed. {self._advice}"
            )
            self.warning = CONTRADICTED if self.noiseless else unseeded

    @property
    def _advice(self) -> str:
        cure = "Take every random number from the rng argument, or seed your own generator from it."
        if not self.sees_draws:
            cure = "If it is a simulation, start it from the seed that each run is given."
        return (
            f"{cure} Until then the search needs more runs, and the same seed will not give the "
            "same answer."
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
