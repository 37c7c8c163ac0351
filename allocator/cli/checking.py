"""`allocator check`."""

from pathlib import Path

from loky import cpu_count
from rich.console import Console

from allocator.cli.streams import output_to_stderr
from allocator.models.scenario import load_scenario
from allocator.report.terminal import say, show_facts
from allocator.report.text import counted, duration
from allocator.running.options import Options


def check_scenario(
    path: Path, budget: int | None, confirm: int | None, workers: int | None, output: Console
) -> None:
    with output_to_stderr():
        scenario = load_scenario(path)
        study, options = scenario.study, scenario.options
        budget = options.get("budget", study.default_budget) if budget is None else budget
        confirm = options.get("confirm", Options.confirm) if confirm is None else confirm
        workers = workers or cpu_count()
        understood = study.describe()
    say(output, [scenario.title], "bold")
    show_facts(output, {"Model": scenario.kind, "Files": ", ".join(scenario.inputs), **understood})
    say(output, (f"Note: {note}" for note in scenario.notes))
    with output_to_stderr():
        seconds = study.likely_seconds(budget, confirm, workers)
    sentence = (
        f"No mistake found. With a budget of {budget:,} on {counted(workers, 'worker')}, "
        f"a run is likely to take about {duration(seconds)}."
    )
    if "time_limit" in options:
        sentence += f" The search is limited to {duration(options['time_limit'])}."
    say(output, ["", sentence], "bold")
