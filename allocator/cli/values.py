"""The values of a frontier, as they are typed: 60 70 80, or 60:80:10."""

import re
from collections.abc import Iterable
from decimal import Decimal

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.running.tasks.tracing import MOST_VALUES

_NUMBER = re.compile(r"(\d{1,15}\.?\d{0,15}|\.\d{1,15})(e[+-]?\d)?", re.IGNORECASE | re.ASCII)


def read_values(words: Iterable[str]) -> list[float]:
    """In order, and each once. Decimals keep 0.7:0.9:0.1 from missing its end."""
    parts = [part.removesuffix(",") for word in words for part in word.split()]
    values = sorted({value for part in parts if part for value in _expanded(part)})
    return [int(value) if value == int(value) else float(value) for value in values]


def _expanded(word: str) -> list[Decimal]:
    first, *rest = (_number(part, word) for part in word.split(":"))
    if not rest:
        return [first]
    last, step, *more = rest if len(rest) > 1 else [*rest, Decimal(1)]
    percents = {part.endswith("%") for part in word.split(":")}
    if more or not 0 < step <= last - first or len(percents) > 1:
        raise InputError(f"{word!r} is no range. Write FIRST:LAST:STEP, like 60:90:10.")
    count = int((last - first) / step) + 1
    within_limit(count, MOST_VALUES, "values", f"The range {word}")
    return [first + k * step for k in range(count)]


def _number(part: str, word: str) -> Decimal:
    digits = part.removesuffix("%")
    if not _NUMBER.fullmatch(digits):
        advice = " Use no commas, and a point for decimals." * ("," in word)
        raise InputError(
            f"{word!r:.60} is not a value. Give numbers, like 60 70 80, or a range, like "
            f"60:80:10.{advice}"
        )
    return Decimal(digits) / (1 if digits == part else 100)
