"""Read a scenario with `model = "command"`."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from allocator import InputError
from allocator.models.command.protocol import Command
from allocator.models.own_problem import Outline, OwnKeys
from allocator.models.problem_study import ProblemStudy
from allocator.models.registry import SCENARIOS, Model
from allocator.reading.decoding import require_file
from allocator.reading.source import Source

OWN_PYTHON = "{python}"
_SCRIPTS = {".py", ".r", ".jl", ".js", ".m", ".pl", ".rb", ".sh", ".jar"}


class Keys(OwnKeys):
    cost: list[str] | None = Field(None, min_length=1)
    system: list[str] | None = Field(None, min_length=1)

    @field_validator("cost", "system", mode="before")
    @classmethod
    def _refuse_shell_line(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError('no shell is used, so give a list, like ["Rscript", "model.R"]')
        return value


def read(source: Source) -> ProblemStudy:
    keys = source.keys(Keys)
    program, *arguments = keys.cost or keys.system or []
    outline = Outline(source, keys)
    folder = source.path.parent.absolute()
    # Other arguments may name files that the program writes, so they are not taken for inputs.
    scripts = [argument for argument in arguments if Path(argument).suffix.lower() in _SCRIPTS]
    if program == OWN_PYTHON and scripts and scripts[0] == arguments[0]:
        require_file(folder / scripts[0])
    for name in (program, *scripts):
        with suppress(InputError):
            source.file(name)
    line = _find(program, folder, source), *arguments
    code = [source.paths[name] for name in (program, *scripts) if name in source.paths]
    inputs = [source.paths[name] for name in keys.inputs]
    command = Command(line, source.path.absolute(), outline.data, code, inputs)
    return outline.study(command.system if keys.cost is None else command.cost)


def _find(program: str, folder: Path, source: Source) -> str:
    """The program's full path: beside the scenario first, then on PATH."""
    if program == OWN_PYTHON:
        return sys.executable
    found = shutil.which(folder / program)
    if not found and Path(program).name == program:
        found = shutil.which(program)
    if found:
        return str(Path(found).absolute())
    if program in source.inputs:
        raise source.error(
            f"{program!r} is not executable. Make it so, or put its interpreter before it."
        )
    advice = " Give each argument as an item of its own." if " " in program else ""
    raise source.error(f"the program {program!r} is not beside the scenario or on PATH.{advice}")


MODEL = Model(read=read, scenarios=[SCENARIOS / "command"])
