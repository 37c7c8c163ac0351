"""One entry of `searched`, and what its files' readers share."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allocator.models.search.operation import Operation
from allocator.models.search.reader.ground import Ground
from allocator.models.search.reader.keys import SearchedKeys
from allocator.models.search.subject import Floats, Ints
from allocator.models.search.sweeps import Sweeps
from allocator.reading.source import Source


class Work(NamedTuple):
    """Stays, each with its period and with its team's name, or "" where that is not known."""

    sweeps: Sweeps
    periods: Ints
    teams: list[str]


@dataclass
class Shift:
    """What is known of a searched period, or of several that follow one another.

    Attributes:
        operation: As it stood before the search, with today's teams.
        map_name: The file that the segments are drawn in.
        hours: The length of a period then, as far as it is known by now.
        planned: The plan's stays, by team.
        planned_kinds: Each of those teams' type.
        planned_segments: The segments that the plan's names meant when it was made.
    """

    source: Source
    ground: Ground
    operation: Operation
    keys: SearchedKeys
    map_name: str | None
    warnings: list[str]
    hours: float | None
    planned: dict[str, Sweeps] = field(default_factory=dict)
    planned_kinds: dict[str, str] = field(default_factory=dict)
    planned_segments: dict[str, int] = field(default_factory=dict)

    def warn(self, warning: str) -> None:
        """It is a note as well, so that `allocator check` shows it."""
        self.warnings.append(warning)
        self.source.notes.append(warning)

    def team_in(self, *texts: str) -> str:
        """The team that the first of these texts to name one names; else ""."""
        teams = [*self.planned, *(name for names in self.operation.team_names for name in names)]
        return _named(teams, texts)

    def kind_of(self, team: str, *texts: str) -> int | None:
        """A team's type: by its name, the key `resource`, a text, or for want of another."""
        kinds, names = self.operation.kinds, self.operation.team_names
        own = next(
            (kind for kind, of_kind in zip(kinds, names, strict=True) if team in of_kind), ""
        )
        stems = {kind.removesuffix("s"): kind for kind in kinds} | {kind: kind for kind in kinds}
        kind = self.planned_kinds.get(team) or own or self.keys.resource
        kind = kind or stems.get(_named(list(stems), texts)) or kinds[0] * (len(kinds) == 1)
        return kinds.index(kind) if kind in kinds else None

    def depth(self, k: int | None, coverage: Floats) -> Floats:
        """For a known effort, with a sweep width that is as uncertain as in planning."""
        variance = 0.0 if k is None else self.operation.sorties[k].sweep_width_cv ** 2
        return np.log1p(coverage * variance) / variance if variance else coverage


def _named(names: list[str], texts: tuple[str, ...]) -> str:
    """The longest name whose words a text holds, so that "Dog1_am" is "dog 1" and not "dog 10"."""
    words = {_words(name): name for name in reversed(names) if _words(name).strip()}
    for text in texts:
        if text in names:
            return text
        # A team that is a bare number would be found in any date.
        held = [w for w in words if w in _words(text) and re.search(r"[^\d ]", w)]
        if held:
            return words[max(held, key=len)]
    return ""


def _words(text: str) -> str:
    words = re.findall(r"\d+|[^\W\d_]+", text.casefold())
    return f" {' '.join(word.lstrip('0') or '0' for word in words)} "
