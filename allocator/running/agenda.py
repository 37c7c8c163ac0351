"""Take a task through its stages, keeping its runs and applying the policy on failures."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from allocator.errors import SimulationError
from allocator.methods.interface import Method
from allocator.problem import Problem
from allocator.running.journal import Journal
from allocator.running.model import Model
from allocator.running.options import Options
from allocator.running.progress import Meter
from allocator.running.runs import Job, Report

HOPELESS_FAILURES = 100  # with no success yet


class Stage(Protocol):
    """A source of runs. It is over when it asks for none and none is outstanding."""

    name: str
    done: int

    @property
    def total(self) -> int: ...

    def ask(self) -> list[Job]: ...

    def tell(self, job: Job, report: Report) -> None: ...


class Agenda:
    """The runs still to make. Whoever makes them, the loop or the user, asks and tells here."""

    def __init__(self, problem: Problem, method: Method | None, options: Options) -> None:
        self.model = Model(problem)
        self.options = options
        self.stage: Stage | None = None
        self.failed = 0
        self._stages: Iterator[Stage] = iter(())
        self._meter = Meter(options.progress)
        self._outstanding = self._succeeded = 0
        self._example: tuple[Job, Report] | None = None
        self.journal = None if options.journal is None else Journal(problem, method, options)

    def begin(self, stages: Callable[["Agenda", list[int]], Iterator[Stage]], budget: int) -> None:
        self._stages = stages(self, self.journal.budgets(budget) if self.journal else [budget])
        self.next_stage()
        if self.journal:
            self.journal.accept()

    def ask(self) -> list[Job]:
        """The runs that have become possible and are not stored. At the end, `stage` is None."""
        stored = self.journal.stored if self.journal else {}
        wanted: list[Job] = []
        while self.stage is not None:
            jobs = self.stage.ask()
            self._outstanding += len(jobs)
            if not self._outstanding:
                self.next_stage()
                continue
            known = [job for job in jobs if job in stored] if stored else []
            wanted += [job for job in jobs if job not in stored] if known else jobs
            if not known:
                break
            for job in known:
                self._take(job, stored.pop(job))
        return wanted

    def tell(self, finished: Sequence[tuple[Job, Report]]) -> None:
        if self.journal and finished:
            self.journal.store(finished)
        for job, report in finished:
            self._take(job, report)

    def next_stage(self) -> None:
        """Leave this stage, and any of its runs that are still out."""
        if self.stage is not None:
            self._meter.update(self.stage.name, self.stage.done, self.stage.done)
        self._outstanding = 0
        self.stage = next(self._stages, None)
        if self.stage is not None:
            self._meter.update(self.stage.name, 0, self.stage.total)
        elif self._example and not self._succeeded:
            raise self._error(*self._example, "Every run failed. ")

    def warnings(self) -> Iterator[str]:
        if self.journal:
            yield from self.journal.warnings()
        if self._example is None:
            return
        job, report = self._example
        run = f"the system with seed {job.seed}" if job.row is None else self.model.describe(job)
        yield (
            f"{self.failed:,} of {self.failed + self._succeeded:,} runs failed and were skipped. "
            "The figures leave them out, and are biased if the runs that fail are unlike the rest. "
            f"For example, the run of {run} {str(report.failure).rstrip('.')}."
        )

    def close(self) -> None:
        try:
            self._meter.close()
        finally:
            if self.journal:
                self.journal.close()

    def _take(self, job: Job, report: Report) -> None:
        assert self.stage is not None
        if report.failure is None:
            self._succeeded += 1
        else:
            self._skip(job, report)
        self._outstanding -= 1
        self.stage.tell(job, report)
        self._meter.update(self.stage.name, self.stage.done, self.stage.total)

    def _skip(self, job: Job, report: Report) -> None:
        if self.options.on_failure == "stop":
            raise self._error(job, report)
        self.failed += 1
        # The least job, not the first, so that the warning is the same in any order of arrival.
        if self._example is None or job < self._example[0]:
            self._example = job, report
        if (
            self.failed >= max(HOPELESS_FAILURES, 2 * len(self.model.classes))
            and not self._succeeded
        ):
            raise self._error(job, report, f"The first {self.failed:,} runs all failed. ")

    def _error(self, job: Job, report: Report, preface: str = "") -> SimulationError:
        error = SimulationError(preface + self.model.explain(job, str(report.failure)))
        error.__cause__ = report.cause
        return error
