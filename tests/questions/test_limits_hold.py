"""Seeded random questions, against their own check of the limits and exhaustive search."""

import pytest

from allocator import allocate
from tests.questions.random_problems import KINDS, RandomQuestion

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(16))
def test_every_limit_holds_in_every_run_and_answer(seed, kind):
    question = RandomQuestion(seed, kind, failures=0.1 * (seed % 4 == 0), kinds=3 * (seed > 11))
    problem = question.problem()
    result = allocate(problem, budget=[2, 10, 24][seed % 3], confirm=4, on_failure="skip")
    plans = [result.allocation, problem.start, problem.even]
    for _, tie in result.ties.iterrows():
        plans.append(moved := result.allocation.copy())
        for name, sign in ((tie["from"], -1), (tie["to"], 1)):
            if name in moved.index:
                moved.loc[name, tie["resource"]] += sign * tie["amount"]
    assert all(question.keeps(plan.to_numpy()) for plan in plans)
    assert all(map(question.keeps, question.runs)) and bool(question.runs) == (kind != "cost")


@pytest.mark.parametrize("seed", range(100, 124))
def test_without_noise_the_answer_is_that_of_exhaustive_search(seed):
    question = RandomQuestion(seed, "cost", noise=0)
    result = allocate(question.problem(), budget=100, confirm=2)
    plan, best = result.allocation.to_numpy(), question.best()
    assert any("No plan" in warning for warning in result.warnings) == (best is None)
    assert ("missed" in set(result.targets["verdict"])) == (best is None)
    assert result.cost.mean == pytest.approx(question.objective(plan))
    if best is not None:
        assert question.objective(plan) == pytest.approx(best) and question.meets(plan)
