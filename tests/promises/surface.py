"""The public surface. `python -m tests.promises.surface` prints it, to freeze a release."""

import inspect
import json
from dataclasses import fields, is_dataclass
from importlib import import_module

import typer

from allocator.cli.commands import app

MODULES = ["allocator", "allocator.spsa", "allocator.models.radio", "allocator.models.search"]
MODULES += ["allocator.models.plugin"]


def parameters(function):
    """Name, kind and plain default of each; "required" where there is none."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a module, or an exception with a built-in constructor
        return []

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in listed if p.name[0] != "_"]


def describe(thing):
    members = {}
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("allocator")]
        names = {name for base in ours for name in vars(base)}
        names |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
        members = {n: parameters(getattr(thing, n, None)) for n in sorted(names) if n[0] != "_"}
    return {"call": parameters(thing), "members": members}


def surface():
    names = {
        f"{module}.{name}": describe(getattr(import_module(module), name))
        for module in MODULES
        for name in import_module(module).__all__
    }
    commands = typer.main.get_command(app).commands
    flags = {
        name: [word for p in each.params for word in p.opts] for name, each in commands.items()
    }
    return {"names": names, "flags": flags}


if __name__ == "__main__":
    print(json.dumps(surface()))
