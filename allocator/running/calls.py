"""The calls that users make."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Unpack

import pandas as pd

from allocator.errors import AllocatorWarning
from allocator.methods.catalogue import choose_method
from allocator.methods.interface import Method
from allocator.problem import Problem
from allocator.result import Result
from allocator.running.loop import carry_out
from allocator.running.margins import Margins
from allocator.running.options import JournalPath, OnFailure, Options, Running
from allocator.running.planning import Planning
from allocator.running.progress import Progress


def allocate(
    problem: Problem,
    *,
    budget: int = 200,
    seed: int = 0,
    confirm: int = 30,
    method: str | Method = "auto",
    baselines: Mapping[str, pd.DataFrame] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    journal: JournalPath | None = None,
    journal_tag: str | None = None,
    journal_part: str = "main",
    progress: bool | Callable[[Progress], None] = False,
    time_limit: float | None = None,
    run_timeout: float | None = None,
    on_failure: OnFailure = "stop",
    retries: int = 2,
) -> Result:
    """Find the best split of the totals, then price it with fresh runs.

    The same seed gives the same result whatever `workers`, `executor`, `journal` and `progress`.

    Args:
        budget: The most the search may spend. One unit is one run of the system, or as many
            class runs as there are classes.
        confirm: Fresh runs of the plan and of each baseline, on top of the budget.
        method: "auto", "spsa", or a configured method.
        baselines: Other plans to price beside the answer. They may have other totals.
        workers: Local processes, or -1 for one on every core.
        executor: A `concurrent.futures` executor to make the runs on instead.
        journal: A file that keeps each finished run. Call again with it to resume, or with a
            larger budget to go on.
        journal_tag: Any text that identifies the model and its inputs. A journal with another
            tag is refused.
        journal_part: A name under which a further problem can share the same journal.
        progress: True for a bar on standard error, or a function that takes a `Progress`.
        time_limit: Seconds after which the search stops. Its best plan is still confirmed.
        run_timeout: Seconds after which a run is stopped and has failed.
        on_failure: "stop" at the first failed run, or "skip" failed runs and count them.
        retries: How often a run is tried again after its worker died.

    Raises:
        InputError: An argument is wrong.
        SimulationError: A run failed. The message says how to repeat it.
        JournalError: The journal is of another problem, is in use, or cannot be written.
        Interrupted: On Ctrl-C. Its `result` is the best plan so far.
    """
    options = Options(
        seed,
        workers,
        executor,
        journal,
        journal_tag,
        journal_part,
        progress,
        time_limit,
        run_timeout,
        on_failure,
        retries,
    )
    task = Planning(problem, baselines, confirm, method=choose_method(method), budget=budget)
    result = carry_out(task, options)
    warn_of(result.warnings)
    return result


def evaluate(
    problem: Problem,
    plan: pd.DataFrame,
    *,
    seed: int = 0,
    confirm: int = 30,
    baselines: Mapping[str, pd.DataFrame] | None = None,
    **running: Unpack[Running],
) -> Result:
    """Price a plan beside the start and the baselines, with `confirm` paired runs of each.

    `running` takes the other options of `allocate`, but for `budget` and `method`.
    """
    options = Options.of("evaluate", seed, running)
    result = carry_out(Planning(problem, baselines, confirm, plan=plan), options)
    warn_of(result.warnings)
    return result


def worth(
    problem: Problem,
    plan: pd.DataFrame,
    *,
    seed: int = 0,
    confirm: int = 30,
    **running: Unpack[Running],
) -> pd.DataFrame:
    """Measure the saving from one more, and one less, unit of each resource, as `Result.worth`.

    This runs the model with changed totals, though never outside `minimum` and `maximum`. Trial
    runs choose the class that gets or loses the unit, and `confirm` fresh paired runs measure
    the saving. The rest of the plan stays as it is. A divisible resource changes by 1% of its
    total. `running` takes the options of `evaluate`.
    """
    options = Options.of("worth", seed, running)
    result = carry_out(Margins(problem, plan, confirm), options)
    warn_of(result.warnings)
    return result.worth


def warn_of(messages: Iterable[str]) -> None:
    """Warn at the line that made the public call."""
    for message in messages:
        warnings.warn(message, AllocatorWarning, stacklevel=3)
