"""Compare each point of a frontier of ten values, at three times the budget, with its own search.

Scores are as for a single question, but a loss is measured against the gain over today's plan at
the value where that gain is the largest, since at some value there may be next to none.
"""

import argparse
import itertools
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from allocator import AllocatorWarning, allocate, frontier
from benchmarks.questions.answerers import stated
from benchmarks.questions.families import QUESTIONS, Question
from benchmarks.questions.trials import add_trial_options, run_trials

CURVES = ["money", "few_moves", "each_target", "total_target", "line_money", "line_target"]


def cases(q: Question) -> tuple[str, dict[float, Question]]:
    if q.target is not None:
        levels = q.target * np.geomspace(0.6, 1.8, 10)
        return "lost", {level: replace(q, target=level) for level in levels.tolist()}
    if q.moves is not None:
        return "moves", {moves: replace(q, moves=moves) for moves in range(2, 22, 2)}
    sums = q.spend * np.linspace(1, 1.27, 10)
    return "spend", {spend: replace(q, spend=spend) for spend in sums.tolist()}


def has_answers(family: str, seed: int) -> bool:
    return all(q.has_answer for q in cases(QUESTIONS[family](seed))[1].values())


def trial(family: str, budget: int, seed: int) -> np.ndarray:
    """The score and whether a target is missed, by (frontier or own search, value, those two)."""
    warnings.simplefilter("ignore", AllocatorWarning)
    question = QUESTIONS[family](seed)
    vary, asked = cases(question)
    options = {"seed": seed, "confirm": 0}
    problem = stated(question, 3 * budget, check=False)
    curve = frontier(problem, vary, asked, budget=3 * budget, **options)
    own = [allocate(stated(q, budget), budget=budget, **options).allocation for q in asked.values()]
    gain = max(q.loss(q.today) - q.loss(q.optimum) for q in asked.values())

    def score(q: Question, plan: np.ndarray) -> tuple[float, bool]:
        q.check(plan)
        if q.target is not None:
            return q.score(plan)
        return 100 * (q.loss(plan) - q.loss(q.optimum)) / gain, False

    both = (list(curve.plans.values()), own)
    pairs = (zip(asked.values(), plans, strict=True) for plans in both)
    return np.array([[score(q, plan.to_numpy()) for q, plan in each] for each in pairs])


def main() -> None:
    prog = "python -m benchmarks.questions.curves"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    parser.add_argument("--budgets", nargs="+", type=int, default=[100])
    parser.add_argument("--families", nargs="+", choices=CURVES, default=CURVES)
    add_trial_options(parser, instances=6)
    args = parser.parse_args()
    print(
        "| budget | question | frontier | own search | difference | missed |\n" + "|---" * 6 + "|"
    )
    for budget, family in itertools.product(args.budgets, args.families):
        trials = run_trials(partial(trial, family, budget), partial(has_answers, family), args)
        (joint, own), missed = trials[..., 0].mean(2).T, trials[..., 1].sum((0, 2))
        error = (joint - own).std(ddof=1) / len(own) ** 0.5
        scores = (
            f"{joint.mean():.2f} | {own.mean():.2f} | {(joint - own).mean():+.2f} ± {error:.2f}"
        )
        print(f"| {budget} | {family} | {scores} | {missed[0]:.0f}, {missed[1]:.0f} |", flush=True)


if __name__ == "__main__":
    main()
