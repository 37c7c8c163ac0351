"""The region where plans work, as linear cuts learned from those that worked and those that broke.

    x        a flat plan, or one class's share
    a        a direction: one entry, a mix of two types, a type's total, or a group of classes
    top_a    the greatest a . x of any point that worked
    e_a(x)   a . x - top_a, in scales

A plan works unless a . x > t_a for some direction's unknown threshold t_a >= top_a, or by accident.
Few runs leave many explanations, so they are drawn at random, as in Thompson sampling: a wrong cut
is then soon refuted. While some broken point b is unexplained, each direction with e_a(b) > 0
draws a threshold uniformly between top_a and a . b, and one of them is chosen with the weight

    prior_a (1 - exp(-e_a(b) / EDGE_LENGTH)) / (accident rate + OTHER_CAUSE)^n               (1)

where n counts the other broken points that it would explain. The rate itself is the weight of
calling b an accident. Groups are proposed by Fisher's discriminant, and then improved term by term.
"""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from allocator.methods.hazards import hazard_constants as c
from allocator.methods.hazards.tally import Tally
from allocator.rules import Mask
from allocator.space import Array, Space


class Cuts(NamedTuple):
    """normals . x <= limits. Every point that worked is within `tops`, which are no higher."""

    normals: Array
    tops: Array
    limits: Array

    def excess(self, points: Array) -> Array:
        """As (point, cut); zero where it holds."""
        flat = np.reshape(points, (len(points), self.normals.shape[1]))
        beyond = flat @ self.normals.T - self.limits
        return np.where(beyond > c.ROUNDING * (1 + np.abs(self.limits)), beyond, 0)

    def bar(self, points: Array) -> Mask:
        return np.asarray(self.excess(points).any(1))

    def tight(self) -> "Cuts":
        return self._replace(limits=self.tops)

    def cautious(self, rng: np.random.Generator) -> "Cuts":
        """Tight but for about one cut, so that a plan within them is still likely to work."""
        bold = rng.random(len(self.tops)) * len(self.tops) < c.BOLD_CUTS
        return self._replace(limits=np.where(bold, self.limits, self.tops))

    def on_several(self) -> "Cuts":
        """The cuts that are no bound of a single entry."""
        several = np.count_nonzero(self.normals, axis=1) > 1
        return Cuts(*(part[several] for part in self))

    def narrow(self, lower: Array, upper: Array, divisible: Mask) -> tuple[Array, Array]:
        """Bounds, as (row, type), drawn in by the cuts on single entries."""
        lower, upper = lower.copy(), upper.copy()
        for normal, limit in zip(self.normals, self.limits, strict=True):
            if len(entries := np.flatnonzero(normal)) == 1:
                at = divmod(int(entries[0]), len(divisible))
                end = limit if divisible[at[1]] else np.floor(limit)
                if normal[entries[0]] > 0:
                    upper[at] = min(upper[at], end)
                else:
                    lower[at] = max(lower[at], -end)
        return lower, upper


class WorkingRegion:
    """`scale` is a large change of each entry, as (class, type). Some point must have worked.

    Cuts span several classes only where those `interact`.
    """

    def __init__(self, tally: Tally, scale: Array, interact: bool = True) -> None:
        worked, broken = tally.worked(), tally.broken()[-c.MOST_BROKEN :]
        self._sure = np.array([tally.is_broken(point) for point in broken], dtype=bool)
        normals, priors = _directions(*scale.shape, interact)
        if interact and 1 < len(scale) <= scale.size <= c.MOST_LEARNED:
            normals, priors = _with_groups(normals, priors, worked, broken, scale.shape[1])
        tops, lengths = (worked @ normals.T).max(0), np.sqrt(normals**2 @ scale.ravel() ** 2)
        excess = (broken @ normals.T - tops) / lengths
        excess[excess <= c.ROUNDING] = 0
        used = excess.any(0)
        self._normals, self._tops, self._lengths = normals[used], tops[used], lengths[used]
        self._priors, self._excess = priors[used], excess[:, used]
        accidents = sum(runs.failed for runs in tally.runs.values() if runs.finished)
        accidents += (~self._sure & ~excess[:, : 2 * scale.size].any(1)).sum()
        self._accident_rate = (accidents + c.FIRST_ACCIDENT_RATE * c.ACCIDENT_RUNS) / (
            accidents + tally.all.finished + c.ACCIDENT_RUNS
        )

    def explanation(self, rng: np.random.Generator) -> Cuts:
        """One draw of the cuts, by (1)."""
        excess, thresholds = self._excess, np.full(len(self._tops), np.inf)
        unexplained = excess.any(1)
        gain = -np.log(min(self._accident_rate + c.OTHER_CAUSE, 1))
        for b in rng.permutation(len(excess)).tolist():
            if not unexplained[b]:
                continue
            unexplained[b] = False
            at = np.flatnonzero(excess[b])
            drawn = excess[b, at] * rng.random(len(at))
            covers = excess[unexplained][:, at] > drawn
            weights = np.log(self._priors[at] * -np.expm1(-excess[b, at] / c.EDGE_LENGTH))
            accident = np.log(self._accident_rate) * (1 + self._sure[b])
            weights = np.r_[weights + gain * covers.sum(0), accident]
            if (k := int((weights + rng.gumbel(size=len(weights))).argmax())) < len(at):
                thresholds[at[k]] = drawn[k]
                unexplained[unexplained] = ~covers[:, k]
        cut = np.isfinite(thresholds)
        limits = self._tops[cut] + thresholds[cut] * self._lengths[cut]
        return Cuts(self._normals[cut], self._tops[cut], limits)

    def explanations(self, rng: np.random.Generator) -> list[Cuts]:
        return [self.explanation(rng) for _ in range(c.EXPLANATIONS)]

    def surely_bars(self, points: Array) -> Mask:
        """Whether each goes as far as a surely broken point, in all that could explain that one."""
        reached = self._excess_of(points)[:, None] >= self._excess[self._sure] - c.ROUNDING
        could = self._excess[self._sure] > 0
        return np.asarray(((reached | ~could).all(2) & could.any(1)).any(1))

    def may_bar(self, points: Array) -> Mask:
        """Whether each goes beyond all that worked, in a way that a surely broken point did."""
        suspect = self._excess[self._sure].any(0)
        return np.asarray((self._excess_of(points)[:, suspect] > c.ROUNDING).any(1))

    def _excess_of(self, points: Array) -> Array:
        return (points.reshape(len(points), -1) @ self._normals.T - self._tops) / self._lengths


def mean_shares(space: Space) -> Array:
    """A scale for each (class, type), for a search that has none of its own."""
    totals = np.where(space.usual_totals > 0, space.usual_totals, 1)
    return np.tile(totals / space.classes, (space.classes, 1))


def risks(points: Array, explanations: list[Cuts]) -> Array:
    """The part of the explanations that bar each point."""
    return np.asarray(np.mean([cuts.bar(points) for cuts in explanations], 0))


def are_safe(points: Array, explanations: list[Cuts]) -> Mask:
    """Whether few explanations would bar each point, even if their cuts were tight."""
    return risks(points, [cuts.tight() for cuts in explanations]) <= c.MOST_RISK


@cache
def _directions(classes: int, types: int, interact: bool) -> tuple[Array, Array]:
    """The usual directions, those of single entries first, and their priors."""
    size = classes * types
    axes, thinning = np.eye(size).reshape(classes, types, size), min(c.USUAL_ENTRIES / size, 1)
    each = axes.reshape(size, size)
    families = [(-each, c.TOO_FEW * thinning), (each, c.TOO_MANY * thinning)]
    mixes = list(product(combinations(range(types), 2), c.MIXES))
    if 0 < 2 * classes * len(mixes) <= c.MOST_MIXES:
        mixed = np.vstack([p * axes[:, a] + q * axes[:, b] for (a, b), (p, q) in mixes])
        families.append((np.vstack([mixed, -mixed]), c.MIX * thinning / len(mixes)))
    if interact and classes > 1:
        families += [(-axes.sum(0), c.TOO_FEW), (axes.sum(0), c.TOO_MANY)]
    if interact and 2 < classes <= c.MOST_PAIRED:
        pairs = np.vstack([a + b for a, b in combinations(axes, 2)])
        families.append((np.vstack([pairs, -pairs]), c.PAIRS / len(pairs)))
    priors = [np.full(len(normals), prior) for normals, prior in families]
    return np.vstack([normals for normals, _ in families]), np.concatenate(priors)


def _with_groups(
    normals: Array, priors: Array, worked: Array, broken: Array, types: int
) -> tuple[Array, Array]:
    """With directions that part many broken points from all that worked."""
    term = 1 / worked.shape[1]  # the prior of a group falls by this for each of its terms
    for _ in range(c.LEARNED_PASSES):
        if len(broken) < c.FEWEST_TO_LEARN:
            break
        dense = _discriminant(worked, broken)
        if not dense.any():
            break
        group = _best_group(dense, worked, broken, types)
        normals = np.vstack([normals, group, dense / np.abs(dense).max()])
        priors = np.r_[priors, term ** np.count_nonzero(group), term**c.DENSE_TERMS]
        broken = broken[broken @ group <= (worked @ group).max()]
    return normals, priors


def _discriminant(worked: Array, broken: Array) -> Array:
    centred = np.vstack([worked - worked.mean(0), broken - broken.mean(0)])
    scatter = centred.T @ centred
    ridge = c.RIDGE * scatter.diagonal().mean() or 1.0
    return np.linalg.solve(scatter + ridge * np.eye(len(scatter)), broken.mean(0) - worked.mean(0))


def _best_group(dense: Array, worked: Array, broken: Array, types: int) -> Array:
    """Weights of -1, 0 or 1: the discriminant's largest, and then changed while that parts more."""
    size = len(dense)

    def merit(groups: Array) -> Array:
        parted = (broken @ groups.T > (worked @ groups.T).max(0)).sum(0)
        terms = np.count_nonzero(groups, axis=1)
        return np.where(terms > 1, parted - terms * np.log(size) / -np.log(c.OTHER_CAUSE), -np.inf)

    # Where a total is fixed, adding to all its weights changes nothing, and the median is sparsest.
    table = dense.reshape(-1, types)
    views = [dense, -dense, (table - np.median(table, 0)).ravel()]
    ranks = np.argsort(np.argsort(-np.array([*views[:2], np.abs(views[2])]), kind="stable"))
    signs = np.array([np.ones(size), -np.ones(size), np.where(views[2] < 0, -1, 1)])
    groups = np.vstack([signs * (ranks < terms) for terms in range(2, min(size, c.MOST_TERMS) + 1)])
    group = groups[merit(groups).argmax()]
    for _ in range(c.MOST_TERMS):
        groups = np.clip(np.vstack([group, group + np.eye(size), group - np.eye(size)]), -1, 1)
        if not (best := merit(groups).argmax()):
            break
        group = groups[best]
    return group
