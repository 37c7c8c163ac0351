"""The answer: a plan, what it costs, and how sure that is."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from allocator.estimate import Estimate
from allocator.outputs import COST

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HISTORY_COLUMNS = ["runs", "budget", "cost", "moved"]
WORTH_COLUMNS = ["resource", "change", "class", "mean", "low", "high"]
MOVE_COLUMNS = ["resource", "amount", "from", "to", "mean", "low", "high"]
OUTPUT_COLUMNS = ["output", "class", "mean", "low", "high"]
TARGET_COLUMNS = ["output", "class", "at_least", "at_most", "mean", "low", "high", "verdict"]
LIMIT_COLUMNS = ["limit", "used", "binds", "eased", "mean", "low", "high"]


def _empty(columns: list[str]) -> pd.DataFrame:
    return field(default_factory=lambda: pd.DataFrame(columns=columns))


def overall(targets: pd.DataFrame) -> str:
    """One verdict for all rows of a table of targets; empty if there are none."""
    verdicts = set(targets["verdict"])
    return next((word for word in ("missed", "unclear", "met") if word in verdicts), "")


class Asked(NamedTuple):
    """What the report must know of the question, besides the result's public fields."""

    priced: bool = False
    named: bool = False  # the function gives named outputs
    free: tuple[str, ...] = ()  # the resources whose totals were to be chosen
    has_start: bool = True  # False where the start is only halfway between the bounds
    unsummed: tuple[str, ...] = ()  # outputs that count only by class, whose sum may mean nothing
    likely: bool = False  # the search expects the plan to meet its targets
    infeasible: tuple[str, ...] = ()  # the baselines that break a limit
    off_total: tuple[str, ...] = ()  # and those that break a total
    misnamed: tuple[str, ...] = ()  # and those that are not known to be what their names say
    failing: tuple[str, ...] = ()  # and those of which some part failed in every confirming run
    fails: bool = False  # the same, of the plan itself
    shared: bool = False  # classes may hold the same unit, so the sum of a column is no total
    start_fault: str = ""  # why the start only stands in for today's plan
    groups: tuple[tuple[str, frozenset[Any]], ...] = ()  # a resource, and the classes of a Group
    one_history: bool = False  # no run showed noise, yet the user has not said that there is none
    from_scratch: bool = False  # nobody holds a baseline's units, so the report shows no moves
    has_moves: bool = True  # False where amounts are shares of units, which cannot be moved


@dataclass(frozen=True, eq=False)
class Baseline:
    """Another plan, its cost, and our plan's saving over it, from paired fresh runs."""

    allocation: pd.DataFrame
    cost: Estimate
    improvement: Estimate
    spend: float = math.nan
    outputs: pd.DataFrame = _empty(OUTPUT_COLUMNS)
    targets: pd.DataFrame = _empty(TARGET_COLUMNS)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan and the evidence for it. Every saving is positive when it is a change for the better.

    Attributes:
        allocation: A row per class and a column per resource type.
        cost: The plan's objective (a benefit, when maximising), from fresh runs.
        improvement: The saving over the start, from paired fresh runs.
        baselines: The start, under "start", and each plan given as a baseline. Where the start only
            stands in for today's plan and that can be run, it is there as "current".
        history: The search's own running guess of the cost, against the runs spent.
        worth: The saving from one more, and one less, unit of each resource.
        ties: Moves next to the plan that cannot be told from it, with their saving.
        unassigned: What is left of each total.
        method: The method's name, and what it chose for itself.
        spent: Units of budget used by the search.
        confirmed: Fresh runs of each plan behind the estimates.
        failed: Runs that failed and were skipped.
        stopped: Why the search ended: "budget", "solved", "time limit", "interrupted", or
            "evaluated" where the plan was given, and there was no search.
        objective, combine: As in the problem; the objective is "cost" where it named none.
        spend: Price times amount, over everything.
        outputs: Every output, in total and by class, from fresh runs.
        targets: Each target, for each class if it says so: "met", "missed" or "unclear".
        limits: Whether each limit binds, and the saving that the search expects from easing it.
        frontier: The whole curve, where this plan is one point of a frontier.
    """

    allocation: pd.DataFrame
    cost: Estimate
    improvement: Estimate
    baselines: dict[str, Baseline]
    history: pd.DataFrame = _empty(HISTORY_COLUMNS)
    worth: pd.DataFrame = _empty(WORTH_COLUMNS)
    ties: pd.DataFrame = _empty(MOVE_COLUMNS)
    unassigned: dict[str, float] = field(default_factory=dict)
    method: dict[str, float | int | str] = field(default_factory=dict)
    maximize: bool = False
    seed: int = 0
    budget: int = 0
    spent: float = 0.0
    confirmed: int = 0
    failed: int = 0
    stopped: str = "budget"
    warnings: tuple[str, ...] = ()
    objective: str = COST
    combine: str = "sum"
    spend: float = math.nan
    outputs: pd.DataFrame = _empty(OUTPUT_COLUMNS)
    targets: pd.DataFrame = _empty(TARGET_COLUMNS)
    limits: pd.DataFrame = _empty(LIMIT_COLUMNS)
    frontier: "Frontier | None" = None
    _asked: Asked = Asked()

    def _confirmed_by(self, evaluated: "Result") -> "Result":
        """This search's account, with the figures of an evaluation that was made apart from it."""
        taken: tuple[str, ...] = ("allocation", "cost", "improvement", "baselines", "confirmed")
        taken += ("spend", "outputs", "targets")
        return replace(
            self,
            **{name: getattr(evaluated, name) for name in taken},
            _asked=evaluated._asked._replace(likely=self._asked.likely),
            failed=self.failed + evaluated.failed,
            warnings=tuple(dict.fromkeys(self.warnings + evaluated.warnings)),
        )

    # The report layer is imported on use, so that `import allocator` loads no plotting library.

    @property
    def summary(self) -> str:
        """What the plan costs, what it gains and how sure that is, in plain words."""
        from allocator.report.verdict import plain_terms, summary

        return " ".join(summary(self, plain_terms(self)))

    def plot(self) -> "Figure":
        """A matplotlib figure of the plan, its gains and the search's progress."""
        from allocator.report.pictures import overview
        from allocator.report.verdict import plain_terms

        return overview(self, plain_terms(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv (the allocation), .xlsx, .json or .html file, replacing any of that name."""
        from allocator.report.files import save

        save(self, Path(path).expanduser())

    def __repr__(self) -> str:
        from allocator.report.terminal import plain_text
        from allocator.report.verdict import plain_findings

        return plain_text(plain_findings(self))

    def _repr_html_(self) -> str:
        from allocator.report.page import notebook_view
        from allocator.report.verdict import plain_findings

        return notebook_view(plain_findings(self))


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The best plan for each value of a total, the spend, the moves or a target.

    Attributes:
        vary: What was varied.
        table: A row for each value, from the least. `mean`, `low` and `high` are the objective,
            from fresh runs. `gain`, `gain_low` and `gain_high` are the saving over the row before,
            for each unit of the value. Then come the `spend`, the `targets`' verdict, each
            resource's total and each output's.
        plans: The allocation for each value.
        warnings: What the user should know about the answers.
    """

    vary: str
    table: pd.DataFrame
    plans: dict[float, pd.DataFrame]
    warnings: tuple[str, ...]
    _shown: float  # the value whose plan the result holds
    _kind: str  # "resource", "spend", "moves", or a target's end: "at_least" or "at_most"
    _result: Result
    _answers: tuple[str, ...] = ()  # to what was asked of the curve, where a model's planner knows

    @property
    def summary(self) -> str:
        """What each further unit gains or costs, in plain words."""
        from allocator.report.curve import curve_summary
        from allocator.report.verdict import plain_terms

        return " ".join(curve_summary(self, plain_terms(self._result)))

    def plot(self) -> "Figure":
        """A matplotlib figure of the curve, and of what each further unit gains."""
        from allocator.report.question_pictures import curve_figure
        from allocator.report.verdict import plain_terms

        return curve_figure(self, plain_terms(self._result))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv (the table), .xlsx, .json or .html file, replacing any of that name."""
        from allocator.report.files import save

        save(replace(self._result, frontier=self), Path(path).expanduser(), curve_alone=True)

    def __repr__(self) -> str:
        from allocator.report.terminal import plain_curve_text
        from allocator.report.verdict import plain_terms

        return plain_curve_text(self, plain_terms(self._result))
