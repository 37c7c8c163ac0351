import numpy as np
import pytest

from allocator import InputError, SimulationError
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario

MODEL = """
print("loading")
def cost(name, share, rng, data):
    print("running")
    return (share["vans"] - data["need"]) ** 2
def system(allocation, rng):
    return -allocation["a"]["vans"]
def echo(name, share, rng, data):
    return data
def broken(name, share, rng):
    return 1 / 0
"""
TABLE = "name,need,current_vans\na,7,5\nb,3,5"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that sys.path is put back

    def load(keys, model=MODEL, table=TABLE):
        (tmp_path / "m.py").write_text(model)
        (tmp_path / "t.csv").write_text(table)
        (tmp_path / "scenario.toml").write_text(f'model = "python"\n{keys}\n[resources]\nvans = 10')
        return load_scenario(tmp_path)

    return load


@pytest.mark.parametrize("workers", [1, 2])
def test_a_cost_is_optimised_and_prints_nothing_to_standard_output(load, capfd, workers):
    study = load('cost = "m.py:cost"\ntable = "t.csv"').study
    result = study.solve(budget=40, confirm=2, workers=workers).result
    assert result.allocation["vans"].to_dict() == {"a": 7, "b": 3}
    assert result.baselines["current"].cost.mean == result.improvement.mean == 8
    assert capfd.readouterr().out == ""


def test_a_system_within_bounds(load):
    study = load('system = "m.py:system"\nclasses = ["a", "b"]\nminimum = 2').study
    assert study.solve(budget=60, confirm=2).result.allocation["vans"].tolist() == [8, 2]
    assert study.likely_seconds(100, 0, 1) > 0


def test_other_columns_reach_the_function_typed(load):
    table = "name;Rate %;code;n;slip;curent_vans\na;-1,5;007;3;1O;1\nb;2;8;;2;1"
    scenario = load('cost = "m.py:echo"\ntable = "t.csv"', table=table)
    first, second = (scenario.study.problem.cost(name, {}, None) for name in "ab")
    assert first == {"Rate %": -1.5, "code": "007", "n": 3, "slip": "1O", "curent_vans": 1}
    assert type(first["n"]) is int and second["n"] is None
    notes = " ".join(scenario.notes)
    assert "meant to be 'current_vans'" in notes and "'1O' is not a number" in notes


def test_imported_neighbours_count_as_inputs(load, tmp_path):
    (tmp_path / "van_rates.py").write_text("RATE = 2")
    scenario = load('cost = "m.py:cost"\ntable = "t.csv"', "import van_rates\n" + MODEL)
    assert set(scenario.inputs) == {"scenario.toml", "t.csv", "m.py", "van_rates.py"}


@pytest.mark.parametrize(
    ("keys", "model", "message"),
    [
        ('cost = "m.py:cots"', MODEL, "Did you mean 'cost'"),
        ('cost = "m.py"', MODEL, "model.py:function"),
        ('cost = "m.py:system"', MODEL, r"takes \(name, share, rng\)"),
        ('cost = "m.py:cost"', "\nimport no_such_module", "m.py, line 2.*no_such_module"),
        ('cost = "m.py:cost"', "def cost(:", "SyntaxError.*line 1"),
        ('cost = "m.py:cost"', "raise SystemExit", "SystemExit"),
        ('cost = "m.py:cost"\nminimum = {van = 1}', MODEL, "Did you mean 'vans'"),
        ('cost = "m.py:cost"\nminimum = 6', MODEL, "scenario.toml: .*add up to 12"),
        ("", MODEL, "exactly one of the keys cost"),
    ],
    ids=range(9),
)
def test_mistakes(load, keys, model, message):
    with pytest.raises(InputError, match=message):
        load(f'classes = ["a", "b"]\n{keys}', model)


def test_timing_a_broken_model_reports_the_run(load):
    with pytest.raises(SimulationError, match="class 'a'.*ZeroDivisionError"):
        load('cost = "m.py:broken"\ntable = "t.csv"').study.likely_seconds(10, 0, 1)


def test_the_shipped_ward_does_better_with_more():
    cost = load_scenario(shipped_scenario("python")).study.problem.cost
    shares = [{"nurses": nurses, "beds": beds} for nurses, beds in ((0, 9), (1, 5), (5, 40))]
    none, few, many = (cost("Medical", share, np.random.default_rng(0)) for share in shares)
    assert none > few > many


UNLISTED = """
from pathlib import Path
def cost(name, share, rng, data):
    import van_costs
    return van_costs.RATE * int((Path(__file__).parent / f"{name}.txt").read_text())
"""


@pytest.mark.parametrize("name, text", [("b.txt", "3"), ("van_costs.py", "RATE = 3")])
def test_a_resume_notices_what_no_key_lists(load, allocator, no_pictures, tmp_path, name, text):
    for file, first in {"a.txt": "1", "b.txt": "1", "van_costs.py": "RATE = 1"}.items():
        (tmp_path / file).write_text(first)
    load('cost = "m.py:cost"\ntable = "t.csv"', UNLISTED)
    line = "run . --budget 0 --confirm 2 --resume"
    for _ in range(2):
        status, _, err = allocator(line)
        assert status == 0 and "made again" not in err
    (tmp_path / name).write_text(text)
    status, _, err = allocator(line)
    assert status == 2 and "different model" in err and name in err
