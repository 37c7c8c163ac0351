"""The one loop: ask, run, keep, tell. Ctrl-C is held back until there is an answer to give."""

import math
import signal
import threading
from contextlib import closing
from time import monotonic
from types import FrameType

from allocator.errors import JournalError, SimulationError
from allocator.result import Result
from allocator.running.coordinator import Answer, Coordinator, Task
from allocator.running.journal.store import Journal
from allocator.running.options import Options
from allocator.running.simulator import Job, Simulator
from allocator.running.tasks.repeatability import difference
from allocator.running.workers.blas import one_thread
from allocator.running.workers.runners import Parallel, Pool, Serial

Runner = Serial | Parallel

SPOT_CHECKS = 3


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. `result` holds the best plan so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        plan = self.result.allocation.to_string(max_rows=30)
        return f"The best plan so far, also in this exception's .result, is\n{plan}"


class CtrlCGate:
    """Lets Ctrl-C through only while `open`, or when it is pressed a second time."""

    def __init__(self) -> None:
        self.open = False
        self.pressed = False
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> "CtrlCGate":
        if self._installed:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def check(self) -> None:
        if self.pressed:
            raise KeyboardInterrupt

    def _press(self, number: int, frame: FrameType | None) -> None:
        again, self.pressed = self.pressed, True
        if self.open or again:
            raise KeyboardInterrupt


def carry_out(task: Task[Answer]) -> Answer:
    """Make a task's runs. Where its answer is a plan, whatever cuts it short carries the best."""
    deadline = monotonic() + (task.options.time_limit or math.inf)
    with one_thread(), CtrlCGate() as gate, closing(Coordinator(task)) as coordinator:
        runner = _runner(task.simulator, task.options)
        try:
            if coordinator.journal and not coordinator.journal.model_is_known():
                _spot_check(coordinator.journal, task.simulator, runner, gate)
            coordinator.begin()
            try:
                stopped = _work(coordinator, runner, gate, deadline)
            except (KeyboardInterrupt, SimulationError, JournalError) as error:
                gate.open = False
                so_far = task.result(coordinator, "interrupted")
                if isinstance(so_far, Result):
                    if isinstance(error, KeyboardInterrupt):
                        raise Interrupted(so_far) from None
                    error.result = so_far
                raise
        finally:
            gate.open = False
            runner.clear()
        return task.result(coordinator, stopped)


def _work(coordinator: Coordinator, runner: Runner, gate: CtrlCGate, deadline: float) -> str | None:
    stopped = None
    while True:
        if runner.is_short_of_work():
            runner.add(coordinator.ask())
        if coordinator.stage is None:
            return stopped
        left = deadline - monotonic() if coordinator.stage.name == "search" else math.inf
        if left <= 0:
            stopped = "time limit"
            runner.clear()
            coordinator.next_stage()
            continue
        gate.open = True
        gate.check()
        finished = runner.collect(left)
        gate.open = False
        gate.check()  # a model that swallowed Ctrl-C has not given a true result
        coordinator.tell(finished)


def _runner(simulator: Simulator, options: Options) -> Runner:
    if options.executor is None and options.workers == 1 and options.run_timeout is None:
        return Serial(simulator)

    def start_pool() -> Pool:
        # Imported here to keep process libraries out of `import allocator`.
        from allocator.running.workers.executor_pool import ExecutorPool
        from allocator.running.workers.local_pool import LocalPool

        if options.executor is None:
            return LocalPool(simulator, options)
        return ExecutorPool(simulator, options.executor, options.run_timeout)

    return Parallel(start_pool, options.retries)


def _spot_check(journal: Journal, simulator: Simulator, runner: Runner, gate: CtrlCGate) -> None:
    """The model was edited: keep the journal only if a few of its runs still come out the same."""
    by_class: dict[object, Job] = {}
    for job, reply in journal.stored.items():
        key = job.amounts if job.row is None else job.row
        if reply.values and (key not in by_class or any(reply.values)):
            by_class[key] = job
    jobs = list(by_class.values())
    waiting = set(jobs[:: -(-len(jobs) // SPOT_CHECKS)])
    runner.add(sorted(waiting))
    gate.open = True
    while waiting:
        for job, reply in runner.collect(math.inf):
            waiting.remove(job)
            if reply.failure:
                raise simulator.error(job, reply)
            if gave := difference(journal.stored[job], reply, journal.unnamed):
                journal.refuse(
                    f"belongs to a different model: the run of {simulator.describe(job)} gave "
                    f"{gave[0]} then, and gives {gave[1]} now"
                )
    gate.open = False
