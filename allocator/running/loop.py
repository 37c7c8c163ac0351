"""The one loop: ask, run, keep, tell. Ctrl-C is held back until there is an answer to give."""

import math
from contextlib import closing
from time import monotonic

from allocator.errors import JournalError, SimulationError
from allocator.result import Result
from allocator.running.coordinator import Answer, Coordinator, Task
from allocator.running.ctrl_c import CtrlCGate
from allocator.running.options import Options
from allocator.running.simulator import Simulator
from allocator.running.spot_check import spot_check
from allocator.running.workers.blas import one_thread
from allocator.running.workers.runners import Parallel, Pool, Runner, Serial


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. `result` holds the best plan so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        plan = self.result.allocation.to_string(max_rows=30)
        return f"The best plan so far, also in this exception's .result, is\n{plan}"


def carry_out(task: Task[Answer]) -> Answer:
    """Make a task's runs. Where its answer is a plan, whatever cuts it short carries the best."""
    deadline = monotonic() + (task.options.time_limit or math.inf)
    with one_thread(), CtrlCGate() as gate, closing(Coordinator(task)) as coordinator:
        runner = _runner(task.simulator, task.options)
        try:
            if coordinator.journal and not coordinator.journal.model_is_known():
                spot_check(coordinator.journal, task.simulator, runner, gate)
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
