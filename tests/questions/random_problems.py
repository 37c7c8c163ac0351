"""Small random questions, with a check of their limits and an exhaustive answer of their own."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator import Group, Linear, Moves, Problem, Spend, Target

KINDS = ["cost", "separable", "system"]


@dataclass
class RandomQuestion:
    """Built around one plan that keeps the hard limits. Amounts run from 0 to `most` lots."""

    seed: int
    kind: str
    noise: float = 0.3
    failures: float = 0.0
    most: int = 5
    kinds: int = 0  # of resource; by default one or two

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        types = self.kinds or int(rng.integers(1, 3))
        classes = int(rng.integers(1, 4)) if types > 1 else int(rng.integers(2, 6))
        self.names, self.types = [f"c{j}" for j in range(classes)], ["a", "b", "c"][:types]
        self.lot = rng.choice([1, 1, 1, 3, 0.5], types)
        self.prices = rng.uniform(1, 9, (classes, types)).round(2)
        self.need = rng.uniform(0.5, self.most, (classes, 1)) * rng.uniform(0.6, 1, types)
        self.inside = rng.integers(0, self.most + 1, (classes, types)) * self.lot
        self.today = self.inside if rng.random() < 0.7 else self.inside[::-1]
        self.totals = [None if rng.random() < 0.5 else float(n) for n in self.inside.sum(0)]
        self.optional = bool(rng.random() < 0.25)
        self.aim = str(rng.choice(["sum", "sum", "worst", "spend"]))
        self.limits = [limit for limit in self._some_limits() if rng.random() < 0.4]
        if self.aim == "spend" or rng.random() < 0.25:
            each = bool(rng.random() < 0.5)
            level = (np.max if each else np.sum)(self.waits(self.inside)) * rng.uniform(0.8, 1.5)
            self.limits.append(Target("wait", at_most=float(level), each=each))
        self.runs = []

    def _some_limits(self):
        rng, plan = self.rng, self.inside
        yield Spend(at_most=float((plan * self.prices).sum() + rng.integers(3)))
        yield Moves(at_most=float(np.maximum(self.today - plan, 0).sum() + rng.integers(3)))
        for ends in (["at_most"], ["at_least"], ["at_least", "at_most"]):
            rows = np.flatnonzero(rng.random(len(plan)) < 0.5).tolist() or [0]
            held = dict.fromkeys(ends, float(plan[rows, -1].sum()))
            if len(ends) == 1 or rng.random() < 0.3:
                yield Group([self.names[j] for j in rows], self.types[-1], **held)
        terms = {(self.names[-1], "a"): 3.0, (self.names[0], self.types[-1]): -1.0}
        yield Linear(terms, at_least=float(self._weighed(terms, plan)))

    def _weighed(self, terms, plans):
        at = self.names.index, self.types.index
        return sum(w * plans[..., at[0](name), at[1](kind)] for (name, kind), w in terms.items())

    def losses(self, plans):
        return (self.need * np.exp(-plans / self.lot / self.need)).sum(-1)

    def waits(self, plans):
        return (self.need / (1 + plans / self.lot)).sum(-1)

    def keeps(self, plans):
        """Whether plans keep everything that needs no simulation."""
        lots, slack = plans / self.lot, 1e-7
        holds = ((lots == lots.round()) & (lots >= 0) & (lots <= self.most)).all((-2, -1))
        for i, total in enumerate(self.totals):
            if total is not None:
                given = plans[..., i].sum(-1)
                holds &= given <= total if self.optional else given == total
        for limit in self.limits:
            if isinstance(limit, Target):
                continue
            if isinstance(limit, Spend):
                use = (plans * self.prices).sum((-2, -1))
            elif isinstance(limit, Moves):
                use = np.maximum(self.today - plans, 0).sum((-2, -1))
            elif isinstance(limit, Group):
                use = self._weighed({(name, limit.resource): 1 for name in limit.classes}, plans)
            else:
                use = self._weighed(limit.coefficients, plans)
            least = getattr(limit, "at_least", None)
            holds &= limit.at_most is None or use <= limit.at_most + slack
            holds &= least is None or use >= least - slack
        return holds

    def meets(self, plans):
        meets = np.ones(plans.shape[:-2], dtype=bool)
        for limit in self.limits:
            if isinstance(limit, Target):
                meets &= (np.max if limit.each else np.sum)(self.waits(plans), -1) <= limit.at_most
        return meets

    def objective(self, plans):
        if self.aim == "spend":
            return (plans * self.prices).sum((-2, -1))
        return (np.max if self.aim == "worst" else np.sum)(self.losses(plans), -1)

    def best(self):
        """The least objective of any plan that keeps and meets everything, or None."""
        every = itertools.product(range(self.most + 1), repeat=self.prices.size)
        plans = np.reshape(list(every), (-1, *self.prices.shape)) * self.lot
        plans = plans[self.keeps(plans) & self.meets(plans)]
        return self.objective(plans).min() if len(plans) else None

    def _outputs(self, plan, rng):
        if self.failures and rng.random() < self.failures:
            raise ValueError("bad luck")
        luck = rng.lognormal(-(self.noise**2) / 2, self.noise, (2, len(plan))) if self.noise else 1
        loss, wait = np.array([self.losses(plan), self.waits(plan)]) * luck
        return {"loss": loss, "wait": wait}

    def _cost(self, name, share, rng):
        plan = np.tile(list(share.values()), (len(self.names), 1))
        return {k: v[self.names.index(name)] for k, v in self._outputs(plan, rng).items()}

    def _system(self, allocation, rng):
        self.runs.append(np.array([list(share.values()) for share in allocation.values()]))
        outputs = self._outputs(self.runs[-1], rng)
        return {k: dict(zip(self.names, v, strict=True)) for k, v in outputs.items()}

    def problem(self):
        def frame(values):
            return pd.DataFrame(values, self.names, self.types)

        by_type = dict(zip(self.types, self.lot.tolist(), strict=True))
        return Problem(
            dict(zip(self.types, self.totals, strict=True)),
            self.names,
            **({"cost": self._cost} if self.kind == "cost" else {"system": self._system}),
            separable=self.kind == "separable",
            maximum={kind: self.most * lot for kind, lot in by_type.items()},
            start=frame(self.today),
            unassigned=self.optional,
            prices=frame(self.prices),
            step=by_type,
            objective="spend" if self.aim == "spend" else "loss",
            combine="worst" if self.aim == "worst" else "sum",
            limits=self.limits,
        )
