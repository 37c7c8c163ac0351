"""What a results folder remembers of the plan in it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.reading.plan import read_plan


@dataclass(frozen=True)
class RunRecord:
    """`fields` are those of `result.json`; none, for a folder that holds no search's results."""

    folder: Path
    fields: dict[str, Any]

    @classmethod
    def of(cls, folder: Path) -> "RunRecord":
        try:
            fields = json.loads((folder / "result.json").read_bytes())
            return cls(folder, fields if fields["model"] == "search" else {})
        except (OSError, ValueError, KeyError, TypeError):
            return cls(folder, {})

    @property
    def hours(self) -> float | None:
        """Of a period. The first release did not record it."""
        return self.fields.get("details", {}).get("hours")

    @property
    def periods(self) -> int:
        return len(self.fields["details"]["pos_by_period"])

    def had_input(self, sha256: str) -> bool:
        return sha256 in self.fields.get("inputs", {}).values()

    def priced(self, path: Path) -> Path | None:
        """If `path` holds this run's allocation, the file with the POD that the run gave it."""
        if not self.fields:
            return None
        try:
            given = read_plan(path, [])
        except InputError:
            return None
        ours = pd.DataFrame.from_dict(self.fields["allocation"], orient="index")
        if set(given.columns) != set(ours.columns) or not given.index.isin(ours.index).all():
            return None
        if not np.allclose(given.reindex_like(ours).fillna(0), ours, rtol=0, atol=1e-6):
            return None
        covers_areas = self.fields["details"].get("tasking") == "areas"
        priced = self.folder / ("assignments.csv" if covers_areas else "tasking.csv")
        return priced if priced.is_file() else None
