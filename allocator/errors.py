"""The errors and the warning that the package raises."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class AllocatorError(Exception):
    """Base of every error whose message is meant for the user.

    Where it ended a search, `result` holds the best plan so far.
    """

    result: Any = None


class InputError(AllocatorError, ValueError):
    """An argument or a file is wrong. The message names the value and where it is."""


class SimulationError(AllocatorError, RuntimeError):
    """The user's model failed. The message names the run and the seed that reproduce it."""


class JournalError(AllocatorError):
    """A journal cannot be used or written. What it holds is left whole."""


class AllocatorWarning(UserWarning):
    """The answer stands, but the user should know something about it."""


@contextmanager
def located(prefix: str) -> Iterator[None]:
    """Put the place, such as "calls.csv: ", before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def did_you_mean(word: object, known: Iterable[Any]) -> str:
    """A sentence that suggests the nearest known word, with a leading space, or nothing."""
    by_folded = {str(name).casefold(): name for name in known}
    near = get_close_matches(str(word).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""


def listed(names: Sequence[Any], most: int = 20, quote: Callable[[Any], str] = repr) -> str:
    """Names for a message, cut short where there are many."""
    shown = ", ".join(map(quote, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
