"""Prices, free totals and limits in a scenario file."""

from itertools import product

import pytest

from allocator import Group, InputError, Linear, Moves, Spend, Target
from allocator.models.scenario import load_scenario

MODEL = """
def cost(name, share, rng, data):
    return {"delay": data["need"] / (1 + share["vans"]), "idle": share["vans"] / data["need"]}
def system(allocation, rng, data):
    assert allocation["a"]["vans"] <= 3
    return sum(data[name]["need"] / (1 + share["vans"]) for name, share in allocation.items())
def echo(name, share, rng, data):
    return data
"""
NEED, PRICE = (12, 5, 30), (3, 1, 7)
TABLE = "name,need,Region,Vans price,current_vans\na,12,North,3,4\nb,5, north,1,4\nc,30,South,7,1"
PLAIN = "name,need\na,12\nb,5\nc,30"
COST = 'cost = "m.py:cost"\nobjective = "delay"\n'
CHEAPEST = 'cost = "m.py:cost"\nobjective = "spend"\nmaximum = 8\n'
TARGET = 'target = "delay"\nat_most = 10'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that sys.path is put back

    def load(*limits, keys=COST, totals="vans = 9", table=TABLE):
        (tmp_path / "m.py").write_text(MODEL)
        (tmp_path / "t.csv").write_text(table)
        (tmp_path / "scenario.toml").write_text(
            f'model = "python"\ntable = "t.csv"\nnoiseless = true\n{keys}\n[resources]\n{totals}\n'
            + "".join(f"[[limits]]\n{limit}\n" for limit in limits)
        )
        return load_scenario(tmp_path).study

    return load


def delay(plan):
    return sum(need / (1 + vans) for need, vans in zip(NEED, plan, strict=True))


def spend(plan):
    return sum(price * vans for price, vans in zip(PRICE, plan, strict=True))


def test_every_form_of_limit(load):
    study = load(
        'target = "idle"\nat_most = 2\neach = true',
        "spend = 50",
        'moves = "3"',
        'group = ["a", "c"]\nat_least = 2',
        'group = {region = "North"}\nresource = "vans"\nat_most = 8',
        "linear = {a = {vans = 2}, b = -1}\nat_least = 0",
    )
    assert study.problem.limits == (
        Target("idle", at_most=2, each=True),
        Spend(50),
        Moves(3),
        Group(["a", "c"], "vans", at_least=2),
        Group(["a", "b"], "vans", at_most=8),
        Linear({("a", "vans"): 2, ("b", "vans"): -1}, at_least=0),
    )
    facts = study.describe()
    assert facts["Prices"] == "vans 1 to 7 each (the table has 'Vans price')"
    assert facts["Limit 1"] == "expected idle at most 2, for each class"


def test_the_cheapest_plan_that_meets_a_target(load):
    study = load(TARGET, keys=CHEAPEST, totals='vans = "any"')
    result = study.solve(budget=60, confirm=2).result
    assert result.spend == min(spend(p) for p in product(range(9), repeat=3) if delay(p) <= 10)
    assert result.targets["verdict"].tolist() == ["met"]
    assert list(result.baselines) == ["current"] and result.warnings == ()
    assert study.describe()["To choose"] == "how many vans"


@pytest.mark.parametrize(
    ("keys", "limit", "table", "compared"),
    [
        (CHEAPEST, TARGET, PLAIN, []),
        (COST + "maximum = 8", TARGET, PLAIN, []),
        (COST + "maximum = 8", TARGET, TABLE, ["current", "even"]),
        (COST, "spend = 12", PLAIN, ["even"]),
    ],
    ids=range(4),
)
def test_a_free_total_is_compared_only_with_what_means_something(
    load, keys, limit, table, compared
):
    study = load(limit, keys=keys, totals='vans = "Any"', table=table)
    result = study.solve(budget=0, confirm=2).result
    assert list(result.baselines) == compared
    assert result._asked.has_start == ("current" in compared)


def test_the_even_split_of_a_spend_uses_the_money(load):
    even = load("spend = 63", totals='vans = "any"').baselines["even"]
    assert 63 - max(PRICE) < spend(even["vans"]) <= 63


def test_moves_count_from_today_even_if_its_total_differs(load):
    result = load("moves = 1", totals="vans = 10").solve(budget=60, confirm=2).result
    assert result.allocation["vans"].tolist() == [4, 3, 3]
    assert [text[:18] for text in result.warnings] == ["Today's plan has 9"]


def test_with_totals_alone_a_plan_of_other_totals_is_no_start(load):
    assert load(totals="vans = 12").problem.start["vans"].tolist() == [4, 4, 4]


def test_today_breaks_a_limit(load):
    limit = 'group = "a"\nat_most = 3'
    by_class = load(limit).solve(budget=0, confirm=2).result
    assert by_class.baselines["current"].cost.mean == pytest.approx(delay((4, 4, 1)))
    whole = load(limit, keys='system = "m.py:system"').solve(budget=0, confirm=2).result
    assert list(whole.baselines) == ["even"]
    assert len(by_class.warnings) == len(whole.warnings) == 1
    assert whole.warnings[0].startswith("Today's plan is not compared: it breaks the limit")


def test_a_price_column_is_the_models_own_unless_money_is_spoken_of(load):
    table = "name,price_vans,n,vans_price %\na,ask,1,5\nb,-2,2,6"
    study = load(keys='cost = "m.py:echo"', table=table)
    data = study.problem.cost("a", {}, None)
    assert list(data.items()) == [("price_vans", "ask"), ("n", 1), ("vans_price %", 5)]
    assert not study.problem._question.priced


def test_price_and_group_columns_reach_the_model_too(load):
    study = load("spend = 50", "group = {need = 12}\nat_most = 4", keys='cost = "m.py:echo"')
    assert study.problem.cost("a", {}, None) == {"need": 12, "Region": "North", "Vans price": 3}
    assert study.problem.limits[1].classes == ("a",)


def test_the_key_gives_the_price_of_empty_cells_and_lots_need_not_be_whole(load):
    table = "name,need,price_vans,min_vans\na,1,,0.5\nb,1,2.5,\nc,1,n/a,"
    problem = load(keys=COST + "prices = {vans = 4}\nstep = 0.5", table=table).problem
    assert problem.prices["vans"].tolist() == [4, 2.5, 4] and problem.step == {"vans": 0.5}


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("spend = true\nat_most = 5", "spend takes no at_most. Write it like spend = 1000"),
        ('limit = "spend"\nat_most = 5', "(?s)'limit' is not known.*spend = 1000"),
        ("spend = {at_most = 5}", "Write it like spend = 1000"),
        ("spend = -1", "zero or more"),
        ("spend = 5\nmoves = 2", "both spend and moves"),
        ("spend = 50\nseed = 2", "Move it above"),
        ("at_most = 5", "does not say what is limited"),
        ('target = "delay"', "needs at_least, at_most or both"),
        ('target = "delay"\nmax = 3', "Did you mean 'at_most'"),
        ('target = "delay"\nat_most = true', "must be a number"),
        ('target = "delay"\nat_most = 3\neach = "no"', "true or false"),
        ('target = "spend"\nat_most = 3', "like spend = 1000"),
        ('group = ["A"]\nat_most = 3', "Did you mean 'a'"),
        ('group = ["a"]\nat_most = 3\neach = true', "group takes no each"),
        ('group = ["a"]\nresource = "van"\nat_most = 3', "Did you mean 'vans'"),
        ('group = {regoin = "North"}\nat_most = 3', "Did you mean 'Region'"),
        ('group = {region = "Nort"}\nat_most = 3', "Did you mean '[Nn]orth'"),
        ("linear = {a = {van = 1}}\nat_most = 3", "Did you mean 'vans'"),
        ("linear = [1, 2]\nat_most = 3", "Write it like linear ="),
    ],
)
def test_a_mistaken_limit_is_named_by_its_place(load, limit, message):
    with pytest.raises(InputError, match=message) as refusal:
        load("spend = 99", limit)
    assert str(refusal.value).startswith("scenario.toml: [[limits]] entry 2: ")


@pytest.mark.parametrize(
    ("limit", "given", "message"),
    [
        ("moves = 2", {"table": PLAIN}, "entry 1: moves .* as current_vans"),
        ("moves = 2", {"keys": COST + "minimum = 2"}, "row 4, .* is outside the bounds"),
        ("spend = 8", {}, "cannot all hold: 9 vans in all; spend at most 8"),
        ("spend = 8", {"totals": "vans = 1\nbikes = 1"}, "no price for 'bikes'"),
        ("spend = 8", {"table": TABLE.replace(",7,", ",,")}, "row 4, .*is empty"),
        ("spend = 8", {"table": TABLE.replace(",7,", ",7 GBP,")}, "row 4, .*is not a number"),
        ("spend = 8", {"table": TABLE.replace(",7,", ",-7,")}, "row 4, .*negative"),
        ("spend = 8", {"keys": COST + "prices = {van = 1}"}, "Did you mean 'vans'"),
        ("spend = 8", {"keys": COST + "moves = 1"}, r"belongs under a line \[\[limits\]\]"),
        ("spend = 8", {"totals": 'vans = "free"'}, 'a number, or "any"'),
        ("spend = 8", {"totals": 'vans = 1\ncombine = "worst"'}, r"move it above \[resources\]"),
        ('group = "a"\nat_most = 1', {"totals": "vans = 1\nbikes = 1"}, "needs a resource"),
        (TARGET, {"totals": 'vans = "any"'}, "nothing bounds it"),
        (TARGET, {"keys": 'cost = "m.py:cost"'}, "the key objective"),
    ],
    ids=range(14),
)
def test_other_mistakes(load, limit, given, message):
    with pytest.raises(InputError, match=f"^scenario.toml: .*{message}"):
        load(limit, **given)
