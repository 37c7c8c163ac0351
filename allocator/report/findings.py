"""What a report is made from: a model's findings, and where they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from allocator.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Terms:
    """The field's own words, such as "customers lost per hour" and "queue"."""

    measure: str = "cost"
    class_noun: str = "class"
    is_probability: bool = False  # shown as a percentage


@dataclass(frozen=True, eq=False)
class Findings:
    """A study's answer, ready to be written.

    Attributes:
        result: `allocation` is in the user's own classes, and is what `allocation.csv` holds.
            Its baselines are those to show; "start" is there only if it means something to the
            user, and today's plan is called "current".
        plan: The plan in the field's terms, as the terminal and the report show it.
        tables: Further tables by file stem, each written as CSV without its index.
        files: Further text files by name.
        figures: Further JSON fields, kept under "details".
        notes: Plain sentences for the reader. Warnings belong in `result.warnings`.
        scene: What the model's pictures are drawn from.
    """

    result: Result
    plan: pd.DataFrame
    terms: Terms = Terms()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    scene: object = None


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure, a short `name` that heads it in the report, and a sentence on how to read it."""

    name: str
    caption: str
    figure: "Figure"


Draw = Callable[[Findings], Sequence[Picture]]


@dataclass(frozen=True)
class Origin:
    """Where a result came from. A result of the library has none of this.

    Attributes:
        inputs: The SHA-256 of each input file, by name.
        facts: What was understood of the inputs.
        command: The command line that gives the same answer.
        draw: The model's own pictures.
    """

    title: str = "Allocation plan"
    model: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    command: str | None = None
    draw: Draw | None = None
