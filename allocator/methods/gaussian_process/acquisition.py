"""Which runs of one class would do most to settle whether it should hold another share.

Notation, for p candidate shares (0 is the one held), of which q are challengers:
    r (q,)      a challenger's reduced cost          V (q,)   the posterior variance of f_i - f_0
    C           the covariance of two runs on one stream, from `noise_model`
    c(x)        x's control: a share with more runs, whose run on the same stream cancels noise
    b (p,)      C(x, c) / C(c, c), or 0 where x is its own control

A run at x is read with its control variate, as o_x = f_x - b_x f_c(x) + noise of variance
N_x = C(x, x) - b_x C(x, c). The posterior gives G (p, p), the covariance of the o_x without that
noise, and H (q, p), their covariance with the f_i - f_0. The value of n runs at x is the variance
that they remove from the challengers, each weighted by the density of a tie (nu = TIE_FREEDOM):

    w_i = (1 + r_i^2 / (nu V_i))^(-(nu + 1) / 2) / sqrt(V_i)                                 (1)
    value(x, n) = sum_i w_i H_ix^2 / T_x,    where T_x = G_xx + N_x / n                      (2)

Runs are chosen greedily. Their outcomes would move means but not variances, so after each choice

    V_i -= H_ix^2 / T_x,    H -= H_.x G_x. / T_x,    G -= G_.x G_x. / T_x                    (3)
"""

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.incumbent import Incumbent
from allocator.methods.gaussian_process.share_lattice import Point, points
from allocator.space import Array


def tie_density(reduced_costs: Array, variance: Array) -> Array:
    """(1): Student's density at zero, but for a constant factor."""
    variance, nu = variance + c.TINY, c.TIE_FREEDOM
    return (1 + reduced_costs**2 / (nu * variance)) ** (-(nu + 1) / 2) / np.sqrt(variance)


def value_bounds(incumbent: Incumbent, row: int) -> Array:
    """w V for each of a class's options: the most that runs could add to (2) on its account."""
    variance = incumbent.predictions[row].difference_variance
    return variance * tie_density(incumbent.reduced_costs(row), variance)


class Acquisition:
    """One class's candidates, and the variances as they will be after the runs planned so far."""

    def __init__(self, incumbent: Incumbent, row: int) -> None:
        model, prediction = incumbent.rows[row], incumbent.predictions[row]
        lattice, data, allowed = model.lattice, model.data, incumbent.allowed[row]
        order = 1 + np.argsort(-(allowed * value_bounds(incumbent, row))[1:], kind="stable")
        challengers = order[: c.CHALLENGERS]
        # Shares further off can say more about a smooth cost than the challengers themselves.
        listed = points(lattice.coarsen(prediction.shares))
        run_before = [i for i in order.tolist() if listed[i] in data.costs][: c.RUN_BEFORE]
        spaced = order[:: -max(len(order) // c.SPACED, 1)].tolist()
        chosen = np.array(list(dict.fromkeys([0, *challengers.tolist(), *run_before, *spaced])))
        self._options, self.chosen = len(listed), chosen
        self.points = [listed[i] for i in chosen]
        self.counts = np.array([data.count(point) for point in self.points])
        first = [self.points.index(point) == i for i, point in enumerate(self.points)]
        self.allowed = allowed[chosen] & first
        self.reduced_costs = incumbent.reduced_costs(row)[challengers]

        most = int(self.counts.argmax())
        self.control = control = np.where(self.counts[0] > self.counts, 0, most)
        control[most] = 0
        worked = np.array([len(data.costs.get(point, ())) for point in self.points])
        levels = model.noise.levels(prediction.mean[chosen], worked)
        coordinates = lattice.log_coordinates(prediction.shares[chosen])
        apart = np.sqrt(((coordinates - coordinates[control]) ** 2).sum(1))
        own = model.noise.covariance(levels, np.arange(len(levels)), np.zeros(len(levels)))
        shared = model.noise.covariance(levels, control, apart)
        self.paired = apart > 0
        slope = self.paired * shared / own[control]  # b
        self.noise = np.maximum(own - slope * shared, c.ROUNDING * own)  # N

        posterior = model.process.covariance(prediction, chosen)
        against = posterior - posterior[:, control] * slope
        self.covariance = against - slope[:, None] * against[control]  # G
        self.cross = against[1 : 1 + len(challengers)] - against[0]  # H
        self.variance = prediction.difference_variance[challengers]  # V

    def plan_held_share(self, count: int) -> None:
        """Plan that the share held is run at least so often."""
        if self.allowed[0] and count > self.counts[0]:
            self._condition(0, count - self.counts[0])

    def choose(self, least: int) -> float:
        """Choose the next runs, and give their value per run of effort."""
        runs = np.maximum(least, self.counts // c.RUN_GROWTH_DIVISOR)
        lag = self.paired * np.maximum(self.counts + runs - self.counts[self.control], 0)
        effort = runs + c.CONTROL_RUN_EFFORT * lag + c.NEW_SHARE_EFFORT * (self.counts == 0)
        values = np.where(self.allowed, self._values(runs) / effort, -np.inf)
        self._next = int(values.argmax())
        self._runs = int(runs[self._next])
        return float(values[self._next])

    def plan_choice(self) -> list[tuple[Point, int]]:
        """Plan the runs found by `choose`. Gives each share's new number of runs."""
        index, control = self._next, self.control[self._next]
        self._condition(index, self._runs)
        raised = [index]
        if self.paired[index] and self.counts[control] < self.counts[index]:
            self.counts[control] = self.counts[index]
            raised.append(control)
        return [(self.points[i], int(self.counts[i])) for i in raised]

    def option_values(self, runs: int) -> Array:
        """The value of so many runs at each of the class's options that has none planned yet."""
        values = np.zeros(self._options)
        values[self.chosen] = self._values(runs) * (self.allowed & (self.counts == 0))
        return values

    def plan_option(self, option: int, runs: int) -> None:
        """Plan so many runs at one of the class's options."""
        for index in np.flatnonzero((self.chosen == option) & (self.counts == 0)):
            self._condition(int(index), runs)

    def _values(self, runs: Array | int) -> Array:
        """(2), for every candidate."""
        total = np.maximum(self.covariance.diagonal(), 0) + self.noise / runs
        return tie_density(self.reduced_costs, self.variance) @ self.cross**2 / total

    def _condition(self, index: int, runs: int) -> None:
        """(3)."""
        errors = np.sqrt(np.maximum(self.covariance.diagonal(), 0))
        # With next to no noise, rounding can imply correlations beyond 1, which would feed back.
        limit, cross_limit = errors * errors[index], np.sqrt(self.variance) * errors[index]
        column = np.maximum(np.minimum(self.covariance[index], limit), -limit)
        cross = np.maximum(np.minimum(self.cross[:, index], cross_limit), -cross_limit)
        total = column[index] + self.noise[index] / runs
        self.variance = np.maximum(self.variance - cross**2 / total, 0)
        self.cross = self.cross - cross[:, None] * (column / total)
        self.covariance = self.covariance - column[:, None] * (column / total)
        self.counts[index] += runs
