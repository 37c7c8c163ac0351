"""What the user must be told where the confirming runs speak against the plan."""

from collections.abc import Iterator, Sequence

from allocator.errors import listed
from allocator.problem import Problem
from allocator.result import Baseline, overall
from allocator.running.tasks.confirmation import Point

REPLACED = (
    "The plan that the search chose did not work when it was confirmed. The nearest plan that had "
    "worked takes its place, and was confirmed on fresh runs. A larger budget may find a better."
)
BOUNDS_HELP = "If some amounts cannot work, rule them out with minimum, maximum or a limit."


def failure_warnings(problem: Problem, broken: Sequence[Point], searched: bool) -> Iterator[str]:
    """`broken` are the plan's points that failed in every confirming run."""
    if not broken:
        return
    names = [problem.classes[row] for row, _ in broken if row is not None]
    whose = f" of {'classes' if len(names) > 1 else 'class'} {listed(names, 5)}" * bool(names)
    cure = (
        " No plan was found that works: the totals may be too small, or the budget. If you know "
        f"one, give it as the start. {BOUNDS_HELP}"
    )
    yield f"This plan does not work: every confirming run{whose} failed." + cure * searched


def loss_warnings(start: Baseline) -> Iterator[str]:
    """For a searched plan. A start that misses a target may rightly cost less."""
    if start.improvement.high < 0 and overall(start.targets) in ("", "met"):
        yield (
            "The confirming runs show that this plan is worse than the start of the search. Keep "
            "to that plan, or try a larger budget."
        )
