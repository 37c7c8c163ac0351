"""How the command ends on Ctrl-C or SIGTERM."""

import os
import signal
import sys
from contextlib import suppress
from typing import Any

INTERRUPTED = 130  # as shells report Ctrl-C
LOADING = 3.0  # seconds for which Ctrl-C waits for our imports, which do not all take it well
WIND_UP = 6.0  # seconds for writing a report after Ctrl-C; past them the runs alone are kept


class Stopped(Exception):
    """Ctrl-C ended the command. Its arguments are the lines that say how to go on."""


def too_soon() -> Stopped:
    return Stopped("Interrupted, with nothing written. To go on, give the same command again.")


def hide_lost_interruptions(lost: Any) -> None:
    """Ctrl-C that lands in a finaliser is lost, and the gate raises it again."""
    if not isinstance(lost.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(lost)


def leave_if_asked(status: int) -> None:
    """All is said and saved, so from now on Ctrl-C only cuts short Python's own tidying up."""

    def leave(*_: object) -> None:
        with suppress(OSError, AttributeError, RuntimeError):
            sys.stdout.flush()
        os._exit(status)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, leave)


def ignore_requests() -> None:
    """Python drops its handlers as it ends, and a signal would then spoil the exit status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
