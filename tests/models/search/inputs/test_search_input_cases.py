"""Whole scenarios that were once misread or refused, with their right answers."""

import math
import shutil
from pathlib import Path

import pytest

from allocator import InputError
from allocator.models.scenario import load_scenario
from tests.models.search.inputs.samples import poa_of

CASES = Path(__file__).parents[1] / "cases"


def study(case):
    return load_scenario(CASES / case).study


def cured(case, folder, old, new):
    scenario = shutil.copytree(CASES / case, folder / case) / "scenario.toml"
    scenario.chmod(0o644)
    scenario.write_text(scenario.read_text("utf-8").replace(old, new), "utf-8")
    return load_scenario(scenario).study


@pytest.mark.parametrize(
    ("case", "poa"),
    [
        ("grid_xyz", {"r1c1": 0.1, "r1c2": 0.2, "r2c1": 0.6, "r2c2": 0.1}),
        ("line_assignment", {"AA": 0.3, "AB": 0.2, "Trail": 0.5}),
        ("desc_ordinary_comment", {"A": 0.4, "B": 0.3}),
        ("title_with_team", {"AA 101": 0.6, "AB": 0.3}),
        ("mattson", {"A": 0.4, "B": 0.5}),
    ],
)
def test_the_probability_is_what_the_planner_meant(case, poa):
    assert poa_of(study(case).segments) == pytest.approx(poa)


def test_positions_are_no_grid_but_are_particles(tmp_path):
    with pytest.raises(InputError, match='lists positions.*particles = "g.csv"'):
        study("grid_particles")
    poa = cured("grid_particles", tmp_path, "grid =", "particles =").segments.poa
    assert (20 * poa).round(9).sum() == (20 * poa).round().sum() == 20


def test_a_mark_for_no_data_is_no_probability(tmp_path):
    with pytest.raises(InputError, match="255 in 5 of its cells.*nodata = 255"):
        study("grid_nodata255")
    poa = cured("grid_nodata255", tmp_path, "hours", "nodata = 255\nhours").segments.poa
    assert poa == pytest.approx([0, 0, 0, 0.2, 0.5, 0, 0.1, 0.2, 0])


def test_discs_inside_discs_are_rings():
    rings, drawn_so = study("nested_rings"), study("nested_rings_right")
    assert rings.segments.area_km2 == pytest.approx(drawn_so.segments.area_km2, rel=1e-5)
    assert rings.solve().result.cost.mean == pytest.approx(0.642, abs=5e-4)


def test_a_trail_is_a_strip():
    assert study("line_assignment").segments.area_km2[2] == pytest.approx(3 * 0.05, rel=1e-3)


def test_two_figures_in_one_comment_are_refused():
    with pytest.raises(InputError, match="description of 'A'.*more than one figure"):
        study("desc_two_poa")


def test_limits_and_sweep_widths_on_the_map_count():
    pos = 0.3 * (1 - math.exp(-4 * 0.08 * 2 * 4))
    assert study("map_sweep_props").solve().result.cost.mean == pytest.approx(pos, rel=1e-4)
