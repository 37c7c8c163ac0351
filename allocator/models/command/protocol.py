"""A program as a cost: one JSON object in, and the cost or named outputs out."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from allocator import SimulationError
from allocator.models.command.program import Finished, run_program
from allocator.running.tracking.disk import ModelOnDisk, content, files_beside

VERSION = 1  # of the request
_OPENING = re.compile(r"^\s*\{", re.MULTILINE)
_WORD = re.compile(rb"\w{2,}")
_OPENINGS_TRIED = 100  # an object may open several lines of its own


@dataclass(frozen=True)
class Command(ModelOnDisk):
    """`arguments` are run in the scenario's folder, with no shell.

    `data` is each class's further columns. `scripts` and `inputs` are files that it uses.
    """

    arguments: tuple[str, ...]
    scenario: Path
    data: Mapping[str, Mapping[str, Any]]
    scripts: list[Path]
    inputs: list[Path]

    @property
    def folder(self) -> Path:  # type: ignore[override]
        return self.scenario.parent

    def parts(self) -> dict[str, object]:
        words = set(_WORD.findall(" ".join(self.arguments).encode(errors="replace")))
        for script in self.scripts:
            with suppress(OSError):
                words.update(_WORD.findall(script.read_bytes()))
        named = sorted(item for item in os.environ.items() if os.fsencode(item[0]) in words)
        return {"the command": self.arguments, "the table": self.data, "its environment": named}

    def files(self, starts_programs: bool) -> Iterator[Path]:
        """What a program opens cannot be seen, so it may be anything near it."""
        yield from (*self.scripts, *self.inputs, *files_beside(self.scenario))

    def copies(self) -> dict[Path, str]:
        return {path: content(path) for path in (*self.scripts, *self.inputs)}

    def cost(self, name: str, share: dict[str, Any], rng: np.random.Generator) -> Any:
        return self._run({"name": name, "share": share, "data": self.data[name]}, rng)

    def system(self, allocation: dict[str, dict[str, Any]], rng: np.random.Generator) -> Any:
        return self._run({"allocation": allocation, "data": self.data}, rng)

    def _run(self, question: dict[str, Any], rng: np.random.Generator) -> Any:
        seed = int(rng.integers(1, 2**31))  # fits the seed of any language's generator
        request = json.dumps({"version": VERSION, "seed": seed, **question})
        try:
            finished = run_program(self.arguments, self.folder, f"{request}\n".encode())
        except OSError as error:
            fault = f"{self.arguments[0]} could not be started: {error.strerror}."
            raise SimulationError(fault) from None
        if finished.status:
            ending = "was ended by signal" if finished.status < 0 else "exited with status"
            raise _failure(f"{ending} {abs(finished.status)}", finished, request)
        answer = _answer(_text(finished.output))
        if answer is None:
            fault = "did not end its output with a cost in JSON: a number, or an object of numbers"
            raise _failure(fault, finished, request)
        return answer


def _answer(output: str) -> Any:
    """The number or object that the output ends with. Anything printed before it is a log."""
    openings = [found.start() for found in _OPENING.finditer(output)] if output[-1:] == "}" else []
    for start in (output.rfind("\n") + 1, *reversed(openings[-_OPENINGS_TRIED:])):
        with suppress(ValueError, RecursionError):
            value = json.loads(output[start:], parse_int=float)
            return value if _holds_figures(value, 2) else None
    return None


def _holds_figures(value: Any, depth: int) -> bool:
    """A number or null; or, `depth` deep, an object of them: by output, and then by class."""
    if isinstance(value, dict):
        return depth > 0 and all(_holds_figures(each, depth - 1) for each in value.values())
    return value is None or isinstance(value, float)


def _failure(what: str, finished: Finished, request: str) -> SimulationError:
    lines = [f"the program {what}."]
    for label, stream in (("output", finished.output), ("error output", finished.errors)):
        if text := _text(stream):
            ending = "\n  ".join(text[-1000:].splitlines()[-6:])
            lines.append(f"Its {label} ended:\n  {ending}")
    lines.append(f"Its input was: {request[:2000]}{'...' * (len(request) > 2000)}")
    return SimulationError("\n".join(lines))


def _text(stream: bytes) -> str:
    return stream.decode("utf-8-sig", errors="replace").strip()
