"""Who sends in each slot, and the small changes that keep a frame free of conflicts."""

from collections.abc import Iterable

from allocator.models.radio.conflicts import Conflicts, members
from allocator.models.radio.occupancy import Cell

Move = tuple[list[Cell], list[Cell]]  # the cells to add, and those to remove

LONGEST_CHAIN = 12


class SlotGrid:
    """Proposes moves; only `apply` changes anything.

    Attributes:
        channel: For each link, the channel of each of its slots.
    """

    def __init__(
        self, cells: Iterable[Cell], slots: int, channels: int, conflicts: Conflicts
    ) -> None:
        self._touching, self._jamming = conflicts.touching, conflicts.jamming
        self._near = conflicts.everywhere
        self.channel: list[dict[int, int]] = [{} for _ in self._touching]
        self._sending = [0] * slots
        self._on_channel = [[0] * channels for _ in range(slots)]
        self.apply(list(cells), [])
        self._served = sum(1 << link for link, slots in enumerate(self.channel) if slots)

    @property
    def cells(self) -> list[Cell]:
        return [
            (link, slot, channel)
            for link, slots in enumerate(self.channel)
            for slot, channel in sorted(slots.items())
        ]

    def apply(self, added: list[Cell], removed: list[Cell]) -> None:
        for link, slot, channel in removed:
            del self.channel[link][slot]
            self._sending[slot] ^= 1 << link
            self._on_channel[slot][channel] ^= 1 << link
        for link, slot, channel in added:
            self.channel[link][slot] = channel
            self._sending[slot] |= 1 << link
            self._on_channel[slot][channel] |= 1 << link

    def exchange(self, link: int, here: int, there: int) -> Move | None:
        """Move a link's slot; those in its way move the other way, and so on (a Kempe chain)."""
        removed = [(link, here, self.channel[link][here])]
        added = [(link, there, self._quietest(link, self._on_channel[there]))]
        leaving = {here: 1 << link, there: 0}
        for mover, to, channel in added:
            back = here + there - to
            if in_way := self._in_way(mover, to, channel) & ~leaving[to]:
                leaving[to] |= in_way
                for other in members(in_way):
                    if back in self.channel[other] or len(added) == LONGEST_CHAIN:
                        return None
                    removed.append((other, to, self.channel[other][to]))
                    added.append((other, back, self.channel[other][to]))
        # On a new channel, the first link must also suit those that move with it.
        if self._jamming[link] & leaving[here] & self._on_channel[here][added[0][2]]:
            return None
        return added, removed

    def seize(self, link: int, slot: int, luck: float) -> Move | None:
        """Take a slot from those in a link's way, and let others use what that frees."""
        on_channel = self._on_channel[slot].copy()
        channel = self._quietest(link, on_channel)
        in_way = self._in_way(link, slot, channel)
        removed = [(other, slot, self.channel[other][slot]) for other in members(in_way)]
        freed = 0
        for other, _, used in removed:
            if len(self.channel[other]) == 1:
                return None
            on_channel[used] ^= 1 << other
            freed |= self._near[other]
        added = [(link, slot, channel)]
        on_channel[channel] |= 1 << link
        sending = self._sending[slot] & ~in_way | 1 << link
        barred = self._near[link] if len(on_channel) == 1 else self._touching[link]
        others = members(freed & self._served & ~barred & ~in_way)
        first = int(luck * len(others))
        for other in others[first:] + others[:first]:
            if not self._touching[other] & sending:
                channel = self._quietest(other, on_channel)
                if not self._jamming[other] & on_channel[channel]:
                    added.append((other, slot, channel))
                    sending |= 1 << other
                    on_channel[channel] |= 1 << other
        return added, removed

    def _in_way(self, link: int, slot: int, channel: int) -> int:
        touching = self._touching[link] & self._sending[slot]
        return touching | self._jamming[link] & self._on_channel[slot][channel]

    def _quietest(self, link: int, on_channel: list[int]) -> int:
        if not self._jamming[link] & on_channel[0] or len(on_channel) == 1:
            return 0
        jammers = [(self._jamming[link] & bits).bit_count() for bits in on_channel]
        return jammers.index(min(jammers))
