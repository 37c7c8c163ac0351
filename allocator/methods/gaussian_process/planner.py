"""The best plan on the curves as they stand."""

import numpy as np

from allocator.methods.gaussian_process.belief import ClassBelief
from allocator.methods.gaussian_process.curve import Forecast
from allocator.methods.gaussian_process.grid import SMALL_GRID, points
from allocator.solving.knapsack import Picks, Tables, lagrange_multipliers, solve
from allocator.space import Array, Space

NO_GAIN = 1e-9  # of a usual cost: less than this is rounding
CLIFF = 0.01  # the chance that a share never run is as bad as the best smaller one that was


class Planner:
    """Holds a plan, a forecast of each class's options, and the going price of each type."""

    def __init__(self, space: Space, rows: list[ClassBelief], rng: np.random.Generator) -> None:
        self.rows, self.rng = rows, rng
        self.step = rows[0].grid.step
        self.plan = space.start.copy()
        self.prices = np.zeros(space.types)
        self.forecasts: dict[int, Forecast] = {}
        self.allowed: dict[int, np.ndarray] = {}
        self._made_for: dict[int, tuple[float, ...]] = {}

    def improve(self, cautious: bool) -> None:
        """Rebalance by exchanges, looking again around each class that moved.

        A cautious plan, which no run will check, charges a move for its error: the more so, and
        for a cliff too, where the share was never run.
        """
        self._refresh()
        for _ in range(1 if cautious else 2):
            tables = Tables(self.steps(), [self._costs(j, cautious) for j in range(len(self.rows))])
            prices = lagrange_multipliers(tables)
            picks = solve(tables, prices)
            self.prices = prices / self.step
            if not tables.total(picks) < -NO_GAIN:
                break
            self.plan = self.picked(picks)
            self._refresh()
            if all(each.grid.size <= SMALL_GRID for each in self.rows):
                break

    def steps(self) -> list[Array]:
        menus = [forecast.shares for forecast in self.forecasts.values()]
        return [np.round((shares - shares[0]) / self.step) for shares in menus]

    def picked(self, picks: Picks) -> Array:
        return np.array([self.forecasts[j].shares[k] for j, k in enumerate(picks)])

    def behind(self, row: int) -> Array:
        """How much dearer each of a class's options is than its share, resources priced in."""
        forecast = self.forecasts[row]
        priced = forecast.mean + (forecast.shares - forecast.shares[0]) @ self.prices
        return priced - priced[0]

    def _costs(self, row: int, cautious: bool) -> Array:
        belief, forecast, allowed = self.rows[row], self.forecasts[row], self.allowed[row]
        costs = forecast.mean.copy()
        if cautious:
            run = [p in belief.record.costs for p in points(belief.grid.snap(forecast.shares))]
            error = np.sqrt(forecast.doubt)
            costs += np.where(run, error / 3, error + CLIFF * belief.drop_to(forecast))
        staying = costs[0] if allowed[0] else costs.max() + 1e3 * (1 + np.ptp(costs))
        costs[~allowed] = np.inf
        costs[0] = staying
        return costs

    def _refresh(self) -> None:
        for j, (belief, share) in enumerate(zip(self.rows, self.plan, strict=True)):
            state = (belief.version, belief.chosen, belief.record.runs, *share)
            if self._made_for.get(j) != state:
                self._made_for[j] = state
                known = belief.sample.shares if belief.version else share[None]
                self.forecasts[j] = belief.forecast(belief.grid.menu(share, known, self.rng))
                self.allowed[j] = belief.workable(self.forecasts[j].shares)
