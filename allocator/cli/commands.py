"""The commands and their flags. Each loads its work when called, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from allocator.cli.streams import console
from allocator.version import version

MethodName = Literal["auto", "spsa"]
Policy = Literal["stop", "skip"]

app = typer.Typer(
    help="Choose and split resources among classes whose cost is known only by simulation."
    "\n\nTo begin, copy a scenario with allocator new, and then give it to allocator run.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _whole(flag: str, text: str, least: int = 0) -> typer.models.OptionInfo:
    return typer.Option(flag, min=least, metavar="N", help=text, show_default=False)


def _seconds(flag: str, text: str) -> typer.models.OptionInfo:
    def above_zero(seconds: float | None) -> float | None:
        if seconds is not None and not seconds > 0:
            raise typer.BadParameter(f"{seconds:g} is not above zero.")
        return seconds

    return typer.Option(flag, metavar="SECONDS", help=text, callback=above_zero)


ScenarioPath = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A TOML file, or a folder with scenario.toml.")
]
Budget = Annotated[
    int | None, _whole("--budget", "The most the search may spend, in runs of the whole model.")
]
Seed = Annotated[int | None, _whole("--seed", "The same seed gives the same answer. Default: 0.")]
Confirm = Annotated[
    int | None, _whole("--confirm", "Fresh runs of each plan, for the intervals. 0 skips them.")
]
Method = Annotated[MethodName | None, typer.Option(help="The search method. Default: auto.")]
Workers = Annotated[int | None, _whole("--workers", "Local processes. Default: every core.", 1)]
Asynchronous = Annotated[
    bool,
    typer.Option(
        "--asynchronous",
        help="Keep every worker busy. The answer then depends on the order in which runs end.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
TimeLimit = Annotated[
    float | None, _seconds("--time-limit", "Stop searching after this long, and confirm the plan.")
]
RunTimeout = Annotated[
    float | None, _seconds("--run-timeout", "A run that takes longer than this has failed.")
]
OnFailure = Annotated[
    Policy | None, typer.Option(help="Stop at a failed run, or skip and count it. Default: stop.")
]
Retries = Annotated[
    int | None, _whole("--retries", "Further tries of a run whose worker died. Default: 2.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Default: a new folder under results/.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on with the run in --out, or else the latest one.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results in --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"allocator {version()}")
        raise typer.Exit


@app.callback()
def _program(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def new(
    kind: Annotated[
        str | None, typer.Argument(metavar="KIND", help="Leave it out to list them.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Default: a folder named KIND.")
    ] = None,
) -> None:
    """Copy a shipped scenario, to edit into your own."""
    from allocator.cli.copying import copy_scenario

    copy_scenario(kind, folder, console(sys.stdout))


@app.command()
def check(
    scenario: ScenarioPath, budget: Budget = None, confirm: Confirm = None, workers: Workers = None
) -> None:
    """Show what was understood, and the likely run time."""
    from allocator.cli.checking import check_scenario

    check_scenario(scenario, budget, confirm, workers, console(sys.stdout))


@app.command()
def run(
    scenario: ScenarioPath,
    budget: Budget = None,
    seed: Seed = None,
    confirm: Confirm = None,
    method: Method = None,
    workers: Workers = None,
    asynchronous: Asynchronous = False,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    run_timeout: RunTimeout = None,
    on_failure: OnFailure = None,
    retries: Retries = None,
    out: Out = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find a plan, evaluate it beside the baselines, and write a report."""
    _invoke(locals())


@app.command()
def frontier(
    scenario: ScenarioPath,
    vary: Annotated[
        str,
        typer.Argument(metavar="VARY", help="A resource, spend, moves, a target's output, or pos."),
    ],
    values: Annotated[
        list[str],
        typer.Argument(metavar="VALUES...", help="Like 60 70 80, or a range like 60:80:10."),
    ],
    budget: Annotated[
        int | None, _whole("--budget", "For all the values. Default: three times that of run.")
    ] = None,
    seed: Seed = None,
    confirm: Confirm = None,
    workers: Workers = None,
    asynchronous: Asynchronous = False,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    run_timeout: RunTimeout = None,
    on_failure: OnFailure = None,
    retries: Retries = None,
    out: Out = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find the best plan for each of several totals, spends or targets."""
    _invoke(locals())


@app.command()
def evaluate(
    scenario: ScenarioPath,
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A CSV or xlsx table, like allocation.csv.")
    ],
    seed: Seed = None,
    confirm: Confirm = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    run_timeout: RunTimeout = None,
    on_failure: OnFailure = None,
    retries: Retries = None,
    out: Out = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Evaluate a plan of your own beside the baselines."""
    _invoke(locals())


@app.command("next")
def next_period(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="The results folder of the last period.")
    ],
    reports: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[REPORTS]...",
            help="GPX tracks, tables of POD, or folders of them. Default: all went as planned.",
        ),
    ] = None,
    pause_hours: Annotated[
        float,
        typer.Option(metavar="HOURS", help="From the end of that period to the start of the next."),
    ] = 0,
    budget: Budget = None,
    seed: Seed = None,
    confirm: Confirm = None,
    workers: Workers = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Plan a search's next period, after one that found nothing."""
    from allocator.cli.following import write_next

    flags: dict[str, Any] = {"budget": budget, "seed": seed, "confirm": confirm, "workers": workers}
    flags |= {"out": out, "json": json, "resume": False, "overwrite": False, "scheduler": None}
    _invoke({"scenario": write_next(results, reports or (), pause_hours), **flags})


def _invoke(arguments: dict[str, Any]) -> None:
    from allocator.cli.invocation import Invocation

    Invocation(**arguments).carry_out()
