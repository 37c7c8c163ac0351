"""Run a program so that neither it nor anything it started outlives the run."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from allocator.processes import kill_group, kill_tree

_STREAMS = ("stdin", "stdout", "stderr")
OUTPUT_BYTES = 20_000_000  # only the end of a longer output is read


class Finished(NamedTuple):
    status: int
    output: bytes
    errors: bytes


def run_program(arguments: Sequence[str], folder: Path, given: bytes) -> Finished:
    """Run it in `folder`, with `given` on its standard input."""
    with ExitStack() as stack:
        # Files, not pipes: a stray grandchild that holds a pipe open would hang the run.
        files: dict[str, Any] = {name: stack.enter_context(TemporaryFile()) for name in _STREAMS}
        files["stdin"].write(given)
        files["stdin"].seek(0)
        with _process_group() as group:
            program = subprocess.Popen(arguments, cwd=folder, process_group=group, **files)
            try:
                status = program.wait()
            except BaseException:
                kill_tree(program.pid)  # this also reaches descendants that left the group
                program.wait()
                raise
        return Finished(status, _ending(files["stdout"]), _ending(files["stderr"]))


@contextmanager
def _process_group() -> Iterator[int | None]:
    """A process group that is killed on leaving, or when this process dies, even by `kill -9`."""
    if sys.platform == "win32":
        yield None
        return
    # The guard waits for a pipe that only this process holds. No text of the user's reaches it.
    waiting = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
    with subprocess.Popen(waiting, stdin=subprocess.PIPE, process_group=0) as guard:
        try:
            yield guard.pid
        finally:
            kill_group(guard.pid)


def _ending(stream: IO[bytes]) -> bytes:
    stream.seek(max(stream.seek(0, os.SEEK_END) - OUTPUT_BYTES, 0))
    return stream.read()
