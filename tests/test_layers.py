import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

from allocator.models.registry import model_names

PACKAGE = Path(__file__).resolve().parents[1] / "allocator"
LAYERS = ["solving", "methods", "running", "reading", "report", "models", "cli", "__main__"]
MODULES = [path.relative_to(PACKAGE).with_suffix("").parts for path in PACKAGE.rglob("*.py")]


def layer(part):
    """Modules that are not in a named layer lie below them all."""
    return LAYERS.index(part) if part in LAYERS else -1


def imports():
    """Pairs of importer and imported, each as the parts of its name after "allocator"."""
    for module in MODULES:
        source = PACKAGE.joinpath(*module).with_suffix(".py").read_text("utf-8")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("allocator."):
                for name in node.names:
                    yield module, (*node.module.split(".")[1:], name.name)


def test_imports_point_down():
    pairs = {(a[0], b[0]) for a, b in imports() if a != ("__init__",)}
    upward = {(a, b) for a, b in pairs if layer(b) > layer(a)}
    assert upward == {("result", "report")}  # a result can draw and save itself


def test_nothing_outside_a_models_folder_imports_it():
    folders = {("models", name) for name in model_names()}
    assert [(a, b) for a, b in imports() if b[:2] in folders and a[:2] != b[:2]] == []


def test_a_file_name_is_repeated_only_for_the_same_part_of_each_model():
    parts = {"__init__", "reader", "keys", "study", "simulation", "planner", "pictures", "wording"}
    names = Counter(module[-1] for module in MODULES)
    assert {name for name, times in names.items() if times > 1} <= parts


def test_the_library_loads_no_plotting_command_line_or_cluster_code():
    code = "import sys; from allocator import *; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not set(loaded.stdout.split()) & {"matplotlib", "typer", "rich", "distributed", "jinja2"}
