"""One random small problem for each seed, with every plan's true expected cost."""

import itertools
import math

import numpy as np
import pandas as pd

from allocator import Group, Problem

KINDS = ["cost", "separable", "by class", "total"]
SHAPES = ["bowl", "shortage", "decay", "stairs", "flat"]
NOISES = ["none", "shared", "own", "factor", "rare loss"]
HAZARDS = ["none", "accidents", "too few", "too many", "ratio", "group", "holes"]
SIGNS = ["nan", "raise", "high cost", "graded cost"]  # how a plan shows that it does not work
BUDGETS = [1, 2, 3, 5, 10, 30, 100, 200]
SIZES = {1: [(2, 30), (3, 30), (4, 32), (5, 22)], 2: [(2, 20), (3, 12)]}  # classes, largest total
ACCIDENT_RATE = 0.15
HOLE_RATE = 0.15
LOSS, LOSS_RATE = 40.0, 0.05  # in sizes of the cost; the rate falls as a class gets more


class Case:
    """Arrays are (..., class, type). `chosen` fixes any of the traits that are otherwise drawn."""

    def __init__(self, seed, **chosen):
        rng, self.seed = np.random.default_rng(seed), seed
        traits = {
            "kind": KINDS,
            "shape": SHAPES,
            "noise": NOISES,
            "hazard": HAZARDS,
            "sign": SIGNS,
            "budget": BUDGETS,
            "method": ["auto", "spsa"],
        }
        for name, options in traits.items():
            drawn = options[rng.integers(len(options))]
            setattr(self, name, chosen.get(name, drawn))
        types = 2 if self.hazard == "ratio" else int(rng.choice([1, 1, 2]))
        classes, most = SIZES[types][rng.integers(len(SIZES[types]))]
        if self.hazard == "group" and self.kind in ("cost", "separable"):
            self.hazard = "too few"  # a group's hazard would make the classes interact
        self.names, self.types = list("ABCDE"[:classes]), ["beds", "staff"][:types]
        self.totals = rng.integers(most // 2, most + 1, types)
        self.maximize, self.unassigned, self.limited = (rng.random(3) < 0.15).tolist()
        self.size, self.high = 10.0 ** rng.integers(-2, 3), 10.0 ** rng.integers(3, 13)
        self.need = self.totals * rng.dirichlet([3] * classes, types).T * rng.uniform(0.7, 1.1)
        self.weight = rng.uniform(0.5, 2, classes)
        self.coupling = rng.uniform(0, 0.3) * (self.kind in ("by class", "total"))
        self._lay_out(rng)
        self._set_hazard(rng)
        self.truth = self.expected(self.plans)
        self.worked = set()  # the shares, or whole plans, that some run showed to work

    def _lay_out(self, rng):
        """Bounds, a limit and a start, which one plan is sure to keep."""
        classes, shape = len(self.names), self.need.shape
        inside = np.array([rng.multinomial(n, [1 / classes] * classes) for n in self.totals]).T
        bounded = rng.random(shape) < rng.choice([0, 0.5])
        self.lower = np.where(bounded, rng.integers(0, inside + 1), 0)
        self.upper = np.where(bounded, inside + rng.integers(0, 8, shape), self.totals)
        self.cap = inside[:2, 0].sum() + rng.integers(4) if self.limited else math.inf
        columns = [self._splits(i) for i in range(len(self.types))]
        picks = np.indices([len(each) for each in columns]).reshape(len(columns), -1)
        plans = np.stack([each[at] for each, at in zip(columns, picks, strict=True)], -1)
        self.plans = plans[plans[:, :2, 0].sum(1) <= self.cap]
        self.today = inside if rng.random() < 0.5 else None

    def _splits(self, kind):
        total, ends = self.totals[kind], zip(self.lower[:, kind], self.upper[:, kind], strict=True)
        splits = [()]
        for low, high in ends:
            splits = [(*s, x) for s in splits for x in range(low, min(high, total - sum(s)) + 1)]
        return np.array([s for s in splits if self.unassigned or sum(s) == total])

    def _set_hazard(self, rng):
        """Edges near a plan that works. The start may lie on either side of them."""
        distance = np.abs(self.plans - self.need).sum((1, 2))
        safe = self.plans[rng.choice(np.argsort(distance)[: max(len(distance) // 10, 1)])]
        slack = rng.integers(0, 4, safe.shape)
        self._edged = rng.random(safe.shape) < rng.choice([0.4, 1])
        self._least, self._most = safe - slack, safe + slack
        self._ratio = (2 * safe[:, -1] - safe[:, 0]) - slack[:, 0]
        self._group = rng.permutation(len(safe)) < max(len(safe) // 2, 1)
        self._group_most = safe[self._group, 0].sum() + slack[0, 0]
        self._holes = rng.random((len(safe), self.totals.max() + 1)) < HOLE_RATE
        self._holes[np.arange(len(safe)), safe[:, 0]] = False

    def trouble(self, plans):
        """By how much each class's share is beyond what works."""
        if self.hazard in ("too few", "too many"):
            beyond = self._least - plans if self.hazard == "too few" else plans - self._most
            return (np.maximum(beyond, 0) * self._edged).sum(-1)
        if self.hazard == "ratio":
            return np.maximum(self._ratio - (2 * plans[..., -1] - plans[..., 0]), 0)
        if self.hazard == "group":
            over = np.maximum(plans[..., self._group, 0].sum(-1) - self._group_most, 0)
            return over[..., None] * self._group
        holes = self._holes[np.arange(len(self.names)), plans[..., 0]]
        return holes * (self.hazard == "holes")

    def works(self, plans):
        return ~self.trouble(plans).any(-1)

    def smooth(self, plans):
        short = self.need - plans + self.coupling * (np.roll(self.need - plans, 1, -2))
        own = {
            "bowl": lambda: short**2 / 4,
            "shortage": lambda: np.logaddexp(0, short),
            "decay": lambda: 5 * np.exp(short / (self.need + 1) - 1),
            "stairs": lambda: 2 * np.ceil(np.maximum(short, 0) / 3),
            "flat": lambda: np.ones(short.shape),
        }[self.shape]()
        return own.sum(-1) * self.weight

    def _loss_rates(self, plans):
        rates = LOSS_RATE * np.exp(-plans / (self.need + 1)).mean(-1)
        return rates * (self.noise == "rare loss")

    def expected(self, plans):
        """Infinite where a plan does not work, however it shows that."""
        cost = (self.smooth(plans) + LOSS * self._loss_rates(plans)).sum(-1) * self.size
        return np.where(self.works(plans), cost, np.inf)

    def noisy(self, plan, rng):
        """One run's cost for each class, were the plan to work."""
        costs, classes = self.smooth(plan), len(plan)
        if self.noise == "shared":
            costs = costs + rng.normal(size=classes)
        elif self.noise == "own":
            costs = costs + rng.normal(size=self._holes.shape)[np.arange(classes), plan[:, 0]]
        elif self.noise == "factor":
            costs = costs * rng.gamma(4, 1 / 4, classes)
        elif self.noise == "rare loss":
            costs = costs + LOSS * (rng.random(classes) < self._loss_rates(plan))
        return costs * self.size

    def paired_sd(self, plan, other):
        """Of the difference between two plans' runs on one seed."""
        rates = np.abs(self._loss_rates(plan) - self._loss_rates(other))
        variances = {
            "own": 2.0 * (plan[:, 0] != other[:, 0]),
            "factor": (self.smooth(plan) - self.smooth(other)) ** 2 / 4,
        }.get(self.noise, LOSS**2 * rates * (1 - rates))
        return math.sqrt(variances.sum()) * self.size

    def _run(self, plan, rows, rng):
        costs, trouble = self.noisy(plan, rng)[rows], self.trouble(plan)[rows]
        if self.hazard == "accidents" and rng.random() < ACCIDENT_RATE:
            raise OSError("no licence")
        if trouble.any() and self.sign == "raise":
            raise ValueError("unstable")
        if not trouble.any():
            shares = [(j, *plan[j].tolist()) for j in rows]
            self.worked.update(shares if self.kind in KINDS[:2] else [tuple(plan.ravel().tolist())])
        high = self.high * self.size
        penalty = {"high cost": high, "graded cost": costs + high * trouble}.get(self.sign, np.nan)
        costs = np.where(trouble, penalty, costs)
        if self.kind == "total" and self.sign == "high cost" and trouble.any():
            costs = np.array([high])
        return -costs if self.maximize else costs

    def cost(self, name, share, rng):
        plan, j = self.plans[0].copy(), self.names.index(name)
        plan[j] = list(share.values())
        return float(self._run(plan, [j], rng)[0])

    def system(self, allocation, rng):
        plan = np.array([list(share.values()) for share in allocation.values()])
        costs = self._run(plan, list(range(len(plan))), rng).tolist()
        return sum(costs) if self.kind == "total" else dict(zip(self.names, costs, strict=True))

    def problem(self):
        def frame(table):
            return None if table is None else pd.DataFrame(table, self.names, self.types)

        return Problem(
            dict(zip(self.types, self.totals.tolist(), strict=True)),
            self.names,
            **{"cost": self.cost} if self.kind == "cost" else {"system": self.system},
            separable=self.kind == "separable",
            minimum=frame(self.lower),
            maximum=frame(self.upper),
            start=frame(self.today),
            maximize=self.maximize,
            unassigned=self.unassigned,
            limits=[Group(self.names[:2], "beds", at_most=self.cap)] if self.limited else [],
        )

    def shown_to_work(self):
        """Whether the runs made so far vouch for any whole plan."""
        if self.kind not in KINDS[:2]:
            return bool(self.worked)
        options = [[s[1:] for s in self.worked if s[0] == j] for j in range(len(self.names))]
        feasible = set(map(bytes, self.plans.astype(np.uint8).reshape(len(self.plans), -1)))
        return any(bytes(sum(plan, ())) in feasible for plan in itertools.product(*options))

    def __repr__(self):
        traits = "kind", "method", "budget", "shape", "noise", "hazard", "sign"
        return f"Case({self.seed}: {', '.join(str(getattr(self, name)) for name in traits)})"
