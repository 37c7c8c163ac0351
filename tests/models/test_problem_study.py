"""The study of one problem, as another package's model uses it."""

import pytest

from allocator import Problem
from allocator.models.plugin import ProblemStudy


def shortfall(name, share, rng):
    return (share["vans"] - {"north": 3, "south": 1}[name]) ** 2


@pytest.mark.parametrize("nothing", [None, {}])
def test_a_call_with_no_baselines_has_those_of_the_study(nothing):
    study = ProblemStudy(Problem({"vans": 4}, ["north", "south"], shortfall))
    solved = study.solve(budget=20, baselines=nothing)
    evaluated = study.evaluate(solved.plan, baselines=nothing)
    for result in (solved.result, evaluated.result):
        assert list(result.baselines) == ["even"]
        assert result.improvement.mean == 2  # (2 - 3)^2 + (2 - 1)^2, against nothing


def test_a_frontier_compares_with_the_even_split_of_the_total_that_it_shows():
    study = ProblemStudy(Problem({"vans": 5}, ["north", "south"], shortfall))
    result = study._frontier("vans", [2, 6], budget=30, confirm=2).result
    assert result.frontier.table["mean"].tolist() == [2, 2]  # each is one off its need
    assert result.baselines["even"].allocation["vans"].tolist() == [3, 3]
