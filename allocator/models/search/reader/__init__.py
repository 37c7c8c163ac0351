"""Read a search scenario."""

from dataclasses import replace

from allocator.errors import located
from allocator.models.registry import SCENARIOS, Model
from allocator.models.search import SearchStudy
from allocator.models.search.pictures import pictures
from allocator.models.search.reader.ground import read_ground
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.links import read_motion, read_neighbours
from allocator.models.search.reader.tasks import read_plan, read_searched
from allocator.models.search.reader.teams import read_resources, resource_columns
from allocator.reading.source import Source


def read(source: Source) -> SearchStudy:
    keys = source.keys(Keys)
    ground = read_ground(source, keys, resource_columns(keys.resources))
    segments, resources = ground.segments, read_resources(source, keys, ground)
    if keys.neighbours:
        neighbours = read_neighbours(source, keys.neighbours, segments.names)
        segments = replace(segments, neighbours=neighbours)
    motion = read_motion(source, keys.motion, segments.names) if keys.motion else None
    with source.located():
        study = SearchStudy(
            segments, resources, hours=keys.hours, periods=_periods(keys), motion=motion
        )
    for name in [keys.searched] if isinstance(keys.searched, str) else keys.searched:
        study = _after(source, study, name, list(resources))
    if motion and _periods(keys) == 1 and not keys.searched:
        source.notes.append("The subject moves only between periods, and there is just one.")
    return study


def _periods(keys: Keys) -> int:
    """The key, or else the length of a list of counts."""
    lists = [len(each.count) for each in keys.resources.values() if isinstance(each.count, list)]
    return lists[0] if lists and "periods" not in keys.model_fields_set else keys.periods


def _after(source: Source, study: SearchStudy, name: str, kinds: list[str]) -> SearchStudy:
    before = study.segments.rest_of_world
    for searched in read_searched(source, name, study.segments.names, kinds):
        with located(f"{name}: "):
            study = study.after(searched)
    source.notes.append(
        f"The POA was updated for the search in {name}, which found nothing. The rest of the "
        f"world (ROW) went from {before:.1%} to {study.segments.rest_of_world:.1%}."
    )
    return study


_SHIPPED = [SCENARIOS / "search", SCENARIOS / "search-drift"]
MODEL = Model(read=read, scenarios=_SHIPPED, pictures=pictures, read_plan=read_plan)
