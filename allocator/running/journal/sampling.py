"""Choose the stored runs in which a change to the model is likeliest to show."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import zip_longest
from operator import itemgetter

from allocator.running.simulator import Job, Reply

# Shares of each class: where something has changed, and where it only may have.
MOST_SHARES, FEW_SHARES = 24, 3
PLANS_PER_SHARE = 2  # a system's runs must show the shares of all its classes together

Share = tuple[float, ...]
Group = tuple[int, bool]  # a class, and whether its runs failed


def sample(stored: Mapping[Job, Reply], classes: int, full: bool) -> list[Job]:
    """Runs that show every class at each of its shares, or at as many as are allowed.

    A class with few shares is shown on further seeds, as one run may agree by luck.
    """
    most, jobs = MOST_SHARES if full else FEW_SHARES, sorted(stored)
    blank = [not any(stored[job].values) for job in jobs]  # a change seldom shows in these
    points = [_points(job, classes, bool(stored[job].failure)) for job in jobs]
    runs: dict[Group, dict[Share, list[int]]] = defaultdict(lambda: defaultdict(list))
    for k, own in enumerate(points):
        for group, share in own:
            runs[group][share].append(k)
    reported = {k for k, job in enumerate(jobs) if job.stage == "confirm"}
    wanted = [[(group, s) for s in _telling(own, reported, most)] for group, own in runs.items()]
    room = PLANS_PER_SHARE * most if jobs and jobs[0].row is None else len(jobs)
    chosen: dict[int, None] = {}
    seeds: set[int] = set()
    shown: Counter[object] = Counter()
    for turn in zip_longest(*wanted):  # class after class, so that a change is met early
        for group, share in filter(None, turn):
            if len(chosen) >= room or (shown[group, share] and shown[group] >= FEW_SHARES):
                continue
            if others := [k for k in runs[group][share] if k not in chosen]:
                best = min(others, key=lambda k: (blank[k], jobs[k].seed in seeds))
                chosen[best] = None
                seeds.add(jobs[best].seed)
                shown.update([*points[best], *(group for group, _ in points[best])])
    return [jobs[k] for k in chosen]


def _points(job: Job, classes: int, failed: bool) -> list[tuple[Group, Share]]:
    if job.row is not None:
        return [((job.row, failed), job.amounts)]
    width = len(job.amounts) // classes
    return [((j, failed), job.amounts[j * width : (j + 1) * width]) for j in range(classes)]


def _telling(runs: Mapping[Share, list[int]], reported: Collection[int], most: int) -> list[Share]:
    """The least and greatest shares, those of the plans reported, and a spread of the rest."""
    shares = sorted(runs)
    ends = [end(shares, key=itemgetter(k)) for k in range(len(shares[0])) for end in (min, max)]
    confirmed = [share for share in shares if any(k in reported for k in runs[share])]
    chosen = list(dict.fromkeys([*ends, *confirmed]))[:most]
    if (room := most - len(chosen)) and (rest := [s for s in shares if s not in chosen]):
        chosen += rest[:: math.ceil(len(rest) / room)]
    return (chosen * FEW_SHARES)[: max(len(chosen), FEW_SHARES)]
