"""How many teams? With one segment, n teams find POA (1 - exp(-n coverage))."""

import math

import pytest

from allocator import InputError
from allocator.models.search import Resource, SearchStudy, Segments


def study(tasking="segments", **more):
    types = {"ground": Resource(4, 12.5, 2), **more}  # a coverage of 0.1 each
    return SearchStudy(Segments(["A"], [0.8], 1), types, hours=4, tasking=tasking)


@pytest.mark.parametrize("tasking", ["segments", "areas"])
def test_the_curve_and_the_fewest_teams(tasking, little_work):
    curve = study(tasking).frontier("ground", [0, 5, 10]).result.frontier
    assert list(curve.table["mean"]) == pytest.approx([0.8 * -math.expm1(-c) for c in (0, 0.5, 1)])
    assert curve.table["gain"][10] == pytest.approx(0.8 * (math.exp(-0.5) - math.exp(-1)) / 5)
    assert curve.plans[10]["ground"].sum() == 10
    findings = study(tasking).frontier("pos", [0.1, 0.6, 0.85])
    assert [each["teams"] for each in findings.figures["fewest_teams"]] == [2, 14, None]
    assert findings.result.allocation["ground"].sum() == 14
    summary = findings.result.frontier.summary
    assert "A POS of 60% takes 14 teams of 'ground': the plan gives 60.3%" in summary
    assert "hold only 80.0%" in summary


def test_one_type_is_varied_or_all_that_have_room():
    mixed = study(dogs=Resource(2, 25, 2, max_per_segment=3))  # 0.2 each; 60% takes 1.39
    assert mixed.frontier("ground", [0.6]).result.allocation.loc["A"].tolist() == [10, 2]
    assert mixed.frontier("pos", [0.6]).result.allocation.loc["A"].tolist() == [8, 3]


def test_a_pos_that_the_limits_bar_is_not_promised():
    capped = SearchStudy(
        Segments(["A"], [1], 1), {"g": Resource(1, 25, 2, max_per_segment=3)}, hours=4
    )
    summary = capped.frontier("pos", [0.6]).result.frontier.summary
    assert summary.startswith("No plan was found for a POS of 60%") and "45.1%" in summary


@pytest.mark.parametrize(
    ("vary", "values", "message"),
    [
        ("grund", [1, 2], "Did you mean 'ground'"),
        ("pos", [60], "as 0.6 or 60%"),
        ("ground", [3], "two numbers of teams or more"),
        ("ground", [2, 3.5], "whole number"),
    ],
)
def test_bad_questions_are_named(vary, values, message):
    with pytest.raises(InputError, match=message):
        study().frontier(vary, values)


def test_the_command_leads_with_the_answer(allocator, tmp_path):
    (tmp_path / "s.csv").write_text("name,poa,area_km2\nA,0.8,1\n")
    teams = "[resources.ground]\ncount = 4\nsweep_width_m = 12.5\nspeed_kmh = 2"
    (tmp_path / "s.toml").write_text(f'model = "search"\nhours = 4\ntable = "s.csv"\n{teams}')
    curve = allocator("frontier s.toml pos 60% --json --out out").json["frontier"]
    assert curve["value"] == 14 and curve["summary"].startswith("A POS of 60% takes 14 teams")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "takes 14 teams" in page and "What to move" not in page and "Progress" not in page
