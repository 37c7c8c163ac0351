"""The models of all the signals, and what they say of a plan under a goal.

A signal that comes by class has a model for each. Their total has the sum of their variances,
times the ratio that the residuals show, since classes may rise and fall together:

    ratio = variance of the residuals' sum / sum of their variances                        (1)

Where that is below CANCELLING, cost merely shifts between classes, and the total is modelled
alone if the goal allows. With T Student's distribution, a plan meets the ceilings with

    chance = product over the ceilings, and over the classes if `each`, of T(-excess / sd) (2)
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from allocator.goal import Goal
from allocator.methods.hazards.tally import key
from allocator.methods.response_surface import rs_constants as c
from allocator.methods.response_surface.output_model import Data, OutputModel
from allocator.methods.response_surface.run_noise import Index
from allocator.methods.response_surface.trend import coordinates, scales
from allocator.methods.thompson_sampling.system_runs import SystemRuns
from allocator.rules import Mask
from allocator.space import Array, Space


class Belief(NamedTuple):
    """As (plan, column): one column, or one for each class. `change` is the standard error of
    the difference from the anchor."""

    mean: Array
    sd: Array
    change: Array


class View(NamedTuple):
    """A signal, in total or for `each` class."""

    signal: int
    each: bool


Beliefs = dict[View, Belief]


def views(goal: Goal) -> list[View]:
    """The objective's first, if it is simulated."""
    wanted = [View(0, goal.worst)] * (goal.objective is not None)
    return list(dict.fromkeys(wanted + [View(c.signal, c.each) for c in goal.ceilings]))


class Forecast:
    """`widths` says how many of each run's costs in the `log` belong to each signal."""

    def __init__(self, space: Space, log: SystemRuns, widths: list[int]) -> None:
        self._space, self.log, self._ends = space, log, np.cumsum([0, *widths]).tolist()
        self._models = [self._new_models(width) for width in widths]
        self._ratios = [1.0] * len(widths)

    @property
    def outputs(self) -> int:
        return sum(map(len, self._models))

    def fit(self, centres: Array) -> None:
        goal, self._centre = self._space.goal, centres.mean(0)
        self._scale = scales(self._space, self._centre)
        plans, costs, mask = self.log.blocks(c.MOST_RUNS * c.STREAM_RUNS, c.STREAM_RUNS)
        self.degrees = max(len(mask) - 1, c.FEWEST_DEGREES)
        seen: dict[bytes, int] = {}
        flat = plans.reshape(-1, *self._centre.shape)
        plan = np.array([seen.setdefault(key(x), len(seen)) for x in flat]).reshape(mask.shape)
        u = self._coordinates(flat[np.unique(plan, return_index=True)[1]])
        remote = cdist(u, self._coordinates(centres)).min(1) / np.sqrt(np.bincount(plan[mask]))
        rank = np.argsort(order := np.argsort(remote, kind="stable"))
        self.is_full = False
        for signal, models in enumerate(self._models):
            most = self._most_plans(len(models), len(centres))
            self.is_full |= len(u) > most
            kept = mask & (rank[plan] < most)
            streams = kept.any(1)
            at, kept = np.where(kept, rank[plan], 0)[streams], kept[streams]
            values = costs[streams, :, self._ends[signal] : self._ends[signal + 1]]
            data = Data(u[order[:most]], at, values, kept)
            self._fit_signal(signal, data)
            by_class = View(signal, True) in views(goal)
            cancels = self._ratios[signal] < c.CANCELLING and kept.sum() >= c.CANCELLING_FROM
            if cancels and not by_class:
                self._models[signal] = self._new_models(1)
                self._fit_signal(signal, data)

    def beliefs(self, goal: Goal, anchor: Array, plans: Array) -> Beliefs:
        pieces = np.array_split(plans, -(-plans.size // c.CHUNK))
        parts = [self._coordinates(np.concatenate([anchor[None], piece])) for piece in pieces]
        known = [self.log.first.get(key(x)) for x in plans] if self.log.noiseless else []
        found, beliefs = {}, {}
        for signal, each in views(goal):
            if signal not in found:
                models = self._models[signal]
                tables = [np.stack([m.predict(u) for m in models], -1)[:, 1:] for u in parts]
                found[signal] = np.concatenate(tables, 1)
            table = found[signal].copy() if each else found[signal].sum(2, keepdims=True)
            table[1:] = np.sqrt(table[1:] * (1 if each else max(self._ratios[signal], 1)))
            for k, run in enumerate(known):
                if run is not None:
                    costs = self.log.costs[run][self._ends[signal] : self._ends[signal + 1]]
                    table[0, k] = costs if each else costs.sum()
                    table[1:, k] = c.EXACT * self.unit(View(signal, each))
            beliefs[View(signal, each)] = Belief(*table)
        return beliefs

    def joint(self, view: View, column: int, plans: Array) -> Array:
        """The posterior covariance of one column, and that of its noise on one stream."""
        models, u = self._models[view.signal], self._coordinates(plans)
        return np.asarray(sum(m.joint(u) for m in ([models[column]] if view.each else models)))

    def is_blind_to(self, eased: Space) -> bool:
        """Whether it has a total that all runs shared: a sum alone cannot show what more gives."""
        types, totals = eased.types, np.sum(self.log.plans, 1)
        rules, slack = eased.rules, eased.rules.tolerance[:types]
        unseen = (np.ptp(totals, axis=0) <= slack) & (totals[0] < rules.least[:types] - slack)
        return bool(unseen.any()) and eased.classes > 1 and min(map(len, self._models)) == 1

    def unit(self, view: View) -> float:
        units = [model.unit for model in self._models[view.signal]]
        return float(np.mean(units) if view.each else np.sum(units))

    def chance(self, goal: Goal, beliefs: Beliefs, tried: Mask) -> Array:
        """Equation 2, with errors widened, and more so for plans that were never run."""
        chance, doubt = np.ones(len(tried)), c.DOUBT + c.UNTRIED_DOUBT * ~tried
        for signal, level, each in goal.ceilings:
            mean, sd, _ = beliefs[View(signal, each)]
            exact = sd <= c.EXACT * self.unit(View(signal, each))
            likely = stdtr(self.degrees, (level - mean) / (sd * doubt[:, None]))
            chance *= np.where(exact | (mean == level), mean <= level, likely).prod(1)
        return chance

    def _fit_signal(self, signal: int, data: Data) -> None:
        goal, models = self._space.goal, self._models[signal]
        values = data.values if len(models) > 1 else data.values.sum(2, keepdims=True)
        levels = [
            ceiling.level / (1 if ceiling.each else len(models))
            for ceiling in goal.ceilings
            if ceiling.signal == signal != goal.objective
        ]
        for column, model in enumerate(models):
            model.fit(data._replace(values=values[..., column]), min(levels, default=-np.inf))
        residuals = np.array([model.residuals for model in models])
        apart = (residuals**2).sum()
        self._ratios[signal] = float((residuals.sum(0) ** 2).sum() / apart) if apart else 1.0

    def _new_models(self, width: int) -> list[OutputModel]:
        classes, types = self._space.classes, self._space.types
        entries = np.arange(classes * types)
        if width == 1:
            return [OutputModel(entries, entries[:0], classes)]

        def others(own: Index) -> Index:
            interact = self._space.kind == "coupled" and len(entries) <= c.MOST_CROSS_ENTRIES
            return np.delete(entries, own) if interact else entries[:0]

        return [OutputModel(own, others(own), 1) for own in entries.reshape(classes, types)]

    def _most_plans(self, models: int, cases: int) -> int:
        total = np.clip(c.PLANS_AN_ENTRY * self._centre.size, c.FEWEST_PLANS, c.MOST_PLANS)
        most = c.MOST_CLASS_PLANS if models > 1 else int(total)
        return min(most + c.PLANS_A_CASE * (cases - 1), c.MOST_PLANS)

    def _coordinates(self, plans: Array) -> Array:
        return coordinates(plans, self._centre, self._scale)
