"""Which instances a benchmark of questions runs, and on how many processes."""

import argparse
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from loky import get_reusable_executor


def add_trial_options(parser: argparse.ArgumentParser, instances: int) -> None:
    parser.add_argument("--instances", type=int, default=instances, help="of each family")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=1, help="processes")


def run_trials(
    trial: Callable[[int], Any], usable: Callable[[int], bool], args: argparse.Namespace
) -> np.ndarray:
    """A row for each of the first seeds whose question has an answer."""
    seeds = itertools.islice(filter(usable, itertools.count(args.first_seed)), args.instances)
    spread = map if args.jobs == 1 else get_reusable_executor(args.jobs).map
    return np.array(list(spread(trial, list(seeds))))
