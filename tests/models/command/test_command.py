import json
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from allocator import InputError, JournalError, SimulationError
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")
PYTHON = '["{python}", "-IS", "m.py", "$HOME; *"]'
LEAVE_A_CHILD = """
import os, subprocess, time
child = subprocess.Popen([sys.executable, "-IS", "-c", "import time; time.sleep(100)"])
with open("pids.part", "w") as file:
    print(os.getpid(), child.pid, file=file)
os.replace("pids.part", "pids")
"""


@pytest.fixture
def study(tmp_path):
    def study(program, keys=f"cost = {PYTHON}"):
        (tmp_path / "m.py").write_text(f"import json, sys\nask = json.load(sys.stdin)\n{program}")
        (tmp_path / "scenario.toml").write_text(
            f'model = "command"\nclasses = ["a", "é"]\n{keys}\n[resources]\nvans = 4', "utf-8"
        )
        return load_scenario(tmp_path).study

    return study


def run(study, seed=0):
    return study.problem.cost("é", {"vans": 3}, np.random.default_rng(seed))


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def all_gone(folder):
    def gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(gone(int(pid)) for pid in (folder / "pids").read_text().split()))


def test_the_request_and_the_untouched_arguments(study, tmp_path):
    echo = study("json.dump([ask, sys.argv[1:]], open('seen', 'w')); print(ask['seed'])")
    seed = run(echo)
    request = {"version": 1, "seed": seed, "name": "é", "share": {"vans": 3}, "data": {}}
    assert json.loads((tmp_path / "seen").read_text()) == [request, ["$HOME; *"]]
    assert run(echo) == seed != run(echo, 1) and 0 < seed < 2**31


def test_a_system_may_log_and_then_print_a_cost_for_each_class(study):
    program = (
        "print('{starting}')\n"
        "print(json.dumps({k: s['vans'] ** 2 for k, s in ask['allocation'].items()}, indent=1))"
    )
    system = study(program, f"system = {PYTHON}\nseparable = true")
    assert system.solve(budget=0, confirm=1).result.cost.mean == 8


def test_a_system_may_give_named_outputs_by_class_and_null(study):
    program = (
        "vans = {k: s['vans'] for k, s in ask['allocation'].items()}\n"
        "outputs = {'miles': vans, 'fuel': 7, 'tolls': {'a': 1, 'é': None}, 'fines': None}\n"
        "print(json.dumps(outputs, indent=1).replace(': {', ':\\n{'))"
    )
    system = study(program, f'system = {PYTHON}\nobjective = "miles"')
    means = system.solve(budget=0, confirm=1).result.outputs.set_index(["output", "class"])["mean"]
    assert means.dropna().to_dict() == {
        ("miles", "(total)"): 4,
        ("miles", "a"): 2,
        ("miles", "é"): 2,
        ("fuel", "(total)"): 7,
        ("tolls", "a"): 1,
    }


def test_null_for_a_needed_output_is_a_failed_run(study):
    silent = study("print(json.dumps({'miles': None}))", f'cost = {PYTHON}\nobjective = "miles"')
    with pytest.raises(SimulationError, match="None for the output 'miles'"):
        silent.solve(budget=0, confirm=1)


def test_workers_give_the_same_figures(study):
    noisy = study("print(ask['seed'] % 100)")
    one, two = (noisy.solve(budget=0, confirm=2, workers=count).result.cost for count in (1, 2))
    assert one == two and one.high > one.low


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("print(1); sys.exit('no licence')", r"(?s)status 1.*no licence.*\"seed\": \d+"),
        ("print('3\\ndone')", "(?s)did not end its output with a cost.*done"),
        ("print('true')", "did not end"),
        ("pass", "did not end"),
        ("print('NaN')", "must be finite"),
    ],
)
def test_a_failure_never_passes_as_a_number(study, program, message):
    with pytest.raises(SimulationError, match=message):
        study(program).solve(budget=0, confirm=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('cost = "python m.py"', "no shell"),
        ('cost = ["no-such-program x"]', "not beside the scenario.*item of its own"),
        ('cost = ["./m.py"]', "not executable"),
        ('cost = ["{python}", "mm.py"]', "Did you mean 'm.py'"),
        ("cost = []", "at least 1"),
    ],
)
def test_mistakes(study, keys, message):
    with pytest.raises(InputError, match=message):
        study("", keys)


def test_no_child_outlives_a_run(study, tmp_path):
    assert run(study(LEAVE_A_CHILD + "print(2)")) == 2
    assert all_gone(tmp_path)


def test_no_child_outlives_a_killed_caller(study, tmp_path):
    study(LEAVE_A_CHILD + "time.sleep(100)")
    call = (
        "from allocator.models.command.program import *\n"
        "run_program([sys.executable, 'm.py'], Path(), b'{}')"
    )
    with subprocess.Popen([sys.executable, "-c", call], cwd=tmp_path) as caller:
        started = eventually((tmp_path / "pids").exists)
        caller.kill()
    assert started and all_gone(tmp_path)


def test_the_shipped_shop_with_no_loaves_misses_all_its_profit():
    cost = load_scenario(shipped_scenario("command")).study.problem.cost
    missed = cost("Station", {"loaves": 0}, np.random.default_rng(0))
    assert missed == pytest.approx(45 * 1.6, rel=0.06)


def test_a_resume_notices_a_file_beside_the_program_but_not_its_log(study, tmp_path):
    def resume():
        program = "open('log', 'a').write('.'); print(open('need').read())"
        options = {"journal": tmp_path / "runs", "journal_tag": "same"}
        return study(program).solve(budget=0, confirm=1, **options).result.cost.mean

    (tmp_path / "need").write_text("5")
    assert resume() == resume() == 10 and (tmp_path / "log").read_text() == ".."
    (tmp_path / "need").write_text("6")
    with pytest.raises(JournalError, match="gives 6 now .need changed"):
        resume()
