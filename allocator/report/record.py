"""A result as JSON. Fields may be added within a format; none is renamed or changes meaning."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocator.report.curve import curve_summary
from allocator.report.findings import Findings, Origin
from allocator.report.moves import moves
from allocator.report.verdict import judge, summary
from allocator.result import Baseline, Frontier
from allocator.version import version

FORMAT = 1
_AS_THEY_ARE = (
    "unassigned", "worth", "ties", "history", "method", "seed", "budget", "spent", "confirmed",
    "failed", "stopped", "warnings", "objective", "combine", "spend", "outputs", "targets",
    "limits",
)  # fmt: skip


def record(findings: Findings, origin: Origin) -> dict[str, Any]:
    result = findings.result
    return {
        "format": FORMAT,
        "version": version(),
        "title": origin.title,
        "model": origin.model,
        "summary": " ".join(summary(result, findings.terms)),
        "measure": findings.terms.measure,
        "maximize": result.maximize,
        "allocation": result.allocation.to_dict("index"),
        "cost": result.cost,
        "improvement": result.improvement,
        "baselines": {name: _baseline(other) for name, other in result.baselines.items()},
        "moves": moves(result),
        **{name: getattr(result, name) for name in _AS_THEY_ARE},
        "frontier": result.frontier and _curve(result.frontier, findings),
        "notes": findings.notes,
        "details": findings.figures,
        "inputs": origin.inputs,
        "command": origin.command,
    }


def to_json(fields: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, which every terminal and parser takes. What is not known is null."""
    return json.dumps(_plain(fields), indent=2, allow_nan=False) + "\n"


def _baseline(baseline: Baseline) -> dict[str, Any]:
    return {
        **asdict(baseline.cost),
        "improvement": baseline.improvement,
        "verdict": judge(baseline.improvement),
        "allocation": baseline.allocation.to_dict("index"),
        "spend": baseline.spend,
        "outputs": baseline.outputs.drop_duplicates("output"),  # the totals
        "targets": baseline.targets,
    }


def _curve(curve: Frontier, findings: Findings) -> dict[str, Any]:
    rows = curve.table.to_dict("index")
    return {
        "vary": curve.vary,
        "value": curve._shown,
        "summary": " ".join(curve_summary(curve, findings.terms)),
        "points": [
            {"value": value, **rows[value], "allocation": plan.to_dict("index")}
            for value, plan in curve.plans.items()
        ],
    }


def _plain(value: Any) -> Any:
    if type(value) in (int, str):  # most of a large result
        return value
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    return None if value is pd.NA else value
