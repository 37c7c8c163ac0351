"""One run of a model: what to run and on which seed, the call, and a check of what it gave."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from hashlib import blake2b
from itertools import islice
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from allocator.errors import AllocatorError, SimulationError
from allocator.running.returns import BadValue, Figures, Names, Returns, finite_number

if TYPE_CHECKING:  # workers load this module, and start much sooner without pandas
    from allocator.problem import Problem, Share


class Job(NamedTuple):
    """A run to make. `row` and `amounts` are as in a method's request."""

    stage: str  # "search", "check", "confirm", "outputs" or "worth"
    row: int | None
    amounts: tuple[float, ...]
    seed: int


class Reply(NamedTuple):
    """What a run returned, in the user's own sign; or, with no values, why it failed.

    Where the problem has named outputs, `values` are theirs in turn, and NaN is one not given.
    """

    values: tuple[float, ...] = ()
    drew: bool = True
    seconds: float = 0.0
    failure: str | None = None
    cause: BaseException | None = None
    names: Names = ()

    def outputs(self, unnamed: str) -> dict[str, tuple[float, ...]]:
        """The values by output. With no `names`, they are all of the output `unnamed`."""
        if not self.names:
            return {unnamed: self.values} if self.values else {}
        values = iter(self.values)
        return {name: tuple(islice(values, count)) for name, count in self.names}


def run_seed(seed: int, purpose: str, row: int | None, stream: int) -> int:
    """The integer that seeds a run. Journals are keyed by it, so it must never change.

    It has at most 15 digits, so it survives JSON and spreadsheets. It is even for the search and
    odd otherwise, so no run that confirms a plan can share a seed with one that chose it.
    """
    digest = blake2b(f"{seed}/{purpose}/{row}/{stream}".encode(), digest_size=6).digest()
    return 2 * int.from_bytes(digest, "big") + (purpose != "search")


def timed_out(limit: float) -> Reply:
    return Reply(seconds=limit, failure=f"took longer than the run_timeout of {limit:g} s")


class WatchedGenerator(np.random.Generator):
    """A generator that notes the ways of taking randomness that leave its state as it was."""

    lent = False

    @property
    def bit_generator(self) -> Any:
        self.lent = True
        return super().bit_generator

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [np.random.Generator(bits) for bits in self.bit_generator.spawn(n_children)]

    def __reduce__(self) -> Any:
        return np.random.Generator(self.bit_generator).__reduce__()


class SeededProgram(partial[Any]):
    """A function that draws only the seed of a program, so its draw is no sign of noise."""


class Simulator(ABC):
    """All that a worker needs to make a task's runs. A job's `row` is its place in `classes`."""

    function: Callable[..., Any]
    classes: Sequence[Any]
    sees_draws = True  # False where the model is only handed a seed, and may do anything with it

    @abstractmethod
    def call(self, job: Job, rng: np.random.Generator) -> Any: ...

    @abstractmethod
    def values(self, job: Job, returned: Any) -> Figures:
        """What a run returned, as numbers; or else `BadValue`."""

    @abstractmethod
    def describe(self, job: Job) -> str:
        """Which run this is, in words."""

    def error(self, job: Job, reply: Reply, preface: str = "") -> SimulationError:
        failure = str(reply.failure).rstrip(".")
        what = f"The run of {self.describe(job)} {failure}" + "." * (not failure.endswith("?"))
        error = SimulationError(preface + what + self.repeat(job))
        error.__cause__ = reply.cause
        return error

    def repeat(self, job: Job) -> str:
        """A line on how the user can repeat a run, if they can."""
        return ""

    def run(self, job: Job) -> Reply:
        bits = np.random.PCG64(job.seed)
        rng, before = WatchedGenerator(bits), bits.state
        began = perf_counter()
        try:
            value = self.call(job, rng)
        except (Exception, SystemExit) as error:
            return Reply((), True, perf_counter() - began, describe_error(error), error)
        return self.reply(job, value, rng.lent or bits.state != before, perf_counter() - began)

    def reply(self, job: Job, value: Any, drew: bool, seconds: float) -> Reply:
        try:
            values, names = self.values(job, value)
        except BadValue as error:
            return Reply((), drew, seconds, str(error))
        return Reply(values, drew, seconds, names=names)


class PlanSimulator(Simulator):
    """Runs plans of a model's own form: `function(plan, seed)` gives one or more figures."""

    def __init__(self, function: Callable[..., Any], plans: Sequence[Any]) -> None:
        self.function, self._plans = function, plans
        self.classes = [f"plan {number}" for number in range(len(plans))]

    def call(self, job: Job, rng: np.random.Generator) -> Any:
        return self.function(self._plans[job.row or 0], job.seed)

    def run(self, job: Job) -> Reply:
        return super().run(job)._replace(drew=True)  # from generators of its own

    def values(self, job: Job, returned: Any) -> Figures:
        return tuple(map(finite_number, np.ravel(returned))), ()

    def describe(self, job: Job) -> str:
        return f"{self.classes[job.row or 0]} with seed {job.seed}"


class ProblemSimulator(Simulator):
    """Runs a problem's `cost` or `system`."""

    def __init__(self, problem: "Problem") -> None:
        function = problem.cost if problem.cost is not None else problem.system
        assert function is not None
        self.function, self.classes, question = function, problem.classes, problem._question
        self.sees_draws = not isinstance(function, SeededProgram)
        self.casts = {
            kind: float if kind in problem._fractional else int for kind in problem.resources
        }
        by_class = "separable=True" if problem.separable else None
        needed = {name: reason or by_class for name, reason in question.needed.items()}
        self._returns = Returns(self.classes, needed, question.named, question.least_spend)

    def call(self, job: Job, rng: np.random.Generator) -> Any:
        if job.row is None:
            return self.function(self.allocation(job.amounts), rng)
        return self.function(self.classes[job.row], self.share(job.amounts), rng)

    def values(self, job: Job, returned: Any) -> Figures:
        return self._returns.read(returned, whole=job.row is None)

    def share(self, amounts: tuple[float, ...]) -> "Share":
        return {kind: cast(x) for (kind, cast), x in zip(self.casts.items(), amounts, strict=True)}

    def allocation(self, amounts: tuple[float, ...]) -> dict[Any, "Share"]:
        width = len(self.casts)
        return {
            name: self.share(amounts[j * width : (j + 1) * width])
            for j, name in enumerate(self.classes)
        }

    def describe(self, job: Job) -> str:
        if job.row is None:
            return f"the system with allocation {self.allocation(job.amounts)} and seed {job.seed}"
        name, share = self.classes[job.row], self.share(job.amounts)
        return f"class {name!r} with share {share} and seed {job.seed}"

    def repeat(self, job: Job) -> str:
        rng = f"numpy.random.default_rng({job.seed})"
        if job.row is None:
            call = f"system(allocation, {rng})"
        else:
            call = f"cost({self.classes[job.row]!r}, {self.share(job.amounts)}, {rng})"
        return f"\nTo repeat it: {call}"


def describe_error(error: BaseException) -> str:
    if isinstance(error, AllocatorError):
        return f"failed: {error}"
    return f"raised {type(error).__name__}" + (f": {error}" if str(error) else "")
