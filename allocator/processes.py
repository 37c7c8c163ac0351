"""Kill a process and all that it started.

Run as a script, this is the reaper, which kills workers whose parent was killed outright. It reads
"+pid" and "-pid" lines, and kills those still listed when its input ends. It is a process, as a
thread in a worker could be starved by the model, and it imports nothing of the package, so that it
starts at once.
"""

import os
import signal
import sys
from contextlib import suppress

import psutil


def kill_tree(pid: int) -> None:
    family = []
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        process.suspend()  # so that it starts no further child
        family = [*process.children(recursive=True), process]
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    kill_group(pid)


def kill_group(leader: int) -> None:
    """Kill what a process left behind in its group, where the system has groups."""
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def main() -> None:
    workers: set[int] = set()
    for line in sys.stdin:
        (workers.add if line[0] == "+" else workers.discard)(int(line[1:]))
    for pid in workers:
        kill_tree(pid)


if __name__ == "__main__":
    main()
