"""Between frames and tables: the schedule that is written, and the plans that users bring."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from allocator.checks import count, known
from allocator.errors import AllocatorError, InputError, listed
from allocator.models.radio.conflicts import clashes
from allocator.models.radio.inputs import MOST_SLOTS
from allocator.models.radio.layout import Layout
from allocator.models.radio.occupancy import Cell
from allocator.models.radio.packing import Counts
from allocator.models.radio.planner import Frame

COLUMNS = ["slot", "channel", "sender", "receiver"]


def checked_schedule(frame: Frame, layout: Layout) -> pd.DataFrame:
    """A row for each transmission. No schedule leaves without this check."""
    rows = _rows(frame, layout)
    for clash in clashes(layout.graph, rows, layout.settings.interference_pdr):
        raise AllocatorError(f"The frame that was built is faulty and is withheld: {clash}.")
    return pd.DataFrame(rows, columns=COLUMNS)


def frame_of_schedule(schedule: pd.DataFrame, layout: Layout) -> Frame:
    """A user's own schedule, refused unless it follows the routes and has no conflict."""
    if lacking := [name for name in COLUMNS if name not in schedule]:
        raise InputError(f"The schedule has no column {lacking[0]!r}.")
    frame = Frame(len(layout.routes), tuple(sorted(_cells(schedule, layout))))
    for clash in clashes(layout.graph, _rows(frame, layout), layout.settings.interference_pdr):
        raise InputError(f"The schedule has a conflict: {clash}.")
    return frame


def counts_of_plan(plan: pd.DataFrame, layout: Layout) -> Counts:
    """A user's own numbers of slots, from a table with a row for each sender."""
    if "slots" not in plan:
        raise InputError(
            "A plan needs a column 'slots' with a row for each node, or else the columns "
            f"{', '.join(COLUMNS)}."
        )
    if plan.index.has_duplicates:
        raise InputError(f"The plan has the node {plan.index[plan.index.duplicated()][0]!r} twice.")
    given = {
        name: count(slots, f"slots of {name!r}", 0, MOST_SLOTS)
        for name, slots in plan["slots"].items()
    }
    links = {name: link for link, name in enumerate(layout.routes.senders)}
    for name, slots in given.items():
        if slots or name not in layout.graph:
            _check_sender(name, links, layout)
    if lacking := [name for name in links if name not in given]:
        raise InputError(f"The plan lacks {listed(lacking)}. Give 0 to a node that has no slot.")
    return tuple(given[name] for name in links)


def _cells(schedule: pd.DataFrame, layout: Layout) -> Iterator[Cell]:
    links = {name: link for link, name in enumerate(layout.routes.senders)}
    for slot, channel, sender, receiver in schedule[COLUMNS].itertuples(index=False):
        _check_sender(sender, links, layout)
        slot = count(slot, f"A slot of {sender!r}", 0, layout.settings.slots - 1)
        last = layout.settings.channels - 1
        channel = count(channel, f"The channel of {sender!r} in slot {slot}", 0, last)
        if receiver != (routed := layout.routes.receivers[links[sender]]):
            raise InputError(
                f"In slot {slot}, {sender!r} sends to {receiver!r}, but its route goes to "
                f"{routed!r}. Only schedules along the least-ETX routes can be evaluated."
            )
        yield links[sender], slot, channel


def _check_sender(name: Any, links: dict[str, int], layout: Layout) -> None:
    known(name, layout.graph, "The plan", "node of the network")
    if name not in links:
        why = "is a sink" if name in layout.sinks else "has no route to a sink"
        raise InputError(f"The plan gives slots to {name!r}, which {why}.")


def _rows(frame: Frame, layout: Layout) -> list[tuple[int, int, str, str]]:
    routes = layout.routes
    in_order = sorted((slot, channel, link) for link, slot, channel in frame.cells)
    return [(s, c, routes.senders[link], routes.receivers[link]) for s, c, link in in_order]
