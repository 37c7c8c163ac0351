"""How large the inputs may be. Past a limit, reading stops at once with a clear message."""

from allocator.errors import InputError
from allocator.problem import MOST_CLASSES

FILE_BYTES = 200_000_000  # on disk, and again after unzipping
SCENARIO_BYTES = 1_000_000
ROWS = 2_000_000
COLUMNS = 16_384
CELLS = 20_000_000
CLASSES = MOST_CLASSES


def check_limit(count: int, limit: int, what: str, where: str) -> None:
    """Refuse a count past its limit. `what` is a plural noun, and `where` names the file."""
    if count > limit:
        raise InputError(f"{where} has {count:,} {what}; the limit is {limit:,}.")
