"""What a model's reader is given: the scenario's keys, and a way to its input files."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from allocator.checks import within_limit
from allocator.errors import InputError, located
from allocator.reading import size_limits
from allocator.reading.decoding import parse_json, read_text, require_file
from allocator.reading.grid import read_grid
from allocator.reading.scenario_keys import ScenarioKeys, explain
from allocator.reading.table import Column, Table, read_table
from allocator.space import Array

__all__ = ["Column", "ScenarioKeys", "Source", "Table"]

Schema = TypeVar("Schema", bound=BaseModel)


class Source:
    """A scenario file's model keys, with a record of the files read and the notes made.

    Attributes:
        path: The scenario file. File names are relative to its folder.
        inputs: The SHA-256 of each file read, by its name in the scenario.
        paths: Where each of those is.
        notes: Sentences for the user on what was assumed or left out. Append freely.
    """

    def __init__(self, path: Path, keys: Mapping[str, Any]) -> None:
        self.path = path
        self._keys = keys
        self._title = path.stem
        self.inputs: dict[str, str] = {}
        self.paths: dict[str, Path] = {}
        self.notes: list[str] = []

    def keys(self, schema: type[Schema]) -> Schema:
        """The model's own keys, checked against a subclass of `ScenarioKeys`."""
        try:
            return schema.model_validate(self._keys)
        except ValidationError as error:
            raise self.error(explain(error, schema, self._keys)) from None

    def error(self, message: str) -> InputError:
        """An error to raise about the scenario file itself."""
        return InputError(f"{self.path.name}: {message}")

    def located(self) -> AbstractContextManager[None]:
        """Blame the scenario file for any `InputError` within."""
        return located(f"{self.path.name}: ")

    def file(self, name: str) -> Path:
        """The path of an input file, which must exist and is recorded in `inputs`."""
        path = self.path.parent / name
        if "\\" in name and not path.exists():  # written on Windows
            path = self.path.parent / name.replace("\\", "/")
        try:
            require_file(path)
            within_limit(path.stat().st_size, size_limits.FILE_BYTES, "bytes", name)
            with path.open("rb") as stream:
                self.inputs[name] = hashlib.file_digest(stream, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        self.paths[name] = path.absolute()
        return path

    def table(self, name: str, columns: Sequence[Column]) -> Table:
        """A CSV, TSV or xlsx table. See `Column` and `Table`."""
        return read_table(self.file(name), columns, self.notes)

    def grid(self, name: str, *, minimum: float = 0.0, maximum: float = math.inf) -> Array:
        """A rectangle of numbers with no header, as a 2-D array."""
        return read_grid(self.file(name), self.notes, minimum=minimum, maximum=maximum)

    def json(self, name: str) -> Any:
        return parse_json(read_text(path := self.file(name), self.notes), path.name)
