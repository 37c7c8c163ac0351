"""What the methods, the journal and the built-in models must do for a problem's forms."""

import networkx as nx
import pytest

from allocator import JournalError, PairwiseSPSA, Problem, allocate, worth
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario


def squared(name, share, rng):
    return (share["x"] - 10 * int(name)) ** 2 + rng.random()


@pytest.mark.parametrize("total", [0.6, 60, 6e6])
def test_a_search_and_worth_take_one_step(total):
    problem = Problem({"x": total}, [1, 2, 3], squared, divisible=True)
    result = allocate(problem, budget=15, confirm=0)
    steps = [total / 100, -total / 100]
    assert list(result.worth["change"]) == pytest.approx(steps)
    assert list(worth(problem, result.allocation, confirm=1)["change"]) == pytest.approx(steps)


def test_a_schedule_may_name_numbered_classes():
    method = PairwiseSPSA(schedule=nx.path_graph([1, 2, 3]))
    result = allocate(Problem({"x": 60}, [1, 2, 3], squared), budget=60, method=method)
    assert result.allocation["x"].tolist() == pytest.approx([10, 20, 30], abs=2)


def test_a_journal_tells_numbers_from_text(tmp_path):
    allocate(Problem({"x": 6}, [1, 2], squared), budget=2, journal=tmp_path / "runs")
    with pytest.raises(JournalError, match="other classes"):
        allocate(Problem({"x": 6}, ["1", "2"], squared), budget=2, journal=tmp_path / "runs")


def test_queues_that_are_answered_by_formula_are_not_doubted():
    study = load_scenario(shipped_scenario("queues")).study
    idle = study.problem._changed(resources={"servers": 0}, minimum=0, start=None)
    assert not any("rng" in text for text in allocate(idle, confirm=2).warnings)


def test_a_study_believes_only_its_own_names():
    study = load_scenario(shipped_scenario("queues")).study
    own = study.solve(budget=0, confirm=2).result
    assert "the even split" in own.summary
    given = study.solve(budget=0, confirm=2, baselines={"even": own.allocation}).result
    assert 'the "even" plan' in given.summary


def test_frames_of_one_length_have_the_same_total():
    study = load_scenario(shipped_scenario("radio")).study
    assert "against" not in study.solve(budget=0, confirm=0).result.summary
