"""Read a search scenario."""

from dataclasses import replace

from allocator.models.registry import SCENARIOS, Model
from allocator.models.search import SearchStudy
from allocator.models.search.pictures import pictures
from allocator.models.search.reader.debrief.next_period import next_period
from allocator.models.search.reader.debrief.searched import after_searched
from allocator.models.search.reader.ground import read_ground
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.links import read_motion, read_neighbours
from allocator.models.search.reader.tasks import read_plan
from allocator.models.search.reader.teams import read_resources, resource_columns
from allocator.reading.source import Source


def read(source: Source) -> SearchStudy:
    keys = source.keys(Keys)
    ground = read_ground(source, keys, resource_columns(keys.resources))
    segments, resources = ground.segments, read_resources(source, keys, ground)
    if keys.neighbours:
        neighbours = read_neighbours(source, keys.neighbours, segments.names)
        segments = replace(segments, neighbours=neighbours)
    motion = read_motion(source, keys.motion, segments.names, ground.particles)
    with source.located():
        study = SearchStudy(
            segments,
            resources,
            hours=keys.hours,
            periods=_periods(keys),
            motion=motion,
            tasking=keys.tasking,
        )
    study._title = source._title
    study._operation.start = (
        ground.particles.start if ground.particles else None
    ) or keys.start_time
    study = after_searched(source, keys, ground, study)
    moves_meanwhile = study._tasker.covers_areas and study._operation.cloud is not None
    if motion and _periods(keys) == 1 and not (keys.searched or moves_meanwhile):
        source.notes.append("The subject moves only between periods, and there is just one.")
    return study


def _periods(keys: Keys) -> int:
    """The key, or else the length of a list of counts."""
    lists = [len(each.count) for each in keys.resources.values() if isinstance(each.count, list)]
    return lists[0] if lists and "periods" not in keys.model_fields_set else keys.periods


_SHIPPED = [SCENARIOS / "search", SCENARIOS / "search-drift"]
MODEL = Model(
    read=read, scenarios=_SHIPPED, pictures=pictures, read_plan=read_plan, _next=next_period
)
