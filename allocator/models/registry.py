"""What a model is, those installed (ours and others' alike), and the scenarios they ship."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from allocator.errors import InputError, did_you_mean
from allocator.reading.source import Source
from allocator.report.findings import Draw, Findings

ENTRY_POINTS = "allocator.models"
SCENARIO_FILE = "scenario.toml"

# A wheel holds this project's scenarios inside the package; a checkout, beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
SCENARIOS = (_PACKAGE if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent) / "scenarios"


class Study(Protocol):
    """A model with its inputs. `options` are keyword arguments of `allocate`, passed on to it."""

    @property
    def default_budget(self) -> int: ...

    def describe(self) -> Mapping[str, str]:
        """What was understood of the inputs, as short labelled facts."""

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        """A rough run time, from timing a few runs."""

    def solve(self, **options: Any) -> Findings:
        """Find a plan and evaluate it beside the baselines."""

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        """Evaluate a plan of the user's own beside the baselines."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """What an entry point of the group "allocator.models" names. Its name is the key `model`.

    Attributes:
        read: Turns a scenario into a study.
        scenarios: Folders for `allocator new` to copy, each known by its own name.
        pictures: Draws the findings for the report. Default: a chart of the allocation.
        read_plan: `f(path, notes, study)`, for `allocator evaluate`. Default: a table with a row
            per class and a column per resource.
    """

    read: Callable[[Source], Study]
    scenarios: Sequence[Path] = ()
    pictures: Draw | None = None
    read_plan: Callable[[Path, list[str], Any], pd.DataFrame] | None = None
    # For `allocator next`, and not public: `f(scenario, results, reports, pause_hours)`.
    _next: Callable[[Path, Path, Sequence[Path], float], AbstractContextManager[Path]] | None = None


def model_names() -> list[str]:
    if names := entry_points(group=ENTRY_POINTS).names:
        return sorted(names)
    raise InputError("No model is registered. In a checkout, run `pip install -e .` again.")


def load_model(name: str) -> Model:
    first, *others = entry_points(group=ENTRY_POINTS, name=name)
    if rivals := {entry.value for entry in others} - {first.value}:
        both = " and ".join(sorted({first.value, *rivals}))
        raise InputError(f"The model {name!r} is registered as {both}. Uninstall all but one.")
    try:
        model = first.load()
    except Exception as error:
        fault = f"{type(error).__name__}: {error}"
        raise InputError(
            f"The model {name!r} ({first.value}) cannot be loaded: {fault}."
        ) from error
    if not isinstance(model, Model):
        raise InputError(
            f"The model {name!r} is registered as {first.value}, which is not a Model."
        )
    return model


def shipped_scenarios(faults: list[str]) -> dict[str, Path]:
    """Each scenario's folder, by its name. A model that cannot be loaded adds to `faults`."""
    folders: dict[str, Path] = {}
    for name in model_names():
        try:
            for folder in map(Path, load_model(name).scenarios):
                if not (folder / SCENARIO_FILE).is_file():
                    raise InputError(f"The model {name!r} ships {folder}, with no {SCENARIO_FILE}.")
                # A model keeps its own name, whoever else calls a scenario by it.
                if folder.name == name or folder.name not in folders:
                    folders[folder.name] = folder
        except InputError as error:
            faults.append(str(error))
    return dict(sorted(folders.items()))


def shipped_scenario(name: str) -> Path:
    """One scenario's folder. An unknown name is refused with a list of the known ones."""
    faults: list[str] = []
    folders = shipped_scenarios(faults)
    if name not in folders:
        unknown = f"There is no shipped scenario {name!r}.{did_you_mean(name, folders)}"
        raise InputError(
            "\n".join([f"{unknown} The scenarios are: {', '.join(folders)}.", *faults])
        )
    return folders[name]
