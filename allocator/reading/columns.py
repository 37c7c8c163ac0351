"""The columns that a model wants, and how a file's headings are matched to them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

_PERCENT_UNIT = re.compile(r"[\s_]*(?:[(\[]\s*(?:%|percent)\s*[)\]]|%|[\s_](?:percent|pct))$", re.I)


@dataclass(frozen=True)
class Column:
    """A column that a table must or may have.

    Attributes:
        name: Matched whatever the heading's case, spaces and punctuation. With one `*`, as in
            "sweep_width_m_*", it is a pattern for any number of columns, and is never required.
        kind: "name" is text that names the row: never empty or repeated, and a totals row is
            recognised by it. "text" is any text. "number" and "whole" are finite numbers;
            "12%", and 12 under a heading like "POA (%)", are 0.12. "any" is numbers of either sign
            if every cell is one, and text otherwise.
        required: The column must be there, with no empty cell.
        default: What an empty cell of an optional number column gives. Empty text is "".
        aliases: Other headings that mean the same; patterns, if `name` is one.
        minimum, maximum: The ends of the allowed range, themselves allowed.
        positive: Zero is refused too.
    """

    name: str
    kind: Literal["name", "text", "number", "whole", "any"] = "number"
    required: bool = True
    default: float = math.nan
    aliases: Sequence[str] = ()
    minimum: float = 0.0
    maximum: float = math.inf
    positive: bool = False

    @property
    def is_pattern(self) -> bool:
        return "*" in self.name

    @property
    def is_needed(self) -> bool:
        return self.required and not self.is_pattern

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "whole")

    def fault(self, value: float) -> str | None:
        """What is wrong with a value, if anything."""
        if not math.isfinite(value):
            return "is too large"
        if self.positive and value <= 0:
            return "must be above zero"
        if value < self.minimum:
            return (
                f"must be at least {self.minimum:,.15g}" if self.minimum else "cannot be negative"
            )
        if value > self.maximum:
            return f"must be at most {self.maximum:,.15g}"
        if self.kind == "whole" and value != round(value):
            return "must be a whole number"
        return None


class Match(NamedTuple):
    """A heading that was recognised. `key` is the column's name, with any `*` filled in."""

    column: Column
    key: str
    wildcard: str
    position: int
    heading: str
    in_percent: bool


def fold(heading: str) -> str:
    """Only the letters and digits, in lower case: "Area (km²)" and "area_km2" fold alike."""
    text = unicodedata.normalize("NFKC", heading).casefold().replace("/", "per")
    return "".join(filter(str.isalnum, text))


def without_percent(heading: str) -> str:
    """A heading such as "POA (%)" without its unit."""
    return _PERCENT_UNIT.sub("", heading)


def match_headings(headings: Sequence[str], columns: Sequence[Column]) -> list[Match]:
    """Every heading that names a column. An alias gives way to the column's own name."""
    own = {fold(column.name): column for column in columns if not column.is_pattern}
    typed = {column.name: column for column in own.values()} | {c.name: c for c in columns}
    present = {fold(without_percent(heading)) for heading in headings}
    known = {
        fold(alias): column
        for folded, column in own.items()
        if folded not in present
        for alias in column.aliases
    } | own
    patterns = [
        (_wildcard(pattern), column)
        for column in columns
        if column.is_pattern
        for pattern in (column.name, *column.aliases)
    ]
    matches = []
    for position, heading in enumerate(headings):
        bare = heading if heading in typed else without_percent(heading)
        column = typed.get(bare) or known.get(fold(bare))
        if column and column.kind == "any":  # it may be passed on, so it is read as it stands
            bare, column = heading, typed.get(heading) or known.get(fold(heading))
        place = (position, heading, bare != heading)
        if bare and column:
            matches.append(Match(column, column.name, "", *place))
            continue
        for pattern, column in patterns:
            if column.name == "*" and heading:  # whatever is left, exactly as it stands
                matches.append(Match(column, heading, heading, position, heading, False))
                break
            if found := pattern.fullmatch(bare):
                wildcard = found[1].strip(" _()[]")
                matches.append(Match(column, column.name.replace("*", wildcard), wildcard, *place))
                break
    return matches


def _wildcard(pattern: str) -> re.Pattern[str]:
    words = ["(.+?)" if word == "*" else re.escape(word) for word in pattern.split("_")]
    return re.compile(r"[\W_]+".join(words) + r"[)\]]??", re.IGNORECASE | re.DOTALL)
