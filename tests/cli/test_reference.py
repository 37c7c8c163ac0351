"""The reference page names everything that is public."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest
import typer

import allocator as library
from allocator.cli.commands import app
from allocator.models.registry import model_names
from allocator.reading.scenario_keys import CommonKeys

REFERENCE = (Path(__file__).resolve().parents[2] / "docs" / "reference.md").read_text("utf-8")


def missing(names):
    text = re.sub(r"```.*?```", "", REFERENCE, flags=re.DOTALL)
    words = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))
    return [name for name in names if name not in words]


def members(kind):
    return [name for name in vars(kind) if not name.startswith("_")]


def command_words():
    program = typer.main.get_command(app)
    commands = [program, *program.commands.values()]
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    return {*program.commands, *(flag for flag in flags if flag.startswith("--"))}


def test_every_name_of_the_library_is_there():
    names = [*library.__all__]
    for call in ("Problem", "allocate", "evaluate", "worth", "frontier", "Session", "read_journal"):
        arguments = inspect.signature(getattr(library, call)).parameters.values()
        names += [each.name for each in arguments if each.kind != each.VAR_KEYWORD]
    for record in ("Result", "Baseline", "Estimate", "Progress", "Run", "Frontier"):
        names += [each.name for each in fields(getattr(library, record)) if each.name[0] != "_"]
    for kind in (library.Problem, library.Result, library.Frontier, library.Session):
        names += members(kind)
    assert missing(names) == []


def test_every_command_flag_and_common_key_is_there():
    assert missing([*command_words(), *CommonKeys.model_fields, *model_names()]) == []


def test_it_names_no_flag_that_does_not_exist():
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", REFERENCE))
    assert named - command_words() == {"--help"}


@pytest.mark.usefixtures("no_pictures")
def test_every_json_field_and_file_is_there(allocator, sites):
    printed = allocator("run sites --json --out here").json
    names = [
        *printed,
        *printed["baselines"]["even"],
        *(file.stem for file in Path("here").iterdir()),
    ]
    assert missing(names) == []
