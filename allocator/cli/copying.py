"""`allocator new`."""

import shutil
from pathlib import Path

from rich.console import Console

from allocator.cli.shell import command
from allocator.errors import InputError
from allocator.models.registry import SCENARIO_FILE, shipped_scenario, shipped_scenarios
from allocator.reading.toml_file import read_toml
from allocator.report.terminal import say, show_facts


def copy_scenario(kind: str | None, target: Path | None, output: Console) -> None:
    """Copy a shipped scenario over no existing file; with no `kind`, list the scenarios."""
    if kind is None:
        faults: list[str] = []
        show_facts(output, {name: _title(path) for name, path in shipped_scenarios(faults).items()})
        say(output, (f"Warning: {fault}" for fault in faults), "yellow")
        say(output, ["", "Copy one with: allocator new KIND DIR"])
        return
    source, target = shipped_scenario(kind), target or Path(kind)
    names = [
        file.relative_to(source)
        for file in sorted(source.rglob("*"))
        if file.is_file() and not {"__pycache__", "results"} & set(file.relative_to(source).parts)
    ]
    for name in names:
        if (target / name).exists():
            raise InputError(f"{target / name} already exists. Choose another folder.")
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, target / name)  # not its mode: an install may be read-only
    say(output, ["Made these files, with made-up inputs:", *(f"  {target / n}" for n in names)])
    say(output, ["Edit them, and then:"])
    say(output, [f"  {command(verb, target)}" for verb in ("check", "run")], wrap=False)


def _title(folder: Path) -> str:
    keys = read_toml(folder / SCENARIO_FILE, [])
    return str(keys.get("title", keys.get("model")))
