import importlib
import sys
from textwrap import dedent

import pytest


class Project:
    """A folder of the user's own modules and files."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, **texts):
        """`need_txt` is need.txt, and `ward__rates` is ward/rates.py."""
        for key, text in texts.items():
            name = key.replace("_txt", ".txt") if key.endswith("_txt") else f"{key}.py"
            path = self.folder / name.replace("__", "/")
            path.parent.mkdir(exist_ok=True)
            path.write_text(dedent(text))

    def forget(self):
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(self.folder)):
                del sys.modules[name]

    def start(self):
        """The module `mine`, as a new Python would import it."""
        self.forget()
        for cache in list(self.folder.rglob("*.pyc")):
            cache.unlink()
        importlib.invalidate_caches()
        return importlib.import_module("mine")


@pytest.fixture
def project(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield (project := Project(folder))
    project.forget()
