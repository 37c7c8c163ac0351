"""Keep standard output for the answer, and all else on standard error."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

from rich.console import Console

LOG_WIDTH = 160


def console(stream: TextIO) -> Console:
    """A console that takes nothing for markup, and spells out what its encoding lacks."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    width = None if stream.isatty() else LOG_WIDTH
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Divert whatever a user's model prints: from Python, from C or from a child process."""
    _flush()
    answer = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(answer, 1)
        os.close(answer)


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        if stream is not None:
            stream.flush()
    with suppress(OSError, TypeError, AttributeError):  # Windows has no such handle on C's library
        ctypes.CDLL(None).fflush(None)
