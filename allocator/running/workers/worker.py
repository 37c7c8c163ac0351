"""One local worker process, seen from both ends of its pipe."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from loky.backend import get_context

from allocator.errors import SimulationError
from allocator.processes import kill_group, kill_tree
from allocator.running.simulator import Job, Simulator
from allocator.running.workers.blas import one_thread
from allocator.running.workers.transport import run_batch, unpack

STARTED, READY = "started", "ready"
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Worker:
    """It says STARTED, is sent the model, says READY, and then answers each batch with replies."""

    def __init__(self) -> None:
        context = get_context("loky")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(
            target=serve,
            args=(far_end, sys.stdout is sys.stderr),
            env={name: "1" for name in THREAD_SETTINGS if name not in os.environ},
        )
        try:
            with far_end, _deaf_to_ctrl_c():
                self.process.start()
        except (OSError, AssertionError) as error:  # a daemon process may have no children
            raise SimulationError(f"A worker cannot be started: {error}. Use fewer.") from error
        self.ready = False
        self.jobs: Sequence[Job] = ()
        self.sent_at = 0.0

    def stop(self, grace: float = 0.0) -> str:
        """End the process and all that it started, and say how it ended."""
        self.process.join(grace)
        if self.process.is_alive():
            kill_tree(self.process.pid)
            self.process.join()
        kill_group(self.process.pid)
        self.pipe.close()
        code = self.process.exitcode
        if code >= 0:
            return f"the process exited with code {code}"
        return f"the process was ended by signal {-code} ({signal.strsignal(-code)})"


def serve(pipe: Connection, print_to_stderr: bool) -> None:
    if sys.platform != "win32":
        os.setsid()  # Ctrl-C goes to the parent alone, and our children can be killed as a group
        os.set_inheritable(pipe.fileno(), False)
    signal.signal(signal.SIGINT, lambda number, frame: None)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    if print_to_stderr:
        os.dup2(2, 1)
    with suppress(EOFError, ConnectionError):
        pipe.send(STARTED)
        simulator = unpack(pipe.recv_bytes())
        pipe.send(READY if isinstance(simulator, Simulator) else simulator)
        with one_thread():
            while isinstance(simulator, Simulator):
                replies = run_batch(simulator.run, pipe.recv())
                sys.stdout.flush()
                pipe.send(replies)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A child inherits the mask, so that Ctrl-C cannot break into its imports with a traceback."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
