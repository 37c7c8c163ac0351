"""Make stored runs again, to learn whether they are still this model's."""

import logging
import math
from collections.abc import Iterator, Sequence

from allocator.errors import listed
from allocator.running.ctrl_c import CtrlCGate
from allocator.running.journal.sampling import sample
from allocator.running.journal.store import Journal
from allocator.running.simulator import Job, Reply, Simulator
from allocator.running.tasks.repeatability import difference
from allocator.running.workers.runners import Runner

REPEATS = 2  # of a run that differs, to tell another model from one that never repeats itself


def spot_check(journal: Journal, simulator: Simulator, runner: Runner, gate: CtrlCGate) -> None:
    """The model may have changed: keep the journal only if every class still comes out the same."""

    def made(jobs: Sequence[Job]) -> Iterator[tuple[Job, Reply]]:
        runner.add(jobs)
        left = len(jobs)
        while left:
            gate.check()
            finished = runner.collect(math.inf)
            gate.check()  # a model that swallowed Ctrl-C has not given a true result
            journal.notice(reply for _, reply in finished)
            left -= len(finished)
            yield from finished

    stored, gate.open = journal.stored, True
    waiting = dict.fromkeys(sample(stored, len(simulator.classes), journal.needs_full_check))
    logging.getLogger("allocator").warning(
        "%s, so %d stored runs are made again to check the journal.", journal.doubt, len(waiting)
    )
    works_now = False
    while waiting:
        for job, reply in made(list(waiting)):
            del waiting[job]
            works_now |= bool(reply.values and stored[job].failure)
            if stored[job].values and _change(stored[job], reply, journal.unnamed):
                break
        else:
            break
        runner.clear()
        again = [reply, *(next(made([job]))[1] for _ in range(REPEATS))]
        if not _goes_on(journal, simulator, job, again):
            break
    if works_now:
        journal.forget_failures()
    gate.open = False


def _goes_on(journal: Journal, simulator: Simulator, job: Job, again: list[Reply]) -> bool:
    """Judge a run that came out otherwise: refuse, or say whether there is use in checking more."""
    then, unnamed = journal.stored[job], journal.unnamed
    worked = [reply for reply in again if reply.values]
    if not worked and not journal.skips_failures:
        raise simulator.error(job, again[0])
    run = f"the run of {simulator.describe(job)}"
    what = listed(journal.changed, 3, str)
    if any(difference(worked[0], other, unnamed) for other in worked[1:]):
        fault = f"the model gives different results for the same seed, as in {run}"
        cure = "Take every random number from the rng argument, so that runs can be compared"
        if what:
            journal.refuse(
                f"cannot be checked: {what} changed since its runs were made, and {fault}. {cure}. "
                "To resume this one, undo the change"
            )
        journal.caution(
            f"The journal's runs were used unchecked: {fault}. If the model or its data has "
            f"changed, the figures are wrong; use a new journal. {cure}."
        )
        return False
    if change := _change(then, (worked or again)[0], unnamed):
        seen = f" ({what} changed)" if what else ""
        journal.refuse(f"belongs to a different model: {run} {change}{seen}")
    return True  # it failed by accident


def _change(then: Reply, now: Reply, unnamed: str) -> str | None:
    if now.failure:
        return f"worked then, but now it {now.failure.rstrip('.')}"
    gave = difference(then, now, unnamed)
    if gave and gave[0].split()[-1] == gave[1]:
        return "now gives other figures with the same sum"
    return gave and f"gave {gave[0]} then, and gives {gave[1]} now"
