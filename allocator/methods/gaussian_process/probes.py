"""Which runs of one class would do most to settle whether it should hold another share."""

import numpy as np

from allocator.methods.gaussian_process.curve import Forecast
from allocator.methods.gaussian_process.grid import points
from allocator.methods.gaussian_process.planner import Planner
from allocator.methods.gaussian_process.record import Point
from allocator.space import Array

TAILS = 6  # degrees of freedom
# The shares that may be run: the closest rivals, others run before, and some spaced over the menu.
RIVALS, TRIED, SPACED = 12, 8, 3
LEAST_SHARED = 0.2  # the part of the noise that must cancel for two runs to count as a pair
NEW_SHARE_PRICE = 1.5  # in runs: repeats rely less on the curve, and keep it small


def closeness(behind: Array, variance: Array) -> Array:
    """The density of a tie: Student's, since a curve is often surer than it should be."""
    variance = variance + 1e-40
    return (1 + behind**2 / (TAILS * variance)) ** (-(TAILS + 1) / 2) / np.sqrt(variance)


def stakes(forecast: Forecast, behind: Array) -> Array:
    """What it would be worth to know each option's cost exactly."""
    return forecast.doubt * closeness(behind, forecast.doubt)


class Probes:
    """A class's possible runs, valued by how much doubt they remove from its close rivals.

    A rival is a share that, at the going prices, may well be better than the one held.
    """

    def __init__(self, planner: Planner, row: int) -> None:
        belief, forecast, behind = planner.rows[row], planner.forecasts[row], planner.behind(row)
        grid, record = belief.grid, belief.record
        workable = planner.allowed[row]
        stake = workable * stakes(forecast, behind)
        order = 1 + np.argsort(-stake[1:], kind="stable")
        rivals = order[:RIVALS]
        # Shares further off can say more about a smooth cost than the rivals themselves.
        listed = points(grid.snap(forecast.shares))
        tried = [i for i in order.tolist() if listed[i] in record.costs][:TRIED]
        spaced = order[:: -max(len(order) // SPACED, 1)].tolist()
        self._options = len(listed)
        self._chosen = chosen = np.array(
            list(dict.fromkeys([0, *rivals.tolist(), *tried, *spaced]))
        )
        forecast = forecast.subset(chosen)
        self.points: list[Point] = [listed[i] for i in chosen]
        self.counts = np.array([record.count(point) for point in self.points])
        first = [self.points.index(point) == i for i, point in enumerate(self.points)]
        self.allowed = workable[chosen] & first
        self.behind = behind[rivals]

        # A run is read against a partner's run on the same stream, which cancels shared noise.
        most = int(self.counts.argmax())
        self.partner = np.where(self.counts[0] > self.counts, 0, most)
        self.partner[most] = 0
        levels = belief.noise.levels(
            forecast.mean, np.array([len(record.costs.get(p, ())) for p in self.points])
        )
        relative = grid.relative(forecast.shares)
        apart = np.sqrt(((relative - relative[self.partner]) ** 2).sum(1))
        every, noise = np.arange(len(levels)), belief.noise
        own = noise.weights.combine(noise.parts(levels, every, every, np.zeros(len(levels))))
        shared = noise.weights.combine(noise.parts(levels, every, self.partner, apart))
        self.paired = (shared**2 > LEAST_SHARED * own * own[self.partner]) & (apart > 0)
        slope = self.paired * shared / own[self.partner]
        self.noise = np.maximum(own - slope * shared, 1e-9 * own)

        covariance = belief.curve.covariance(forecast)
        against = covariance - covariance[:, self.partner] * slope
        self.readings = against - slope[:, None] * against[self.partner]
        span = slice(1, 1 + len(rivals))
        self.bearing = against[span] - against[0]
        self.doubt = forecast.doubt[span].copy()

    def hold(self, count: int) -> None:
        """Plan that the share held is run at least so often."""
        if self.allowed[0] and count > self.counts[0]:
            self._absorb(0, count - self.counts[0])

    def best(self, least: int) -> float:
        """Choose the next runs, and give their value per run."""
        runs = np.maximum(least, self.counts // 4)
        lag = self.paired * np.maximum(self.counts + runs - self.counts[self.partner], 0)
        price = runs + lag / 2 + NEW_SHARE_PRICE * (self.counts == 0)
        values = np.where(self.allowed, self._values(runs) / price, -np.inf)
        self._next = int(values.argmax())
        self._runs = int(runs[self._next])
        return float(values[self._next])

    def take(self) -> list[tuple[Point, int]]:
        """Plan the runs chosen by `best`. Gives each share's new number of runs."""
        index, partner = self._next, self.partner[self._next]
        self._absorb(index, self._runs)
        raised = [index]
        if self.paired[index] and self.counts[partner] < self.counts[index]:
            self.counts[partner] = self.counts[index]
            raised.append(partner)
        return [(self.points[i], int(self.counts[i])) for i in raised]

    def offers(self, runs: int) -> Array:
        """The value of so many runs at each of the class's options that has none planned yet."""
        values = np.zeros(self._options)
        values[self._chosen] = self._values(runs) * (self.allowed & (self.counts == 0))
        return values

    def accept(self, option: int, runs: int) -> None:
        """Plan so many runs at one of the class's options."""
        for index in np.flatnonzero((self._chosen == option) & (self.counts == 0)):
            self._absorb(int(index), runs)

    def _values(self, runs: Array | int) -> Array:
        spread = np.maximum(self.readings.diagonal(), 0) + self.noise / runs
        return closeness(self.behind, self.doubt) @ self.bearing**2 / spread

    def _absorb(self, index: int, runs: int) -> None:
        """Condition on runs not yet made: their outcome moves means, but not variances."""
        errors = np.sqrt(np.maximum(self.readings.diagonal(), 0))
        # With next to no noise, rounding can imply correlations beyond 1, which would feed back.
        limit, rival_limit = errors * errors[index], np.sqrt(self.doubt) * errors[index]
        reading = np.maximum(np.minimum(self.readings[index], limit), -limit)
        bearing = np.maximum(np.minimum(self.bearing[:, index], rival_limit), -rival_limit)
        spread = reading[index] + self.noise[index] / runs
        self.doubt = np.maximum(self.doubt - bearing**2 / spread, 0)
        self.bearing = self.bearing - bearing[:, None] * (reading / spread)
        self.readings = self.readings - reading[:, None] * (reading / spread)
        self.counts[index] += runs
