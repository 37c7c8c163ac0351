"""What it takes to repeat a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    """Where a result came from. A result of the library has none of this.

    Attributes:
        inputs: The SHA-256 of each input file, by name.
        facts: What was understood of the inputs.
        command: The command line that gives the same answer.
    """

    title: str = "Allocation plan"
    model: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    command: str | None = None
