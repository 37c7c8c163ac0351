"""A model that shows no noise is doubted, unless the user says that it has none."""

import random
from pathlib import Path

import numpy as np
import pytest

from allocator import AllocatorWarning, Session, allocate, evaluate, external, frontier, worth
from allocator.report.verdict import effort, evidence
from tests.running.support import exact, noisy, plan, summary, wards

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")
BEST = plan(1, 4, 7)


def seeds_itself(name, share, rng):
    return exact(name, share) + random.Random(42).random()


def system_seeds_itself(allocation, rng):
    return sum(seeds_itself(name, share, rng) for name, share in allocation.items())


def draws_in_vain(name, share, rng):
    return exact(name, share) + 0 * rng.random()


def told(problem, model, **options):
    with Session(problem, **options) as session:
        while not session.finished:
            for run in session.ask():
                session.tell(run, model(run.name, run.share, np.random.default_rng(run.seed)))
        return session.result()


CALLS = {
    "auto": lambda problem: allocate(problem, budget=30),
    "spsa": lambda problem: allocate(problem, budget=10, method="spsa"),
    "no search": lambda problem: allocate(problem, budget=0, confirm=1),
    "no confirming": lambda problem: allocate(problem, budget=3, confirm=0),
    "evaluate": lambda problem: evaluate(problem, BEST),
    "worth": lambda problem: worth(problem, BEST, confirm=2),
    "frontier": lambda problem: frontier(problem, "beds", [11, 12], budget=8),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("model", [{"cost": seeds_itself}, {"system": system_seeds_itself}])
def test_a_model_that_never_uses_rng_gets_one_warning(call, model, recwarn):
    def about_noise(**word):
        recwarn.clear()
        CALLS[call](wards(**model, **word))
        messages = [str(w.message) for w in recwarn]
        return [text for text in messages if "rng" in text or "noise" in text]

    assert not about_noise(noiseless=True)
    (warning,) = about_noise()
    assert "never used rng" in warning and "noiseless=True" in warning
    assert "random.seed(int(rng.integers(2**31)))" in warning


def test_only_the_users_word_lets_the_report_be_sure():
    def words(result):
        return " ".join([result.summary, effort(result), *evidence(result)])

    doubted, sure = (allocate(wards(exact, noiseless=word)) for word in (False, True))
    assert doubted.stopped == sure.stopped == "solved" and sure.allocation.equals(BEST)
    assert "nothing left to learn" in words(sure) and "only if" not in words(sure)
    assert "only if the model has no noise" in doubted.summary
    assert "nothing left" not in words(doubted) and "no simulation noise" not in words(doubted)
    assert "only if" in frontier(wards(exact), "beds", [11, 12], budget=8).summary


def test_a_model_that_is_random_without_rng_is_told_only_that():
    own = random.Random(1)
    (warning,) = evaluate(wards(lambda *_: own.random()), BEST).warnings
    assert "its results vary" in warning


@pytest.mark.parametrize("model", [seeds_itself, draws_in_vain])
@pytest.mark.parametrize("first", [False, True])
def test_a_journal_changes_no_answer_whichever_word_it_was_made_with(model, first, tmp_path):
    options = {"budget": 12, "confirm": 4}
    allocate(wards(model, noiseless=first), journal=tmp_path / "runs", **options)
    for word in (False, True):
        problem = wards(model, noiseless=word)
        resumed = allocate(problem, journal=tmp_path / "runs", **options)
        assert summary(resumed) == summary(allocate(problem, **options))


def test_the_word_saves_runs_wherever_they_are_made():
    formula = summary(allocate(wards(exact, noiseless=True)))
    assert summary(allocate(wards(draws_in_vain, noiseless=True))) == formula
    assert summary(result := told(wards(external, noiseless=True), exact)) == formula
    assert result.spent < 30 and result.confirmed <= 2 and not result.warnings


@pytest.mark.parametrize("call", ["auto", "spsa", "evaluate"])
def test_a_false_word_is_contradicted_and_the_interval_is_honest(call):
    with pytest.warns(AllocatorWarning, match="noiseless=True, but .* vary"):
        result = CALLS[call](wards(noisy, noiseless=True))
    assert result.confirmed == 30 and result.stopped != "solved"
    assert result.cost == evaluate(wards(noisy), result.allocation).cost


def test_the_word_is_tested_on_shares_that_the_search_never_ran():
    def noisy_when_full(name, share, rng):
        return exact(name, share) + rng.random() * (share["beds"] == 20)

    result = allocate(wards(noisy_when_full, noiseless=True), baselines={"more": plan(1, 4, 20)})
    assert result.baselines["more"].cost.low < 169.5 < result.baselines["more"].cost.high
    assert result.stopped == "budget" and result.worth.empty


def test_a_session_is_never_said_to_draw():
    def rare(name, share, rng):
        return rng.random() * (share["beds"] == 9)

    (same,) = told(wards(external), exact, budget=20).warnings
    assert "whatever the seed" in same and "noiseless=True" in same
    (few,) = told(wards(external), rare, budget=0, baselines={"x": plan(9, 2, 1)}).warnings
    assert "rare events" in few and "draws" not in same + few and "rng" not in same + few


@pytest.mark.parametrize(
    ("model", "cost", "warning"),
    [
        ("python", '"model.py:cost"', "never used rng"),
        ("command", '["{python}", "-S", "-c", "print(3)"]', "whatever the seed"),
    ],
)
def test_a_scenario_has_the_key(allocator, no_pictures, model, cost, warning):
    Path("model.py").write_text("def cost(name, share, rng): return 3")
    keys = f'model = "{model}"\ncost = {cost}\nclasses = ["A"]\nresources = {{beds = 2}}\n'
    Path("doubted.toml").write_text(keys)
    Path("sure.toml").write_text(keys + "noiseless = true")
    (said,) = allocator("run doubted.toml --confirm 3 --json").json["warnings"]
    assert warning in said and "draws" not in said
    sure = allocator("run sure.toml --json").json
    assert (sure["warnings"], sure["confirmed"]) == ([], 2)
