"""What a map's polygons and lines are called, and what else a table may call them."""

from collections import Counter
from dataclasses import dataclass, field

from allocator.models.search.reader.maps.drawing import LINE, POLYGON, Drawing, Figure
from allocator.models.search.reader.maps.layer import as_text

# CalTopo's `number` is the team, which may search another segment tomorrow.
_LABELS = ("name", "segment", "label", "letter")


@dataclass
class Naming:
    """What is known of the figures' names.

    Attributes:
        others: Each id, letter or label that means one figure only.
        namesakes: For a figure that shares its title, all those that have it.
    """

    others: dict[str, Figure] = field(default_factory=dict)
    namesakes: dict[Figure, list[Figure]] = field(default_factory=dict)

    def is_makeshift(self, figure: Figure) -> bool:
        """Whether its name depends on the order of the file."""
        return figure.name != figure.title or figure in self.namesakes


def name_apart(drawing: Drawing) -> Naming:
    """Gives each figure a name of its own. A team's track never takes a segment's name."""
    lines, naming, taken = drawing.of_kind(LINE), Naming(), set[str]()
    tasks = [line for line in lines if line.is_assignment]
    for rank in (drawing.of_kind(POLYGON), tasks, [f for f in lines if not f.is_assignment]):
        owners: dict[str, list[Figure]] = {}
        by_title: dict[str, list[Figure]] = {}
        for figure in rank:
            by_title.setdefault(figure.title, []).append(figure)
            labels = (as_text(figure.properties.get(key)) for key in _LABELS)
            for word in {figure.title, figure.id, *labels} - {""}:
                owners.setdefault(word, []).append(figure)
        _number_repeats(rank, taken)
        names = {figure.name for figure in rank}
        for word, (first, *more) in owners.items():
            if not more and word not in taken and word not in names:
                naming.others[word] = first
        for title, these in by_title.items():
            naming.namesakes |= dict.fromkeys(these if title and these[1:] else (), these)
        taken |= names | owners.keys()
    return naming


def _number_repeats(figures: list[Figure], reserved: set[str]) -> None:
    taken, seen = reserved | {figure.name for figure in figures}, Counter(reserved)
    for figure in figures:
        name = figure.name
        seen[name] += 1
        if seen[name] > 1:
            while (other := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            taken.add(other)
            figure.name = other
