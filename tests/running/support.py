"""Small problems with known answers, and a method whose runs never change."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from allocator import Problem, Result
from allocator.methods.interface import Insight, Request, system_request

WANTED = {"a": 1, "b": 4, "c": 7}


def exact(name, share, rng=None):
    return float((share["beds"] - WANTED[name]) ** 2)


def noisy(name, share, rng):
    return (exact(name, share) + 1) * rng.gamma(16, 1 / 16)


def noisy_system(allocation, rng):
    return {name: noisy(name, share, rng) for name, share in allocation.items()}


def wards(cost=noisy, total=12, **options):
    """From 4 beds each, at an expected cost of 21, to WANTED, at 3."""
    return Problem({"beds": total}, list(WANTED), None if "system" in options else cost, **options)


def plan(*beds):
    return pd.DataFrame({"beds": beds}, index=list(WANTED))


class Recorded:
    """A model that lists its calls as (name, beds, seed), and raises `error` at call `fail_at`."""

    def __init__(self, cost=noisy):
        self.cost, self.calls, self.fail_at, self.error = cost, [], None, KeyboardInterrupt

    def __call__(self, name, share, rng):
        if len(self.calls) == self.fail_at:
            self.fail_at = None
            raise self.error
        self.calls.append((name, share["beds"], rng.bit_generator.seed_seq.entropy))
        return self.cost(name, share, rng)


def summary(result):
    """Everything in a result, in a form that compares exactly, NaN included."""

    def plain(value):
        if isinstance(value, pd.DataFrame):
            return value.to_csv()
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if hasattr(value, "allocation"):
            return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
        return repr(value)

    assert isinstance(result, Result)
    return plain(result)


@dataclass(frozen=True)
class Sweep:
    """Runs the start on one stream after another, and keeps what it is told."""

    name: str = "sweep"
    noiseless: bool = False

    def begin(self, space, names, rng):
        Sweep.latest = SweepSearch(space, self.noiseless)
        return Sweep.latest


class SweepSearch:
    def __init__(self, space, noiseless):
        self.space, self.noiseless = space, noiseless
        self.history, self.grants, self.told, self.asked = [], [], {}, 0

    def grant(self, runs):
        self.grants.append(runs)

    def ask(self):
        first, self.asked = self.asked, sum(self.grants)
        return [self.request(k) for k in range(first, self.asked)]

    def request(self, k):
        if self.space.kind != "classes":
            return system_request(self.space, self.space.start, k)
        stream, row = divmod(k, self.space.classes)
        return Request(row, tuple(self.space.start[row].tolist()), stream)

    def tell(self, request, outcome):
        self.told[request] = outcome

    def best(self):
        return np.array(self.space.start)

    def insight(self):
        return Insight(noiseless=self.noiseless)
