import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType, SimpleNamespace

import psutil
import pytest

from allocator import AllocatorWarning, InputError, SimulationError, allocate, evaluate
from allocator.running.simulator import Job, Reply
from allocator.running.workers import executor_pool
from allocator.running.workers.executor_pool import connect
from allocator.running.workers.transport import BATCH_SECONDS, run_batch
from tests.running.support import WANTED, Sweep, noisy, plan, summary, wards

SLEEPER = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def wait_until(holds):
    end = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < end
        time.sleep(0.02)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def noted(folder):
    """The processes that left a file named after their id, and are still there."""
    return [psutil.Process(pid) for pid in psutil.pids() if (folder / str(pid)).exists()]


def dying_once(folder, after):
    """A closure that kills the first process to make `after` runs."""
    runs = []

    def cost(name, share, rng):
        runs.append(name)
        (folder / str(os.getpid())).touch()
        if len(runs) == after:
            try:
                (folder / "died").touch(exist_ok=False)
                psutil.Process().kill()
            except FileExistsError:
                pass
        # As `noisy`, whose module would take each worker a second to import.
        return ((share["beds"] - WANTED[name]) ** 2 + 1) * rng.gamma(16, 1 / 16)

    return cost


def test_workers_give_the_serial_answer_though_one_dies(tmp_path):
    result = allocate(wards(dying_once(tmp_path, 20)), budget=40, workers=2)
    assert (tmp_path / "died").exists() and not noted(tmp_path)
    assert summary(result) == summary(allocate(wards(), budget=40))


def test_a_hung_run_and_a_crash_are_failures_and_leave_no_process(tmp_path):
    def cost(name, share, rng):
        if share["beds"] in (0, 1):
            (tmp_path / str(subprocess.Popen(SLEEPER).pid)).touch()
            time.sleep(600) if share["beds"] else os._exit(9)
        return 1.0

    options = {"confirm": 1, "run_timeout": 3, "on_failure": "skip", "retries": 1}
    with pytest.warns(AllocatorWarning, match="lost its worker 2 times.*code 9"):
        result = evaluate(wards(cost), plan(0, 1, 11), **options)
    assert (result.failed, result.baselines["start"].cost.mean) == (2, 3)
    assert len(list(tmp_path.iterdir())) == 3
    wait_until(lambda: all(map(is_gone, noted(tmp_path))))


def test_the_time_limit_stops_a_run_under_way_of_a_model_loaded_from_a_file(tmp_path, monkeypatch):
    module = ModuleType("not_on_the_path")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    module.began, module.time = tmp_path / "began", time
    source = "def cost(*run): return began.exists() or began.touch() or time.sleep(600)"
    exec(source, vars(module))
    monkeypatch.setattr("allocator.running.loop.monotonic", lambda: 60 * module.began.exists())
    result = allocate(wards(module.cost), method=Sweep(), time_limit=5, run_timeout=900, confirm=2)
    assert (result.stopped, result.spent, result.cost.mean) == ("time limit", 0, 3)


class Fatal:
    def __call__(self, *run):
        return 1.0

    def __reduce__(self):
        return os._exit, (4,)


def test_workers_that_cannot_load_the_model_are_not_started_for_ever():
    with pytest.raises(SimulationError, match="die while they load the model.*code 4"):
        allocate(wards(Fatal()), run_timeout=600, retries=0)


def test_an_error_in_a_worker_keeps_its_traceback():
    class Unpicklable(Exception):
        def __init__(self):
            super().__init__("no beds")
            self.lock = threading.Lock()

    def broken_ward(name, share, rng):
        raise Unpicklable

    with pytest.raises(SimulationError, match="raised Unpicklable: no beds") as caught:
        allocate(wards(broken_ward), run_timeout=600)
    assert "in broken_ward" in str(caught.value.__cause__)


def test_a_model_that_cannot_be_copied_is_explained_but_threads_need_no_copy():
    lock = threading.Lock()
    problem = wards(lambda *run: lock and noisy(*run))
    with pytest.raises(InputError, match="cannot be sent to workers"):
        allocate(problem, workers=2)
    with ThreadPoolExecutor(3) as threads:
        result = allocate(problem, budget=30, method="spsa", executor=threads)
    assert summary(result) == summary(allocate(wards(), budget=30, method="spsa"))


STUCK = f"""
import os, pathlib, subprocess, sys
from allocator import Interrupted, Problem, allocate

def cost(name, share, rng):
    child = subprocess.Popen({SLEEPER!r}, start_new_session=True)
    pathlib.Path(sys.argv[1], str(child.pid)).touch()
    return sum(range(10**15))  # never lets another thread run

try:
    allocate(Problem({{"beds": 9}}, ["a", "b"], cost), workers=2)
except Interrupted as stop:
    print(stop.result.stopped)
"""


@posix
@pytest.mark.parametrize("name, output", [("SIGKILL", b""), ("SIGINT", b"interrupted\n")])
def test_no_process_outlives_the_parent(tmp_path, name, output):
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", restore + STUCK, tmp_path]
    parent = psutil.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
    )
    try:
        wait_until(lambda: len(noted(tmp_path)) == 2)
    finally:
        family = parent.children(recursive=True)
        os.killpg(parent.pid, getattr(signal, name))
    assert parent.communicate(timeout=120) == (output, b"")
    wait_until(lambda: all(map(is_gone, family)))


def test_a_slow_run_holds_up_no_other():
    others, released = [], threading.Event()

    def cost(name, share, rng):
        if name == "a" and not others:
            others.append(name)
            assert released.wait(120)
        others.append(name)
        if len(others) >= 20:
            released.set()
        return 1.0

    with ThreadPoolExecutor(2) as threads:
        assert allocate(wards(cost), budget=9, method=Sweep(), executor=threads).spent == 9


def test_a_batch_that_runs_long_gives_back_the_rest():
    jobs = [Job("search", 0, (1.0,), seed) for seed in range(5)]
    assert len(run_batch(lambda job: time.sleep(3 * BATCH_SECONDS) or Reply((1.0,)), jobs)) == 1


class Elsewhere:
    """An executor that, like a process, does not see the caller's model, and keeps its orders."""

    _max_workers = 1

    def __init__(self):
        self.orders = []

    def submit(self, order):
        self.orders.append(order)
        future = Future()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(executor_pool, "_own_models", {})
            future.set_result(order())
        return future


def test_the_model_is_shipped_once_and_cheap_runs_go_in_batches(monkeypatch):
    monkeypatch.setattr("allocator.running.simulator.perf_counter", lambda: 0.0)
    executor = Elsewhere()
    evaluate(wards(), plan(1, 4, 7), confirm=200, executor=executor)
    assert sum(any(isinstance(arg, bytes) for arg in order.args) for order in executor.orders) == 1
    assert len(executor.orders) < 100


class Deadly(Elsewhere):
    """Loses every batch that has a run of the seed that it meets tenth."""

    def __init__(self):
        super().__init__()
        self.seeds, self.deaths = [], 0

    def submit(self, order):
        seeds = [job.seed for job in order.args[3]]
        self.seeds += [seed for seed in seeds if seed not in self.seeds]
        if not set(self.seeds[9:10]) & set(seeds):
            return super().submit(order)
        self.deaths += 1
        (future := Future()).set_exception(OSError())
        return future


@pytest.mark.parametrize("retries, times", [(0, "once"), (2, "3 times")])
def test_a_run_in_a_batch_kills_no_more_workers_than_allowed(retries, times, monkeypatch):
    monkeypatch.setattr("allocator.running.simulator.perf_counter", lambda: 0.0)
    executor = Deadly()
    with pytest.raises(SimulationError, match=f"lost its worker {times}"):
        evaluate(wards(), plan(4, 4, 4), executor=executor, retries=retries)
    assert executor.deaths == retries + 1


def test_a_lost_scheduler_ends_the_wait():
    executor = SimpleNamespace(submit=lambda *task: Future(), _client=SimpleNamespace())
    executor._client.status = "closed"
    with pytest.raises(SimulationError, match="scheduler is gone"):
        allocate(wards(), executor=executor, on_failure="skip")


def test_a_late_run_on_an_executor_is_a_failure_and_is_stopped():
    left = threading.Event()

    def cost(name, share, rng):
        try:
            while share["beds"] == 0:
                time.sleep(0.01)
        except SystemExit:
            left.set()
        return 1.0

    with ThreadPoolExecutor(1) as threads, pytest.raises(SimulationError, match="run_timeout"):
        evaluate(wards(cost), plan(0, 4, 8), confirm=1, executor=threads, run_timeout=0.5)
    assert left.wait(120)


def test_a_process_pool_takes_a_lambda_and_its_breaking_is_never_skipped():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = allocate(wards(lambda *run: noisy(*run)), budget=10, executor=pool)
        assert summary(result) == summary(allocate(wards(), budget=10))
        with pytest.raises(SimulationError, match="executor"):
            allocate(wards(lambda *run: os._exit(1)), executor=pool, on_failure="skip")


def test_dask_gives_the_serial_answer_and_says_what_it_loses(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("allocator.running.workers.cluster.PATIENCE", 0.4)
    distributed = pytest.importorskip("distributed")
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_port=0, **here) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        workers = [subprocess.Popen(command, cwd=Path(__file__).parents[2]) for _ in range(3)]

        def alive():
            return [worker for worker in workers if worker.poll() is None]

        def lose_the_rest():
            wait_until(lambda: "Waiting for one to join" in caplog.text or over.is_set())
            cluster.close()

        over = threading.Event()
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 3)
            with connect(address, timeout=120) as executor, ThreadPoolExecutor(1) as thread:
                result = allocate(wards(dying_once(tmp_path, 15)), budget=20, executor=executor)
                wait_until(lambda: len(alive()) == 2)
                fatal = wards(system=lambda *run: os._exit(1))
                with pytest.raises(SimulationError, match="lost its worker once"):
                    evaluate(fatal, plan(4, 4, 4), confirm=1, executor=executor, retries=0)
                (last,) = alive()
                last.kill()
                last.wait()
                executor._client._timeout = 0.2  # for which it tries to reconnect
                thread.submit(lose_the_rest)
                try:
                    with pytest.raises(SimulationError, match="scheduler is gone"):
                        allocate(wards(), executor=executor)
                finally:
                    over.set()
            assert caplog.text.count("Waiting for one to join") == 1
            assert "exception calling callback" not in caplog.text
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert summary(result) == summary(allocate(wards(), budget=20))


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1"])
def test_a_bad_scheduler_address_is_explained(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="tcp://HOST:8786"), connect(address, timeout=1):
        pass
