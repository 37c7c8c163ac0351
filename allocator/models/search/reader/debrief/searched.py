"""The key `searched`: each entry's files, and the study that follows from them."""

from pathlib import Path

import numpy as np

from allocator.checks import known
from allocator.errors import InputError, listed, located
from allocator.models.search import SearchStudy
from allocator.models.search.reader.debrief.reports import read_plan_of, read_report
from allocator.models.search.reader.debrief.run_record import RunRecord
from allocator.models.search.reader.debrief.shift import Shift, Work
from allocator.models.search.reader.debrief.track_coverage import read_track_files
from allocator.models.search.reader.ground import Ground
from allocator.models.search.reader.keys import Keys, SearchedKeys
from allocator.models.search.sweeps import Sweeps
from allocator.reading.source import Source

_TRACKS = ".gpx"


def after_searched(source: Source, keys: Keys, ground: Ground, study: SearchStudy) -> SearchStudy:
    warnings: list[str] = []
    for given in keys.searched if isinstance(keys.searched, list) else [keys.searched]:
        entry = SearchedKeys(files=given, hours=None) if isinstance(given, str) else given
        if entry.resource is not None:
            with source.located():
                known(entry.resource, study._operation.kinds, "searched", "resource")
        shift = Shift(source, ground, study._operation, entry, keys.map, warnings, entry.hours)
        study = _after(shift, study)
    study._warnings = tuple(warnings)
    return study


def _after(shift: Shift, study: SearchStudy) -> SearchStudy:
    source, entry, before = shift.source, shift.keys, study.segments.rest_of_world
    given = [entry.files] if isinstance(entry.files, str) else entry.files
    names = _distinct(source, [name for each in given for name in _files(source, each)])
    if entry.plan:
        read_plan_of(shift, source.file(entry.plan))
    tracks = [name for name in names if name.lower().endswith(_TRACKS)]
    tables = [read_report(shift, source.file(name)) for name in names if name not in tracks]
    recorded = read_track_files(shift, tracks)
    _check_teams(shift, tables, recorded)
    works = [*tables, *recorded]
    sweeps = Sweeps.joined([work.sweeps for work in works])
    periods = np.concatenate([[], *(work.periods for work in works)])
    span = range(int(periods.min()), int(periods.max()) + 1) if len(periods) else [1]
    what = listed(given, 3, str) or "a period with no files"
    with located(f"{what}: "):
        study = study._after(
            [sweeps.among(periods == t) for t in span], shift.hours, entry.pause_hours
        )
    source.notes.append(
        f"The POA was updated for the search in {what}, which found nothing. The rest of the "
        f"world (ROW) went from {before:.1%} to {study.segments.rest_of_world:.1%}."
    )
    motion = study._operation.motion
    is_other_time = entry.pause_hours or shift.hours not in (None, study._operation.hours)
    if motion and (motion.graph is not None or motion.stay < 1) and is_other_time:
        source.notes.append("The subject wanders once after each period, however long the time.")
    return study


def _files(source: Source, name: str) -> list[str]:
    """A folder stands for the files in it, and a results folder for its plan."""
    folder = source.path.parent / name.replace("\\", "/")
    if not (name and folder.is_dir()):
        return [name]
    if RunRecord.of(folder).fields:
        return [f"{name.rstrip('/')}/allocation.csv"]
    inside = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    if not (shown := [path for path in inside if not _is_hidden(path)]):
        raise InputError(f"{folder} holds no file, so nothing says what was searched.")
    return [f"{name.rstrip('/')}/{path.as_posix()}" for path in shown]


def _is_hidden(path: Path) -> bool:
    """What a system or an open spreadsheet leaves in a folder."""
    is_system = path.name.lower() in ("thumbs.db", "desktop.ini")
    return is_system or any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def _distinct(source: Source, names: list[str]) -> list[str]:
    """A copy of a file would count its search twice."""
    first: dict[str, str] = {}
    for name in names:
        source.file(name)
        if (twin := first.setdefault(source.inputs[name], name)) != name:
            source.notes.append(f"{name} is the same as {twin}, and was left out.")
    return list(first.values())


def _check_teams(shift: Shift, tables: list[Work], recorded: list[Work]) -> None:
    """Say whose work is missing, and whose may be there twice."""
    in_tables, in_tracks = (
        {shift.team_in(team) or team for team in set().union(*(work.teams for work in works))}
        for works in (tables, recorded)
    )
    reported = in_tables | in_tracks
    silent = [team for team in shift.planned if team not in reported]
    if silent and reported & set(shift.planned):
        shift.warn(f"No report names {listed(silent)}. Only what was reported counts as searched.")
    elif silent:
        shift.source.notes.append("Only what was reported counts as searched, and not the plan.")
    if twice := sorted((in_tables & in_tracks) - {""}):
        shift.warn(
            f"Both a table and a track were counted for {listed(twice)}. If they tell of the same "
            "work, remove one."
        )
