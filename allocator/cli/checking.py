"""`allocator check`."""

from pathlib import Path
from typing import Any

from rich.console import Console

from allocator.cli.streams import output_to_stderr
from allocator.errors import located
from allocator.models.scenario import load_scenario
from allocator.report.terminal import say, show_facts
from allocator.report.text import counted, duration
from allocator.running.ctrl_c import ctrl_c_gate
from allocator.running.options import Options, every_core


def check_scenario(
    path: Path, budget: int | None, confirm: int | None, workers: int | None, output: Console
) -> None:
    flags = {"budget": budget, "confirm": confirm, "workers": workers or every_core()}
    with ctrl_c_gate() as gate:
        gate.open = True  # nothing is written, so any moment will do
        gate.check()
        _check(path, {name: value for name, value in flags.items() if value is not None}, output)


def _check(path: Path, flags: dict[str, Any], output: Console) -> None:
    Options(**flags)
    with output_to_stderr():
        scenario = load_scenario(path)
        study = scenario.study
        with located(f"{scenario.path.name}: "):
            options = Options(**{"budget": study.default_budget, **scenario.options, **flags})
        understood = study.describe()
    say(output, [scenario.title], "bold")
    show_facts(output, {"Model": scenario.kind, "Files": ", ".join(scenario.inputs), **understood})
    say(output, (f"Note: {note}" for note in scenario.notes))
    budget, workers, limit = options.budget, options.workers, options.time_limit
    with output_to_stderr():
        seconds = study.likely_seconds(budget, options.confirm, workers)
        if limit and seconds > limit:
            seconds = min(seconds, limit + study.likely_seconds(0, options.confirm, workers))
    sentence = (
        f"No mistake found. With a budget of {budget:,} on {counted(workers, 'worker')}, "
        f"a run is likely to take about {duration(seconds)}."
    )
    if limit:
        sentence += f" The search is limited to {duration(limit)}."
    say(output, ["", sentence], "bold")
