"""Wards whose patients are Poisson, so that every expected output is known."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import poisson

from allocator import Problem

DEMAND = {"A": 3.0, "B": 6.0, "C": 10.0}
PRICES = {"A": 4.0, "B": 7.0, "C": 5.0}
MOST = 22


def ward(name, share, rng):
    patients = rng.poisson(DEMAND[name], 200)
    return {"lost": (patients - share["beds"]).clip(0).mean(), "seen": patients.mean()}


def hospital(allocation, rng):
    runs = {name: ward(name, share, rng) for name, share in allocation.items()}
    seen = sum(run["seen"] for run in runs.values())
    return {"lost": {name: run["lost"] for name, run in runs.items()}, "seen": seen}


def wards(total=None, **more):
    function = {} if "system" in more else {"cost": ward}
    defaults = {"maximum": MOST, "objective": "lost", "prices": PRICES}
    return Problem({"beds": total}, DEMAND, **function | defaults | more)


def beds(*amounts):
    return pd.DataFrame({"beds": amounts}, index=list(DEMAND))


_LOST = poisson.sf(np.arange(99), np.c_[list(DEMAND.values())])[:, ::-1].cumsum(1)[:, ::-1]
PLANS = np.array(list(itertools.product(range(MOST + 1), repeat=3)))
SPENDS = PLANS @ list(PRICES.values())


def lost(plans):
    """By ward, for one allocation or for rows of plans."""
    return _LOST[np.arange(3), plans["beds"] if isinstance(plans, pd.DataFrame) else plans]
