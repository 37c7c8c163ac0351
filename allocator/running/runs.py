"""One run of the user's model: what to run, on which seed, and what came of it."""

from hashlib import blake2b
from typing import NamedTuple


class Job(NamedTuple):
    """A run to make. `row` and `amounts` are as in a method's request."""

    stage: str  # "search", "check", "confirm" or "worth"
    row: int | None
    amounts: tuple[float, ...]
    seed: int


class Reply(NamedTuple):
    """What a run returned, in the user's own sign; or, with no values, why it failed."""

    values: tuple[float, ...] = ()
    drew: bool = True
    seconds: float = 0.0
    failure: str | None = None
    cause: BaseException | None = None


def run_seed(seed: int, purpose: str, row: int | None, stream: int) -> int:
    """The integer that seeds a run. Journals are keyed by it, so it must never change.

    It has at most 15 digits, so it survives JSON and spreadsheets. It is even for the search and
    odd otherwise, so no run that confirms a plan can share a seed with one that chose it.
    """
    digest = blake2b(f"{seed}/{purpose}/{row}/{stream}".encode(), digest_size=6).digest()
    return 2 * int.from_bytes(digest, "big") + (purpose != "search")


def timed_out(limit: float) -> Reply:
    return Reply(seconds=limit, failure=f"took longer than the run_timeout of {limit:g} s")
