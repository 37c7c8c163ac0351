from pathlib import Path

import pytest

SCENARIO = """
model = "python"
cost = "model.py:cost"
table = "sites.csv"
budget = 40
confirm = 5
[resources]
crews = 9
"""
# The cost is least at each site's need. A file beside the model can make its nth call misbehave.
MODEL = """
import os, signal
from pathlib import Path

HERE = Path(__file__).parent

def cost(name, share, rng, data):
    with (HERE / "calls").open("a") as calls:
        calls.write(".")
        number = calls.tell()
    if (HERE / f"at-{number}").exists():
        exec((HERE / f"at-{number}").read_text())
    return (share["crews"] - data["need"]) ** 2 + rng.normal(10, 0.1)
"""


class Sites:
    """A small scenario of the user's own, in the folder `sites`."""

    folder = Path("sites")

    def __init__(self):
        self.folder.mkdir()
        self.write("scenario.toml", SCENARIO)
        self.write("model.py", MODEL)
        self.write("sites.csv", "name,need,current_crews\nA,1,3\nB,2,3\nC,6,3\n")

    def write(self, name, text):
        (self.folder / name).write_text(text, "utf-8")

    def edit(self, name, old, new):
        self.write(name, (self.folder / name).read_text("utf-8").replace(old, new))

    def at_call(self, number, code):
        self.write(f"at-{self.calls + number}", code)

    @property
    def calls(self):
        return (self.folder / "calls").stat().st_size if (self.folder / "calls").exists() else 0


@pytest.fixture
def sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Sites()
