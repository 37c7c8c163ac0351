"""The best plan under the posterior for any question but one least sum within totals."""

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.incumbent import Incumbent, Stake
from allocator.methods.gaussian_process.option_list import Options
from allocator.methods.gaussian_process.stakes import Stakes
from allocator.solving.knapsack import Picks
from allocator.space import Array


class LimitedIncumbent(Incumbent):
    """The reserve is no row to choose for: the rules give each total its range."""

    guess: Array | None = None  # the last multipliers

    def improve(self, progress: float) -> None:
        """Solve, and look again around each class that moved. S follows the plan, too."""
        self._refresh()
        self._options = Options(self, progress, self.guess)
        for _ in range(c.LIMITED_ROUNDS):
            solution = self._options.best()
            self.guess = solution.multipliers
            plan = self.space.with_reserve(self._options.shares[solution.picks])
            if np.array_equal(plan, self.plan) or not self.space.holds(plan):
                break
            self.plan = plan
            self._refresh()
            self._options = Options(self, progress, self.guess)
        self._stakes = Stakes(self, self._options, solution).listed()

    def cheapest(self, costs: list[Array]) -> Picks:
        options = self._options
        solution = options.solve(np.hstack(costs), [])
        picks = options.held if solution is None else solution.picks
        return (picks - options.held) * self.space.holds(self.picked(picks - options.held))

    def picked(self, picks: Picks) -> Array:
        return self.space.with_reserve(super().picked(picks))

    def stakes(self, row: int) -> list[Stake]:
        own = slice(first := self._options.held[row], first + len(self.allowed[row]))
        return [
            stake._replace(
                gap=stake.gap[own], variance=stake.variance[own], weight=stake.weight[own]
            )
            for stake in self._stakes
        ]

    def _rows_to_choose(self) -> int:
        return self.space.classes
