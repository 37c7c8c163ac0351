"""Print the mean score, and the targets missed, by question and budget.

A score is the percentage missed of the possible gain over today's plan or, under a target, the
percentage spent above the least. Published figures use seeds from 5000 on; develop on lower ones.
"""

import argparse
import itertools
from functools import partial
from time import process_time

import numpy as np

from benchmarks.questions.answerers import ANSWERERS
from benchmarks.questions.families import QUESTIONS
from benchmarks.questions.held_out import HELD_OUT
from benchmarks.questions.systems import SYSTEMS
from benchmarks.questions.targets import TARGETS
from benchmarks.questions.trials import add_trial_options, run_trials

EVERY_FAMILY = QUESTIONS | TARGETS | SYSTEMS | HELD_OUT


def has_answer(family: str, seed: int) -> bool:
    return EVERY_FAMILY[family](seed).has_answer


def trial(solver: str, family: str, budget: int, seed: int) -> tuple[float, bool, float]:
    question, began = EVERY_FAMILY[family](seed), process_time()
    plan = ANSWERERS[solver](question, budget, seed)
    seconds = process_time() - began
    return *question.score(plan), seconds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.questions", description=__doc__)
    parser.add_argument("solvers", nargs="+", choices=ANSWERERS)
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--families", nargs="+", choices=EVERY_FAMILY, default=list(QUESTIONS))
    add_trial_options(parser, instances=20)
    args = parser.parse_args()
    print(
        "| solver | budget | question | mean | error | worst | missed | seconds |\n"
        + "|---" * 8
        + "|"
    )
    for budget, solver, family in itertools.product(args.budgets, args.solvers, args.families):
        each = partial(trial, solver, family, budget)
        scores, missed, seconds = run_trials(each, partial(has_answer, family), args).T
        error = scores.std(ddof=1) / len(scores) ** 0.5 if len(scores) > 1 else np.nan
        figures = f"{scores.mean():.2f} | {error:.2f} | {scores.max():.1f} | {missed.sum():.0f}"
        print(f"| {solver} | {budget} | {family} | {figures} | {seconds.mean():.1f} |", flush=True)


if __name__ == "__main__":
    main()
