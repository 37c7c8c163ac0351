"""The `allocator` command. It loads next to nothing until it can catch Ctrl-C."""

import atexit
import gc
import math
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from allocator.cli import stopping
from allocator.errors import AllocatorError, AllocatorWarning
from allocator.running.ctrl_c import CtrlCGate, ctrl_c_gate

MISTAKE = 2


def main() -> NoReturn:
    """Run the command as this process's whole job."""
    sys.unraisablehook = stopping.hide_lost_interruptions
    atexit.register(stopping.ignore_requests)  # the first registered is the last to run
    status = execute(sys.argv[1:])
    stopping.leave_if_asked(status)
    if status == stopping.INTERRUPTED:
        gc.freeze()  # spares the seconds that it takes to free a large search
    atexit.register(_close_output)
    sys.exit(status)


def execute(arguments: Sequence[str]) -> int:
    """Carry out one command line, and give its exit status."""
    # A job scheduler's request to stop saves the best plan too.
    with ctrl_c_gate(signal.SIGTERM, wind_up=stopping.WIND_UP) as gate:
        try:
            return _status(arguments, gate)
        except stopping.Stopped as stop:
            print(*stop.args, sep="\n", file=sys.stderr)
            return stopping.INTERRUPTED
        except (AllocatorError, OSError) as error:
            from allocator.cli.streams import console
            from allocator.report.terminal import say

            say(console(sys.stderr), f"Error: {_message(error)}".splitlines(), "red")
            return MISTAKE


def _status(arguments: Sequence[str], gate: CtrlCGate) -> int:
    try:
        gate.allow(stopping.LOADING)
        from allocator.cli.commands import app

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AllocatorWarning)  # they are shown with the result
            app(list(arguments), prog_name="allocator")
    except SystemExit as end:
        if not isinstance(end.code, int):
            raise
        if end.code != stopping.INTERRUPTED:  # typer's word for Ctrl-C
            return end.code
        raise stopping.too_soon() from None
    except BaseException as error:
        # Code that is broken into, such as an import, may raise something else in its place.
        if isinstance(error, stopping.Stopped) or not (gate.broke_in or gate.asked and gate.open):
            raise
        raise stopping.too_soon() from None
    finally:
        gate.allow(math.inf)
    return 0


def _message(error: Exception) -> str:
    text = str(error)
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}."
    return "\n".join([text, *getattr(error, "__notes__", [])])


def _close_output() -> None:
    """Send what a user's model prints at exit to standard error, like all else it prints."""
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    with suppress(OSError):
        os.dup2(2, 1)
