"""Load a scenario file, and hand its keys to its model's reader."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from allocator.errors import did_you_mean
from allocator.models.registry import SCENARIO_FILE, Model, Study, load_model, model_names
from allocator.reading.plan import read_plan
from allocator.reading.scenario_keys import CommonKeys
from allocator.reading.source import Source
from allocator.reading.toml_file import read_toml


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario, read and checked.

    Attributes:
        kind: The name of its `model`.
        title: Its `title`, or else the name of its file or folder.
        inputs: The SHA-256 of each file read, the scenario file first.
        notes: What was assumed or left out while reading. `read_plan` adds to them.
        options: Arguments of `allocate`, for only those common keys that the file gives.
    """

    kind: str
    model: Model
    title: str
    path: Path
    study: Study
    inputs: dict[str, str]
    notes: list[str]
    options: dict[str, Any]

    def read_plan(self, path: str | Path) -> pd.DataFrame:
        """A table with a row per class and a column per resource, for `study.evaluate`."""
        if self.model.read_plan:
            return self.model.read_plan(Path(path), self.notes, self.study)
        problem = getattr(self.study, "problem", None)
        known = (problem.classes, list(problem.resources)) if problem else ()
        return read_plan(Path(path), self.notes, *known)


def load_scenario(path: str | Path) -> Scenario:
    """Read a TOML file, or a folder that holds `scenario.toml`."""
    path = Path(path)
    if path.is_dir():
        path /= SCENARIO_FILE
    notes: list[str] = []
    keys = read_toml(path, notes)
    shared = {key: keys.pop(key) for key in CommonKeys.model_fields if key in keys}
    source = Source(path, keys)
    source.notes += notes
    source.file(path.name)
    model = _model(shared.get("model"), keys, source)
    common = Source(path, shared).keys(CommonKeys)
    title = source._title = common.title or (
        path.resolve().parent.name if path.name == SCENARIO_FILE else path.stem
    )
    study = model.read(source)
    return Scenario(
        common.model, model, title, path, study, source.inputs, source.notes, common.options()
    )


def _model(name: Any, others: Iterable[str], source: Source) -> Model:
    names = model_names()
    choices = f"The models are: {', '.join(names)}."
    if name is None:
        near = [key for key in others if did_you_mean(key, ["model"])]
        hint = f" Is {near[0]!r} meant to be it?" if near else ""
        raise source.error(f"the key 'model' is missing.{hint} {choices}")
    if name not in names:
        raise source.error(f"model is {name!r}.{did_you_mean(name, names)} {choices}")
    return load_model(name)
