"""The transfers that turn the plan in use into the new one."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from allocator.report.verdict import ranked
from allocator.result import Result

COLUMNS = ["resource", "amount", "from", "to"]


def moves(result: Result) -> pd.DataFrame:
    """Transfers from the leading baseline, largest first. None stands for outside all classes."""
    if not (ranked(result) and result._asked.has_moves):
        return pd.DataFrame(columns=COLUMNS)
    before = result.baselines[ranked(result)[0]].allocation
    before = before.reindex_like(result.allocation).fillna(0).astype(before.dtypes.to_dict())
    rows = [
        [kind, *transfer]
        for kind in result.allocation
        for transfer in sorted(
            _by_group(result, kind, result.allocation[kind] - before[kind]),
            key=lambda move: -move[0],
        )
    ]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object)


def _by_group(result: Result, kind: str, change: pd.Series) -> Iterator[tuple[float, Any, Any]]:
    """Pair within each group first, from the smallest, so that few moves touch a group's limit."""
    groups = [members for resource, members in result._asked.groups if resource == kind]
    for members in sorted(groups, key=len):
        for amount, giver, taker in list(_transfers(change[change.index.isin(members)])):
            if giver is not None and taker is not None:
                change.loc[[giver, taker]] += [amount, -amount]
                yield amount, giver, taker
    yield from _transfers(change)


def _transfers(change: pd.Series) -> Iterator[tuple[float, Any, Any]]:
    dust = 1e-9 * change.abs().max() if change.dtype.kind == "f" else 0
    givers = _stack(-change, dust)
    takers = _stack(change, dust)
    while givers or takers:
        amount = min(stack[-1][1] for stack in (givers, takers) if stack)
        yield amount, _take(givers, amount, dust), _take(takers, amount, dust)


def _stack(amounts: pd.Series, dust: float) -> list[list[Any]]:
    """Names with what each has left to move; the largest, and of equals the first, on top."""
    largest_first = amounts[amounts > dust].sort_values(ascending=False, kind="stable")
    return [[name, amount] for name, amount in largest_first.items()][::-1]


def _take(stack: list[list[Any]], amount: float, dust: float) -> Any:
    if not stack:
        return None
    stack[-1][1] -= amount
    return stack[-1][0] if stack[-1][1] > dust else stack.pop()[0]
