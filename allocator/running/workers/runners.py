"""Make runs: one by one in this process, or in batches on a pool of workers."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from allocator.errors import SimulationError
from allocator.running.simulator import Job, Reply, Simulator
from allocator.running.tracking.file_use import watched
from allocator.running.workers.transport import BATCH_SECONDS

Finished = list[tuple[Job, Reply]]

LONGEST_WAIT = 0.5  # seconds; on Windows, Ctrl-C cannot break into a wait


class BatchReply(NamedTuple):
    """What came of a batch: replies of its first jobs, or how its worker was `lost`."""

    jobs: Sequence[Job]
    replies: Sequence[Reply] = ()
    lost: str | None = None
    executor_fault: bool = False  # the executor failed, whatever the run


class Pool(Protocol):
    """Workers that take batches."""

    size: int
    largest_batch: int

    def has_room(self) -> bool: ...

    def send(self, jobs: Sequence[Job]) -> None: ...

    def receive(self, seconds: float) -> list[BatchReply]:
        """Wait at most this long for any batch."""

    def close(self) -> None:
        """Give up the batches that are out, and leave nothing running."""


class Serial:
    """Makes each run in this process, where a debugger can reach it."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._queue: deque[Job] = deque()

    def is_short_of_work(self) -> bool:
        return not self._queue

    def add(self, jobs: Sequence[Job]) -> None:
        self._queue.extend(jobs)

    def collect(self, seconds: float) -> Finished:
        job = self._queue.popleft()
        return [(job, watched(self._simulator.run, job))]

    def clear(self) -> None:
        self._queue.clear()


class Parallel:
    """Feeds a pool, which is started only once there is a run to make."""

    def __init__(self, start_pool: Callable[[], Pool], retries: int) -> None:
        self._start_pool, self._retries = start_pool, retries
        self._pool: Pool | None = None
        self._queue: deque[Job] = deque()
        self._isolated: deque[Job] = deque()  # run alone, to learn which one kills its worker
        self._deaths: Counter[Job] = Counter()
        self._seconds: dict[int | None, float] = {}  # the last run of each class
        self._typical = math.inf

    def is_short_of_work(self) -> bool:
        return len(self._queue) < (self._pool.size if self._pool else 1)

    def add(self, jobs: Sequence[Job]) -> None:
        # Slow classes first, so that the workers reach the end of a round together.
        self._queue.extend(sorted(jobs, key=lambda job: -self._seconds.get(job.row, math.inf)))

    def collect(self, seconds: float) -> Finished:
        pool = self._pool = self._pool or self._start_pool()
        self._feed(pool)
        batches = pool.receive(min(seconds, LONGEST_WAIT))
        finished = [run for batch in batches for run in self._accept(batch)]
        self._feed(pool)  # before the method thinks, so that no worker waits for it
        return finished

    def clear(self) -> None:
        self._queue.clear()
        self._isolated.clear()
        pool, self._pool = self._pool, None
        if pool:
            pool.close()

    def _feed(self, pool: Pool) -> None:
        while self._isolated and pool.has_room():
            pool.send([self._isolated.popleft()])
        while self._queue and pool.has_room():
            fair = math.ceil(len(self._queue) / pool.size)
            # With no retry, the run that kills a worker must be known the first time.
            largest = pool.largest_batch if self._retries else 1
            size = min(fair, largest, int(BATCH_SECONDS / max(self._typical, 1e-5)))
            pool.send([self._queue.popleft() for _ in range(max(size, 1))])

    def _accept(self, batch: BatchReply) -> Finished:
        if batch.lost:
            return self._retry(batch)
        self._queue.extendleft(reversed(batch.jobs[len(batch.replies) :]))
        finished = list(zip(batch.jobs, batch.replies, strict=False))
        for job, reply in finished:
            self._seconds[job.row] = seconds = reply.seconds
            known = self._typical < math.inf
            self._typical = 0.9 * self._typical + 0.1 * seconds if known else seconds
        return finished

    def _retry(self, batch: BatchReply) -> Finished:
        self._deaths.update(batch.jobs)
        if len(batch.jobs) == 1:
            job = batch.jobs[0]
            tries = self._deaths[job]
            if tries > self._retries and batch.executor_fault:
                raise SimulationError(f"The executor has stopped working: {batch.lost}.")
            if tries > self._retries:
                times = "once" if tries == 1 else f"{tries} times"
                return [(job, Reply(failure=f"lost its worker {times}: {batch.lost}"))]
        self._isolated.extend(batch.jobs)
        return []


Runner = Serial | Parallel
