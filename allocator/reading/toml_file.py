"""Read a scenario file's TOML, with advice on the usual slips."""

import re
import tomllib
from pathlib import Path
from typing import Any

from allocator.errors import InputError
from allocator.reading.decoding import read_text
from allocator.reading.size_limits import SCENARIO_BYTES


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    text = read_text(path, notes, SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if path.suffix.lower() != ".toml":
            raise InputError(
                f"{path.name} is not a scenario. Give a TOML file that names the model and its "
                "input files; `allocator new` makes one."
            ) from None
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]
        raise InputError(
            f"{path.name} is not valid TOML: {error}, in {line.strip()!r:.100}.{_advice(line)}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path.name} is nested too deeply, or holds too long a number.") from None


def _advice(line: str) -> str:
    for pattern, advice in (
        (r"[“”‘’„]", 'Use straight quotation marks (").'),
        ("\xa0", "Replace the no-break space with a plain one."),
        (r'".*\\', "Write a path with / in place of \\."),
        (r"=\s*\d+,\d", "Write a number with a decimal point and no thousands separator."),
        (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
        (r"=\s*[^\W\d]", "Put text in quotation marks."),
    ):
        if re.search(pattern, line):
            return f" {advice}"
    return ""
