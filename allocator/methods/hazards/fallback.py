"""The plan to give in place of one that does not work: the nearest that the runs vouch for."""

from dataclasses import replace

import numpy as np

from allocator.methods.hazards.tally import Tally, key
from allocator.methods.hazards.working_region import WorkingRegion, mean_shares
from allocator.solving.integer_programme import Programme
from allocator.space import Array, Space


def working_plan(space: Space, tallies: list[Tally], plan: Array, proven: bool) -> Array:
    """`plan`, unless it is in doubt and the runs vouch for another: if `proven`, by running it."""
    if not _doubts(space, tallies, plan):
        return plan
    if len(tallies) > 1 and not proven:
        # Where amounts are many, the very shares that were run seldom add up to the totals.
        lower, upper = space.lower.copy(), space.upper.copy()
        for j in (j for j, tally in enumerate(tallies) if tally.has_breakdowns):
            worked, broken = tallies[j].worked(), tallies[j].broken(surely=True)
            if len(worked):
                least, most = worked.min(0), worked.max(0)
                lower[j] = np.where((broken < least).any(0), np.maximum(lower[j], least), lower[j])
                upper[j] = np.where((broken > most).any(0), np.minimum(upper[j], most), upper[j])
        near = (
            replace(space, lower=lower, upper=upper).nearest(plan)
            if (lower <= upper).all()
            else plan
        )
        if space.holds(near) and not _doubts(space, tallies, near):
            return near
    found = nearest_that_worked(space, tallies, plan)
    points = zip(tallies, plan[: space.classes].reshape(len(tallies), -1), strict=True)
    if found is None and any(tally.has_only_failed(point) for tally, point in points):
        # A high cost, which may be a true one, is better than none at all.
        found = nearest_that_worked(space, [tally.without_edge() for tally in tallies], plan)
    return plan if found is None else found


def _doubts(space: Space, tallies: list[Tally], plan: Array) -> bool:
    """Whether some part of a plan broke, or lies beyond all that worked towards one that did."""
    points = plan[: space.classes].reshape(len(tallies), -1)
    scale = mean_shares(space)[: space.classes // len(tallies)]
    return any(
        key(point) in tally.runs
        or not len(tally.worked())
        or WorkingRegion(tally, scale).may_bar(point[None])[0]
        for tally, point in zip(tallies, points, strict=True)
        if tally.has_breakdowns and not tally.has_ever_worked(point)
    )


def nearest_that_worked(space: Space, tallies: list[Tally], plan: Array) -> Array | None:
    """There is one tally of whole plans, or one for each class, whose shares can then be mixed."""
    if not all(tally.all.finished for tally in tallies):
        return None
    options = [np.unique(tally.worked(), axis=0) for tally in tallies]
    if not all(map(len, options)):
        return None
    wanted = plan[: space.classes].reshape(len(tallies), -1)
    scale = mean_shares(space).ravel()[: wanted.shape[1]]
    distances = [(((x - own) / scale) ** 2).sum(1) for x, own in zip(options, wanted, strict=True)]
    if len(tallies) == 1:
        ranked = options[0][np.argsort(distances[0], kind="stable")]
    else:
        ranked = _mixed(space, options, np.concatenate(distances))
    plans = (space.with_reserve(x.reshape(space.classes, -1)).copy() for x in ranked)
    return next(filter(space.holds, plans), None)


def _mixed(space: Space, options: list[Array], costs: Array) -> Array:
    """The cheapest choice of one option for each class that keeps the rules: one plan, or none."""
    shares, rules = np.vstack(options), space.rules
    owners = np.repeat(np.arange(len(options)), list(map(len, options)))
    inside = ((space.lower[owners] <= shares) & (shares <= space.upper[owners])).all(1)
    use, ends = rules.use_of_shares(owners, shares), np.array([rules.least, rules.most])
    programme = Programme(owners, np.where(inside, costs, np.inf), use, ends, rules.tolerance)
    relaxation = programme.relax()
    picks = None if relaxation is None else programme.solve(relaxation, None, thorough=True)
    return shares[:0] if picks is None else shares[picks][None]
