"""What is handed to the teams: a page for each, and their patches as files for maps and GPS."""

from collections.abc import Sequence

from allocator.models.search.briefing import Briefing
from allocator.models.search.handouts.antimeridian import cut_at_antimeridian
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.handouts.caltopo_file import to_geojson
from allocator.models.search.handouts.gpx_file import to_gpx
from allocator.models.search.handouts.kml_file import to_kml
from allocator.models.search.handouts.pieces import pieces_of
from allocator.models.search.handouts.team_pages import to_html
from allocator.models.search.segments import Segments

__all__ = ["cut_at_antimeridian", "handout_files"]


def handout_files(title: str, segments: Segments, briefings: Sequence[Briefing]) -> dict[str, str]:
    """The files' text by name. Only `teams.html` needs no place on the earth."""
    atlas = Atlas.of(segments)
    ordered = sorted(briefings, key=lambda briefing: briefing.period)
    files = {"teams.html": to_html(title, segments, atlas, ordered)}
    if atlas is not None and atlas.plane is not None:
        tasked = [briefing for briefing in ordered if briefing.legs]
        pieces = pieces_of(atlas, tasked)
        files["assignments.geojson"] = to_geojson(title, atlas, pieces)
        files["assignments.gpx"] = to_gpx(title, atlas, tasked)
        files["assignments.kml"] = to_kml(title, atlas, pieces)
    return files
