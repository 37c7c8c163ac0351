"""`allocator next`: from a run's results and its debrief to the scenario that follows it."""

import sys
from collections.abc import Sequence
from pathlib import Path

from allocator.checks import number
from allocator.cli.manifest import read_manifest
from allocator.cli.streams import console, output_to_stderr
from allocator.errors import InputError
from allocator.models.registry import load_model, model_names
from allocator.models.scenario import load_scenario
from allocator.reading.toml_file import read_toml
from allocator.report.terminal import say


def write_next(results: Path, reports: Sequence[Path], pause_hours: float) -> Path:
    """The new scenario file, which has been read without a fault."""
    number(pause_hours, "--pause-hours")
    manifest = read_manifest(results)
    if manifest is None or not (results / "result.json").is_file():
        raise InputError(f"{results} holds no results. Name the folder that allocator run wrote.")
    scenario = Path(manifest.scenario)
    if not scenario.is_file():
        raise InputError(
            f"The scenario of these results, {scenario}, is no longer there. Put it back, or "
            "add the key searched to it by hand."
        )
    kind = read_toml(scenario, []).get("model")
    if kind not in model_names() or (write := load_model(kind)._next) is None:
        raise InputError(f"Only a search has a next period, and the model here is {kind!r}.")
    with write(scenario, results, reports, pause_hours) as path, output_to_stderr():
        load_scenario(path)
    path = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    counted = "the reports" if reports else "the plan, as no report was given"
    begins = f"{pause_hours:g} h after the last" if pause_hours else "at once (--pause-hours)"
    lines = [
        f"Wrote {path}. It counts {counted}, and begins {begins}.",
        "To change the teams, edit it and give it to allocator run.",
    ]
    say(console(sys.stderr), lines, wrap=False)
    return path
