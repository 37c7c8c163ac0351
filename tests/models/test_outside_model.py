"""Install `examples/outside_model` as any package is installed, and use it from the command."""

import json
import os
import subprocess
import sys
import tomllib
import zipfile
from itertools import product
from pathlib import Path

import lxml.html
import numpy as np
import pytest
from scipy.stats import poisson

from allocator.models import plugin

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "outside_model"


def install(folder, name, models, files):
    """The wheel is zipped here, since a build back end would need the network."""
    wheel, about = folder / f"{name}-1.0-py3-none-any.whl", f"{name}-1.0.dist-info"
    points = "".join(f"{model} = {value}\n" for model, value in models.items())
    files = files | {
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/entry_points.txt": f"[allocator.models]\n{points}",
        f"{about}/RECORD": "",
    }
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"]
    subprocess.run([*pip, "--target", folder / name, wheel], check=True, capture_output=True)
    return folder / name


@pytest.fixture(scope="module")
def bakery(tmp_path_factory):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text("utf-8"))["project"]
    sources = [p for p in (EXAMPLE / "bakery").rglob("*.*") if p.suffix != ".pyc"]
    files = {p.relative_to(EXAMPLE).as_posix(): p.read_text("utf-8") for p in sources}
    models = project["entry-points"]["allocator.models"]
    return install(tmp_path_factory.mktemp("site"), "bakery", models, files)


def test_it_goes_from_new_to_a_report(bakery, tmp_path):
    def command(line):
        done = subprocess.run(
            [sys.executable, "-m", "allocator", *line.split()],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(bakery)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    command("new bakery mine")
    shops = tmp_path / "mine" / "shops.csv"
    shops.write_text(shops.read_text().replace("Harbour", "$a^$ <b>"))
    assert "minimise customers turned away" in command("check mine")
    printed = json.loads(command("run mine --workers 2 --out out --json"))

    sold = np.arange(200)
    lost = [[poisson.pmf(sold, d) @ (sold - n).clip(0) for n in range(91)] for d in (12, 45, 27)]
    splits = [(a, b, 90 - a - b) for a, b in product(range(91), repeat=2) if a + b <= 90]
    exact = {s: sum(row[n] for row, n in zip(lost, s, strict=True)) for s in splits}
    found = tuple(share["loaves"] for share in printed["allocation"].values())
    assert exact[found] < 1.02 * min(exact.values())
    (picture,) = lxml.html.parse(tmp_path / "out" / "report.html").xpath("//*[h2='The vans']")
    assert "$a^$ <b>" in picture.xpath(".//svg//text/text()")
    assert json.loads(command("evaluate mine out/allocation.csv --json"))["cost"] == printed["cost"]


def test_a_faulty_package_is_named_and_harms_no_other(allocator, bakery, tmp_path, monkeypatch):
    models = {"gone": "no_such_module:MODEL", "wrong": "math:pi", "radio": "math:e"}
    monkeypatch.syspath_prepend(install(tmp_path, "faulty", models, {}))
    monkeypatch.syspath_prepend(bakery)
    listing = allocator("new")
    assert listing.status == 0 and "Loaves for three shops" in listing.out
    assert allocator("new queues mine").status == 0
    for model, fault in {
        "gone": "No module named 'no_such_module'",
        "wrong": "math:pi, which is not a Model",
        "radio": "allocator.models.radio.reader:MODEL and math:e",
    }.items():
        Path("s.toml").write_text(f'model = "{model}"')
        refused = allocator("check s.toml")
        assert refused.status == 2 and fault in refused.err and fault in listing.out


def test_the_manual_has_every_public_name():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert [name for name in plugin.__all__ if f"`{name}" not in page] == []
