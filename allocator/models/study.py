"""What a model's reader gives the command line."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from allocator.report.findings import Findings


class Study(Protocol):
    """A model with its inputs. `options` are keyword arguments of `allocate`, passed on to it."""

    @property
    def default_budget(self) -> int: ...

    def describe(self) -> Mapping[str, str]:
        """What was understood of the inputs, as short labelled facts."""

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        """A rough run time, from timing a few runs."""

    def solve(self, **options: Any) -> Findings:
        """Find a plan and evaluate it beside the baselines."""

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        """Evaluate a plan of the user's own beside the baselines."""
