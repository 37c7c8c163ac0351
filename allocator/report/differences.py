"""What a baseline has more or less of than the plan, so that no gain is taken for a fair one."""

import math

from allocator.estimate import in_full
from allocator.outputs import SPEND
from allocator.report.text import money, printable, quantity
from allocator.result import Result

MOST_NAMED = 3
SHOWN_TO = 2e-3  # fractions nearer than this need more than the usual four digits
ROUNDING = 2e-9  # of a sum of fractions: each of two plans may miss its total by half of this


def other_totals(result: Result, name: str) -> str:
    """Each resource of which the baseline hands out another amount, in words; or nothing."""
    if result._asked.shared:
        return ""
    ours, theirs = result.allocation, result.baselines[name].allocation
    unlike = []
    for kind in ours.columns.intersection(theirs.columns, sort=False):
        own, other = ours[kind].sum(), theirs[kind].sum()
        if not math.isclose(own, other, rel_tol=ROUNDING * bool(own % 1 or other % 1)):
            look_alike = math.isclose(own, other, rel_tol=SHOWN_TO)
            show = in_full if look_alike and (own % 1 or other % 1) else quantity
            unlike.append(f"{printable(kind)}: {show(other)} against this plan's {show(own)}")
    if len(unlike) > MOST_NAMED + 1:
        unlike[MOST_NAMED:] = [f"and other totals of {len(unlike) - MOST_NAMED:,} more resources"]
    return "; ".join(unlike)


def differences(result: Result, name: str) -> str:
    """The baseline's other totals and, unless it is the objective, its other spend; or nothing."""
    unlike = [other_totals(result, name)]
    ours, theirs = money(result.spend), money(result.baselines[name].spend)
    if result._asked.priced and result.objective != SPEND and ours != theirs:
        unlike.append(f"{SPEND}: {theirs} against this plan's {ours}")
    return "; ".join(filter(None, unlike))
