"""Split fixed totals of whole resources among classes whose cost is known only by simulation."""

from importlib import import_module
from typing import TYPE_CHECKING

from allocator.errors import (
    AllocatorError,
    AllocatorWarning,
    InputError,
    JournalError,
    SimulationError,
)

if TYPE_CHECKING:
    from allocator import spsa
    from allocator.estimate import Estimate
    from allocator.methods.pairwise_spsa import PairwiseSPSA
    from allocator.problem import Problem
    from allocator.result import Baseline, Result
    from allocator.running.calls import allocate, evaluate, worth
    from allocator.running.journal.export import read_journal
    from allocator.running.loop import Interrupted
    from allocator.running.progress import Progress
    from allocator.running.session import Run, Session, external

__all__ = [
    "AllocatorError",
    "AllocatorWarning",
    "Baseline",
    "Estimate",
    "InputError",
    "Interrupted",
    "JournalError",
    "PairwiseSPSA",
    "Problem",
    "Progress",
    "Result",
    "Run",
    "Session",
    "SimulationError",
    "allocate",
    "evaluate",
    "external",
    "read_journal",
    "spsa",
    "worth",
]

# Names load on first use, so that a worker process need not wait for pandas and scipy.
_HOMES = {
    "estimate": ["Estimate"],
    "methods.pairwise_spsa": ["PairwiseSPSA"],
    "problem": ["Problem"],
    "result": ["Baseline", "Result"],
    "running.calls": ["allocate", "evaluate", "worth"],
    "running.loop": ["Interrupted"],
    "running.journal.export": ["read_journal"],
    "running.progress": ["Progress"],
    "running.session": ["Run", "Session", "external"],
}

if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "spsa":
            return import_module("allocator.spsa")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"allocator.{module}"), name)
        raise AttributeError(f"module 'allocator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
