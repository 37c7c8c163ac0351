"""Turn what a method learned into the result's tables, in the user's names and sign."""

from collections.abc import Iterable
from dataclasses import astuple

import pandas as pd

from allocator.methods.interface import Checkpoint, Margin, Move
from allocator.problem import Problem
from allocator.result import HISTORY_COLUMNS, MOVE_COLUMNS, WORTH_COLUMNS

RESERVE = "(unassigned)"


def history(problem: Problem, checkpoints: Iterable[Checkpoint]) -> pd.DataFrame:
    sign, unit = -1 if problem.maximize else 1, problem._space.runs_per_unit
    rows = [(runs, runs / unit, sign * cost, moved) for runs, cost, moved in checkpoints]
    return pd.DataFrame(rows, columns=HISTORY_COLUMNS)


def worth(problem: Problem, margins: Iterable[Margin]) -> pd.DataFrame:
    names = (*problem.classes, RESERVE)
    rows = [
        (*_amount(problem, kind, step), names[row], *astuple(saving))
        for kind, step, row, saving in margins
    ]
    return pd.DataFrame(rows, columns=WORTH_COLUMNS)


def ties(problem: Problem, moves: Iterable[Move]) -> pd.DataFrame:
    names = (*problem.classes, RESERVE)
    rows = [
        (*_amount(problem, kind, amount), names[source], names[target], *astuple(saving))
        for kind, amount, source, target, saving in moves
    ]
    return pd.DataFrame(rows, columns=MOVE_COLUMNS)


def _amount(problem: Problem, kind: int, amount: float) -> tuple[str, float]:
    name = problem._types[kind]
    return name, float(amount) if name in problem.divisible else int(amount)
