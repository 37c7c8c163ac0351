"""The public names for writing a model in another package; see docs/architecture.md."""

from allocator.models.problem_study import ProblemStudy
from allocator.models.registry import Model, Study
from allocator.reading.source import Column, ScenarioKeys, Source
from allocator.report.findings import Findings, Picture, Terms

__all__ = [
    "Column", "Findings", "Model", "Picture", "ProblemStudy", "ScenarioKeys", "Source", "Study",
    "Terms",
]  # fmt: skip
