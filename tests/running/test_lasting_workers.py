"""Workers that outlive a call run what the caller has now."""

import importlib
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from allocator import InputError, Problem, evaluate
from allocator.models.scenario import load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")

MINE = """
    import functools, pathlib, tempfile, threading
    import other
    HERE, LOCK, SCRATCH = pathlib.Path(__file__).parent, threading.Lock(), tempfile.mkdtemp()
    NEED, TABLE, SET_UP = {{"a": 1}}, None, None
    class Ward:
        rate = 1
    @functools.cache
    def need():
        return NEED["a"]
    def set_up():
        global SET_UP
        SET_UP = 7
    def cost(name, share, rng):
        global TABLE
        import lazy
        with LOCK:
            TABLE = TABLE or int((HERE / "need.txt").read_text())
        return {} * need() * Ward.rate * other.rate() * lazy.RATE * TABLE
    def prepared(*run):
        return SET_UP
    def scratch(*run):
        return len(list(pathlib.Path(SCRATCH).iterdir()))
"""


@pytest.fixture(scope="module")
def shared_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def pool(shared_pool, project, tmp_path):
    """Its worker writes bytecode, as any does. The modules of earlier tests are still imported."""
    setup = (
        f"import sys, tempfile; sys.path.insert(0, {str(project.folder)!r}); "
        f"sys.dont_write_bytecode = False; tempfile.tempdir = {str(tmp_path)!r}"
    )
    shared_pool.submit(exec, setup).result()
    return shared_pool


@pytest.fixture
def mine(project, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    project.write(mine=MINE.format(1), other="def rate(): return 1", lazy="RATE = 1", need_txt="1")
    return project.start()


def cost_of(function, **options):
    problem = Problem({"beds": 2}, ["a", "b"], function)
    return evaluate(problem, problem.even, confirm=1, **options).cost.mean / 2


def test_every_edit_reaches_a_worker(pool, project, mine):
    assert cost_of(mine.cost, executor=pool) == 1
    mine.NEED["a"] = 2
    assert cost_of(mine.cost, executor=pool) == 2
    mine.NEED["too large to send unasked"] = bytes(500_000)
    mine.Ward.rate = 3
    assert cost_of(mine.cost, executor=pool) == 6
    project.write(need_txt="5")
    assert cost_of(mine.cost, executor=pool) == 30
    project.write(lazy="RATE = 7")
    assert cost_of(mine.cost, executor=pool) == 210
    mine.other.rate = lambda: 11
    assert cost_of(mine.cost, executor=pool) == 2310
    project.write(mine=MINE.format(2))  # the caller has not reloaded it, so it runs the old code
    assert cost_of(mine.cost, executor=pool) == 2310
    importlib.reload(mine)
    assert cost_of(mine.cost, executor=pool) == cost_of(mine.cost) == 2 * 5 * 7 * 11


def test_new_local_workers_get_the_data_that_the_caller_changed(mine):
    mine.NEED["a"] = 2
    assert cost_of(mine.cost, run_timeout=600) == 2


def test_a_worker_keeps_what_is_its_own(pool, mine, tmp_path):
    cost_of(mine.cost, executor=pool)
    pool.submit(mine.set_up).result()
    assert cost_of(mine.prepared, executor=pool) == 7
    (tmp_path / mine.SCRATCH / "the caller's").touch()
    assert cost_of(mine.scratch, executor=pool) == 0


def test_a_change_that_cannot_be_sent_is_refused(pool, mine):
    mine.NEED |= {"a": 2, "lock": mine.LOCK}
    with pytest.raises(InputError, match="mine:NEED is not the same as here"):
        cost_of(mine.cost, executor=pool)


SCENARIO = """
model = "python"
cost = "m.py:cost"
classes = ["a", "b"]
inputs = ["need.txt"]
[resources]
beds = 2
"""
MODEL = """
import pathlib, rates, ward.rates
NEED = int((pathlib.Path(__file__).parent / "need.txt").read_text())
def cost(name, share, rng):
    import lazily
    return NEED * rates.RATE * ward.rates.RATE * lazily.RATE
"""
PRIMES = {"need.txt": 2, "rates.py": 3, "ward/rates.py": 5, "lazily.py": 7}


def edit(folder, name, rate):
    (folder / name).write_text(str(rate) if name.endswith("txt") else f"RATE = {rate}")


def scenario(folder, rate=1):
    (folder / "ward").mkdir(parents=True)
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "m.py").write_text(MODEL)
    for name in PRIMES:
        edit(folder, name, rate)
    return folder


def read(folder):
    return load_scenario(folder).study.problem.cost


def test_a_scenario_is_read_afresh_here_and_on_a_worker(pool, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    folder, expected = scenario(tmp_path / "one"), 1
    for name, prime in {**PRIMES, "": 1}.items():
        assert cost_of(read(folder), executor=pool) == cost_of(read(folder)) == expected
        if name:
            edit(folder, name, prime)
            expected *= prime


def test_two_scenarios_and_the_user_keep_their_own_modules_of_one_name(pool, project, tmp_path):
    project.write(mine="import rates", rates="RATE = 9")
    mine, path = project.start(), list(sys.path)
    one, two = read(scenario(tmp_path / "one")), read(scenario(tmp_path / "two", 2))
    for options in ({}, {"executor": pool}):
        assert [cost_of(cost, **options) for cost in (one, two, one)] == [1, 16, 1]
    assert sys.modules["rates"] is mine.rates and sys.path == path


@pytest.mark.parametrize("name", ["need.txt", "ward/rates.py"])
def test_a_worker_with_another_copy_of_a_scenario_is_refused(pool, tmp_path, name):
    cost = read(folder := scenario(tmp_path / "one"))
    edit(folder, name, 2)
    with pytest.raises(InputError, match=f"{name} is not there as it was"):
        cost_of(cost, executor=pool, on_failure="skip")
