"""The answer: a plan, what it costs, and how sure that is."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from allocator.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HISTORY_COLUMNS = ["runs", "budget", "cost", "moved"]
WORTH_COLUMNS = ["resource", "change", "class", "mean", "low", "high"]
MOVE_COLUMNS = ["resource", "amount", "from", "to", "mean", "low", "high"]


@dataclass(frozen=True, eq=False)
class Baseline:
    """Another plan, its cost, and our plan's saving over it, from paired fresh runs."""

    allocation: pd.DataFrame
    cost: Estimate
    improvement: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan and the evidence for it. Every saving is positive when it is a change for the better.

    Attributes:
        allocation: A row per class and a column per resource type.
        cost: The plan's cost (its benefit, when maximising), from fresh runs.
        improvement: The saving over the start, from paired fresh runs.
        baselines: The start, under "start", and each plan given as a baseline.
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
    """

    allocation: pd.DataFrame
    cost: Estimate
    improvement: Estimate
    baselines: dict[str, Baseline]
    history: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=HISTORY_COLUMNS))
    worth: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=WORTH_COLUMNS))
    ties: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=MOVE_COLUMNS))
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

    def _confirmed_by(self, evaluated: "Result") -> "Result":
        """This search's account, with the figures of an evaluation that was made apart from it."""
        taken = ("allocation", "cost", "improvement", "baselines", "confirmed")
        return replace(
            self,
            **{name: getattr(evaluated, name) for name in taken},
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
