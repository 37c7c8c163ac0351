"""`allocator next`: a scenario for the period after a run's first, with that period's debrief."""

import csv
import filecmp
import io
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit

from allocator.errors import InputError
from allocator.models.search.reader.debrief.run_record import RunRecord
from allocator.reading.decoding import read_text, require_file
from allocator.reading.plan import unguarded

_REPORTS = "reports"
_PERIOD = re.compile(r",? (from )?period \d+$")


@contextmanager
def next_period(
    scenario: Path, results: Path, reports: Sequence[Path], pause_hours: float
) -> Iterator[Path]:
    """Write the scenario beside the old one, and take it back if it is then refused.

    The plan and the reports are copied, so that the scenario's folder holds the whole search.
    """
    record, keys = RunRecord.of(results), tomlkit.parse(read_text(scenario, []))
    if not record.fields:
        raise InputError(f"{results / 'result.json'} is not a search's result as the run wrote it.")
    plan = results / "assignments.csv"
    plan = plan if plan.is_file() else results / "tasking.csv"
    rows = _first_period(plan)
    earlier = keys.unwrap().get("searched", [])
    earlier = earlier if isinstance(earlier, list) else [earlier]
    period = record.fields["details"].get("periods_searched", len(earlier)) + 1
    folder, path = _free_names(scenario.parent, period)
    entry: dict[str, Any] = {"files": f"{folder.name}/{_REPORTS if reports else plan.name}"}
    if reports and plan.name == "assignments.csv":
        entry["plan"] = f"{folder.name}/{plan.name}"
    entry["hours"] = record.hours or keys["hours"]
    entry |= {"pause_hours": pause_hours} if pause_hours else {}
    _set(keys, "searched", _one_a_line([*earlier, entry]))
    _drop_a_period(keys, record.periods)
    _move_the_starts(keys, rows)
    title = _PERIOD.sub("", str(keys.get("title", record.fields["title"])))
    _set(keys, "title", f"{title}, {'from ' * (record.periods > 2)}period {period + 1}")
    folder.mkdir()
    try:
        _write_rows(folder / plan.name, rows)
        _copy(reports, folder / _REPORTS)
        path.write_text(tomlkit.dumps(keys), encoding="utf-8")
        yield path
    except BaseException:
        shutil.rmtree(folder)
        path.unlink(missing_ok=True)
        raise


def _first_period(plan: Path) -> list[dict[str, str]]:
    rows = list(csv.DictReader(io.StringIO(read_text(plan, []), newline="")))
    if not rows or "segment" not in rows[0]:
        raise InputError(
            f"{plan} is not as the run wrote it, or holds no task. Give an edited copy as a "
            "report, and leave the results as they were."
        )
    return [row for row in rows if row.get("period", "1") == "1"]


def _write_rows(path: Path, rows: list[dict[str, str]]) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        table = csv.DictWriter(stream, rows[0])
        table.writeheader()
        table.writerows(rows)


def _free_names(parent: Path, period: int) -> tuple[Path, Path]:
    """A second debrief of a period replaces nothing of the first."""
    for number in count(1):
        ending = f"-v{number}" * (number > 1)
        names = parent / f"period-{period}{ending}", parent / f"period-{period + 1}{ending}.toml"
        if not any(name.exists() for name in names):
            break
    return names


def _copy(reports: Sequence[Path], folder: Path) -> None:
    for report in reports:
        if report.resolve() in folder.resolve().parents:
            raise InputError(f"{report} holds the whole scenario. Name the reports in it.")
        if not report.is_dir():
            require_file(report)
        folder.mkdir(exist_ok=True)
        target, numbers = folder / report.resolve().name, count(2)
        while target.exists() and not (report.is_file() and filecmp.cmp(report, target, False)):
            target = folder / f"copy {next(numbers)}" / report.resolve().name
            target.parent.mkdir(exist_ok=True)
        (shutil.copytree if report.is_dir() else shutil.copyfile)(report, target)


def _one_a_line(entries: list[Any]) -> Any:
    array = tomlkit.array()
    for entry in entries:
        table = tomlkit.inline_table()
        table.update(entry if isinstance(entry, dict) else {})
        array.append(table or entry)
    return array.multiline(True)


def _set(keys: Any, key: str, value: Any) -> None:
    if isinstance(keys.get(key), tomlkit.items.Table | tomlkit.items.AoT):
        del keys[key]
    keys[key] = value


def _drop_a_period(keys: Any, periods: int) -> None:
    """The last period of a plan is followed by another like it."""
    if periods > 1:
        if "periods" in keys:
            keys["periods"] = max(keys["periods"] - 1, 1)
        for resource in keys["resources"].values():
            if isinstance(resource["count"], list) and len(resource["count"]) > 1:
                resource["count"] = list(resource["count"])[1:]


def _move_the_starts(keys: Any, rows: list[dict[str, str]]) -> None:
    """Teams with a limit on moves set out from their last segments."""
    for kind, resource in keys["resources"].items():
        if not any(key.startswith("max_move") for key in resource):
            continue
        own = [row for row in rows if unguarded(row.get("resource", "")) == kind]
        ends = list({row["team"]: unguarded(row["segment"]) for row in own}.values())
        if not own:  # the first release's results have no teams, only their numbers
            ends = [unguarded(r["segment"]) for r in rows for _ in range(int(r.get(kind, 0)))]
        counts, starts = resource["count"], resource.get("start", ends)
        teams = max(counts) if isinstance(counts, list) else counts
        if starts := [starts] if isinstance(starts, str) else list(starts):
            joining = [starts[n % len(starts)] for n in range(len(ends), teams)]
            resource["start"] = [*ends[:teams], *joining]
