"""Make stored runs again, to learn whether they are still this model's."""

import math

from allocator.running.ctrl_c import CtrlCGate
from allocator.running.journal.store import Journal
from allocator.running.simulator import Job, Simulator
from allocator.running.tasks.repeatability import difference
from allocator.running.workers.runners import Runner

SPOT_CHECKS = 3


def spot_check(journal: Journal, simulator: Simulator, runner: Runner, gate: CtrlCGate) -> None:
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
