"""A queueing approximation of each link's delay and loss, and the plan that it points to.

A link has n of a frame's L slots, and delivers with chance p. Times are in slots.

    gap = L / n,   attempts = (1 - (1 - p)^(retries + 1)) / p,   service = gap attempts
    rho = packets a frame x attempts / n
    v = (arrivals' variability + 1 - p) / 2 + mates,   mates = others in a packet's burst

The M/M/1/K queue at rho, with K = places / v, gives the loss and the number N that a packet finds:

    delay = 1 + u gap / 2 + service - gap + service min(mates + v N, places - 1)
    cost = (1 - loss) min(delay, penalty) + loss penalty

where u is 1 for a node's own packets, and ORDERED for those that it forwards. The plan minimises
the costs weighted by flow, with each clique of conflicting links held to the slots there are.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression, linprog
from scipy.special import exprel

from allocator.models.radio.inputs import Settings
from allocator.models.radio.network import Floats, Routes
from allocator.models.radio.packing import Packer

# A forwarded packet's wait for the next slot in an ordered frame, against that in a random one.
ORDERED = 0.5
# The share of a burst that is still together when it is forwarded.
TOGETHER = 0.5
# The variability of merged periodic traffic, where Poisson traffic has 1.
PERIODIC = 0.3


def attempts(routes: Routes, settings: Settings) -> Floats:
    """The mean number of slots that a packet takes on each link."""
    pdr = np.array(routes.pdr)
    return (1 - (1 - pdr) ** (settings.retries + 1)) / pdr


def needed_slots(routes: Routes, settings: Settings) -> Floats:
    """The slots a frame in which each link would be sending, if no queue overflowed."""
    tries = attempts(routes, settings)
    return routes.carried(routes.rates, tries * routes.pdr) * settings.frame_seconds * tries


def link_costs(routes: Routes, settings: Settings, counts: Floats) -> Floats:
    """The cost in slots of a packet on each link (rows) at each number of slots (columns).

    For Poisson packets, even gaps and no limits, it is exact: the M/G/1 queue with vacations.
    """
    load = np.maximum(routes.load, 1e-300)
    extra = routes.rates * [traffic.batch - 1 for traffic in routes.traffic]
    mates = ((TOGETHER * routes.carried(extra) + (1 - TOGETHER) * extra) / load)[:, None]
    regular = routes.rates * [traffic.pattern == "periodic" for traffic in routes.traffic]
    arrivals = 1 - (1 - PERIODIC) * routes.carried(regular) / load
    variability = ((arrivals + 1 - np.array(routes.pdr)) / 2)[:, None] + mates
    gap = settings.slots / counts
    service = gap * attempts(routes, settings)[:, None]
    busy = np.maximum(needed_slots(routes, settings)[:, None] / counts, 1e-9)
    places = min(settings.queue_packets, 1000)
    queued, loss = _finite_queue(busy, places / variability)
    ahead = np.minimum(mates + variability * queued, places - 1)
    first = gap * _unaligned(routes)[:, None] / 2
    delay = 1 + first + service - gap + service * ahead
    return (1 - loss) * np.minimum(delay, settings.penalty) + loss * settings.penalty


def gains(routes: Routes, settings: Settings) -> Floats:
    """What each link (rows) saves by its second, third, ... slot, made never to rise."""
    costs = link_costs(routes, settings, np.arange(1.0, settings.slots + 1))
    flow = routes.carried(routes.weighted_rates) / routes.weighted_rates.sum() + 1e-9
    saved = np.maximum(-np.diff(costs), 1e-12) * flow[:, None]
    return np.array([isotonic_regression(row, increasing=False).x for row in saved])


def missed(routes: Routes, settings: Settings, counts: Sequence[int]) -> Floats:
    """The share of each link's packets that fail in its next slot, or find it taken."""
    busy = np.minimum(needed_slots(routes, settings) / np.maximum(counts, 1), 1)
    return np.minimum(1 - np.array(routes.pdr) * (1 - busy), 0.75)


def gains_in_waiting(routes: Routes, settings: Settings, missing: Floats) -> Floats:
    """The part of `gains` that comes from shorter gaps, which `Waits` reckons for itself."""
    flow = routes.carried(routes.weighted_rates) / routes.weighted_rates.sum()
    half_gaps = settings.slots / np.arange(1.0, settings.slots + 1) / 2
    return np.outer(flow * (_unaligned(routes) + missing / (1 - missing)), -np.diff(half_gaps))


def lagrange_multipliers(saved: Floats, packer: Packer, active: Floats, slots: int) -> Floats:
    """What a slot for each link takes from the others: the duals of a linear programme."""
    links = len(saved)
    edges = np.unique(np.geomspace(1, slots, 40).round().astype(int)) - 1
    widths = np.diff(edges)
    slopes = np.add.reduceat(saved, edges[:-1], axis=1) / widths
    member = sparse.lil_array((len(packer.groups), links))
    for row, group in enumerate(packer.groups):
        member[row, group] = 1
    # The variables are each link's further slots, and then the stretches that make them up.
    stretches = sparse.kron(sparse.eye(links), np.ones((1, len(widths))))
    upper = np.concatenate([np.full(links, math.inf), np.outer(active, widths).ravel()])
    solution = linprog(
        np.concatenate([np.zeros(links), -slopes.ravel()]),
        A_ub=sparse.hstack([member, sparse.csr_array((member.shape[0], slopes.size))]),
        b_ub=np.array(packer.room) * slots - member @ active,
        A_eq=sparse.hstack([sparse.eye(links), -stretches]),
        b_eq=np.zeros(links),
        bounds=np.column_stack([np.zeros(len(upper)), upper]),
    )
    multiplier = member.T @ -solution.ineqlin.marginals
    return np.maximum(multiplier, 1e-3 * multiplier.max() or 1.0)


def _unaligned(routes: Routes) -> Floats:
    """Each link's mean wait for its next slot, in half gaps."""
    own = routes.rates / np.maximum(routes.load, 1e-300)
    return own + ORDERED * (1 - own)


def _finite_queue(busy: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The M/M/1/K queue, for any real K: the number an admitted packet finds, and the loss."""
    log = np.log(busy)
    log = np.where(np.abs(log) < 1e-5, 1e-5, log)
    with np.errstate(over="ignore"):
        queued = 1 / np.expm1(-log) - places / np.expm1(-places * log)
        loss = exprel(-log) / ((places + 1) * exprel(-(places + 1) * log))
    return np.maximum(queued, 0), loss
