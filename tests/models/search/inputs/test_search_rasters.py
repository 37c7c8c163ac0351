"""Rasters, written by GDAL where it has the format, on their own cells and on drawn segments."""

import json
import sys

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from allocator import InputError
from allocator.models.search.reader.rasters.summing import sum_within
from tests.models.search.inputs.samples import (
    EAST,
    NORTH,
    TEAMS,
    UTM,
    centres,
    degrees,
    feature,
    metres_apart,
    poa_of,
)

POA = np.array([[1, 2, 0], [8, 3, 2]]) / 16  # cells of 1 km
CENTRES = degrees([(x + 0.5, y + 0.5) for y in (1, 0) for x in range(3)])
CORNER = f"south_west = {degrees([0, 0])[0].tolist()}\n"
CRS, MAP = f'crs = "{UTM}"\n', 'map = "m.json"\n'
CSV = 'grid = "g.csv"\ncell_m = 1000\n'


def write(path, driver="GTiff", values=POA, affine=None, crs=UTM, **options):
    rasterio = pytest.importorskip("rasterio")
    shutil = pytest.importorskip("rasterio.shutil")
    bands = values.reshape(-1, *values.shape[-2:])
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    place = rasterio.Affine(*affine or (1000, 0, EAST, 0, -1000, NORTH + 2000))
    settings = {"driver": "GTiff", "dtype": values.dtype, "crs": crs, "transform": place}
    with rasterio.MemoryFile() as memory:
        with memory.open(**settings, **shape, **options) as image:
            image.write(bands)
        shutil.copy(memory.name, path, driver=driver)


def check(segments):
    assert segments.poa == pytest.approx(POA.ravel())
    assert segments.area_km2 == pytest.approx(1)
    assert metres_apart(centres(segments), CENTRES) < 0.01


@pytest.mark.parametrize(
    ("name", "driver", "keys"),
    [("g.tif", "GTiff", ""), ("g.asc", "AAIGrid", ""), ("g.xyz", "XYZ", CRS)],
)
def test_every_format_gives_the_same_cells(read, tmp_path, name, driver, keys):
    write(tmp_path / name, driver)
    check(read(f'grid = "{name}"\n{keys}').segments)


@pytest.mark.parametrize(("name", "driver"), [("g.tif", "GTiff"), ("g.asc", "AAIGrid")])
def test_a_files_own_mark_for_no_data_counts(read, tmp_path, name, driver):
    write(tmp_path / name, driver, np.where(POA, 16 * POA, 255).astype("uint8"), nodata=255)
    check(read(f'grid = "{name}"\npoa_as = "weight"').segments)


def test_a_raster_that_begins_in_the_south_is_turned_over(read, tmp_path):
    write(tmp_path / "g.tif", values=POA[::-1], affine=(1000, 0, EAST, 0, 1000, NORTH))
    check(read('grid = "g.tif"').segments)
    np.save(tmp_path / "g.npy", POA[::-1])
    keys = f'grid = "g.npy"\ncell_m = 1000\n{CORNER}{CRS}'
    with pytest.raises(InputError, match="which way is north"):
        read(keys)
    check(read(keys + 'first_row = "south"').segments)


@pytest.mark.filterwarnings("ignore:.*(geotransform|identity)")
def test_a_world_file_places_a_plain_tiff(read, tmp_path):
    write(tmp_path / "g.tif", affine=(1, 0, 0, 0, 1, 0), crs=None)
    world = f"1000\n0\n0\n-1000\n{EAST + 500}\n{NORTH + 1500}\n"
    check(read(f'grid = "g.tif"\n{CRS}', g_tfw=world).segments)


def test_a_header_may_place_the_centre_of_the_first_cell(read):
    header = f"NCOLS 3\nNROWS 2\nXLLCENTER {EAST + 500}\nYLLCENTER {NORTH + 500}\nCELLSIZE 1000\n"
    cells = "0,0625 0,125 -9999 0,5\n0,1875 0,125"
    check(read(f'grid = "g.asc"\n{CRS}', g_asc=header + cells).segments)


def test_points_may_come_in_any_order_in_km_and_with_gaps(read):
    rows = "poa;y_km;x_km\n0,5;1;1\n0,25;3;5\n0,25;1;3\n"
    segments = read('grid = "g.csv"', g_csv=rows).segments
    assert list(segments.poa) == [0, 0, 0.25, 0.5, 0.25, 0]
    assert segments.area_km2 == pytest.approx(4)


@pytest.mark.parametrize(
    ("crs", "affine", "place"),
    [
        ("EPSG:4326", (0.01, 0, 179.99, 0, -0.01, 60.02), (179.995, 60.005)),
        ("EPSG:3857", (1000, 0, 0, 0, -1000, 8_401_238), (0.004492, 60.0)),
    ],
)
def test_cells_that_are_not_true_squares_are_redrawn(read, tmp_path, crs, affine, place):
    write(tmp_path / "g.tif", values=np.array([[0.0, 0, 0], [1, 0, 0]]), affine=affine, crs=crs)
    segments = read('grid = "g.tif"').segments
    side_m = 1000 * np.sqrt(segments.area_km2[0])
    assert segments.poa.sum() == pytest.approx(1)
    assert side_m == pytest.approx(788 if crs == "EPSG:4326" else 501, abs=2)
    mean = segments._plane.to_degrees((segments.poa @ segments.centres_km)[None])
    assert metres_apart(mean, place) < side_m / 3


def test_a_fine_raster_is_summed_in_blocks(read, tmp_path):
    weights = np.random.default_rng(0).random((330, 331))
    np.save(tmp_path / "g.npy", weights)
    keys = 'grid = "g.npy"\ncell_m = 10\nfirst_row = "north"\npoa_as = "weight"\n'
    padded = np.pad(weights, ((0, 0), (0, 2))) / weights.sum()
    ground = read(keys)
    assert ground.segments.poa == pytest.approx(padded.reshape(110, 3, 111, 3).sum((1, 3)).ravel())
    assert "109,230 cells were summed into 110 rows of 111 cells of 30 m" in ground.notes
    assert read(keys + "coarsen_to_m = 1110").segments.poa[6] == pytest.approx(
        padded[-111:, :111].sum()
    )


def test_sums_within_polygons_equal_those_from_clipping_each_cell():
    rng = np.random.default_rng(1)
    values = rng.random((7, 9))
    rows, columns = np.indices(values.shape).reshape(2, -1)
    cells = box(columns, rows, columns + 1, rows + 1)
    hulls = shapely.convex_hull(shapely.multipoints(rng.uniform(-3, 12, (20, 5, 2))))
    shapes = shapely.difference(hulls, Point(4, 3).buffer(1.5))
    clipped = shapely.area(shapely.intersection(shapes[:, None], cells)) @ values.ravel()
    assert sum_within(values, shapes) == pytest.approx(clipped)


def test_drawn_segments_share_out_a_raster_and_count_no_ground_twice(read, tmp_path):
    write(tmp_path / "g.tif")
    features = [
        feature("West", box(0, 0, 1.5, 2)),
        feature("Pond", box(0.25, 1.25, 0.75, 1.75)),
        feature("Path", LineString([(0, 0.5), (1, 0.5)]), width_m=250),
        feature("Track", LineString([(0, 0), (3, 2)])),
        feature("Far", box(5, 0, 6, 1)),
    ]
    ground = read(f'grid = "g.tif"\n{MAP}', m_json=features)
    shares = {"West": 11.5 - 0.25 - 2, "Pond": 0.25, "Path": 2, "Far": 0}
    assert poa_of(ground.segments) == pytest.approx({k: n / 16 for k, n in shares.items()}, 1e-3)
    assert "28.1% of the probability is in no segment" in ground.notes


def test_one_key_crs_serves_the_file_that_needs_it(read, tmp_path):
    write(tmp_path / "g.xyz", "XYZ")
    with pytest.raises(InputError, match="no place on the earth"):
        read(f'grid = "g.xyz"\n{MAP}', m_json=[feature("A", box(0, 0, 1, 1))])
    assert read(f'grid = "g.xyz"\n{MAP}{CRS}').segments.poa == pytest.approx([0.5], 1e-4)


def test_a_map_of_markers_only_leaves_the_cells_as_segments(read, tmp_path):
    write(tmp_path / "g.tif")
    keys, markers = f'grid = "g.tif"\n{MAP}base = "ICP"', [feature("ICP", Point(0.5, -2.5))]
    ground = read(keys, TEAMS + "travel_kmh = 4", m_json=markers)
    check(ground.segments)
    assert ground.teams.distance_km[[0, 3]] == pytest.approx([4, 3])


@pytest.mark.parametrize(
    "rows", ["0,0,1\n0,5,1\n5,0,1\n5,5,2", "5.1,9.2\n5.3,9.5\n5.2,9.1\n5.5,9.3"]
)
def test_a_narrow_grid_of_weights_is_no_list_of_points(read, rows):
    weights = np.array(rows.replace("\n", ",").split(","), dtype=float)
    poa = read(CSV + 'poa_as = "weight"', g_csv=rows).segments.poa
    assert poa == pytest.approx(weights / weights.sum())


@pytest.mark.parametrize(("middle", "spread"), [((12, 34), 1.5), ((12.5, 12.5), 0.02)])
def test_positions_with_no_header_are_no_weights(read, tmp_path, middle, spread):
    points = np.random.default_rng(2).normal(middle, spread, (30, 2))
    np.savetxt(tmp_path / "g.csv", points, "%.4f", ",")
    with pytest.raises(InputError, match="columns 1 and 2 look like coordinates"):
        read(CSV + 'poa_as = "weight"')


ASC = "ncols 2\nnrows 1\nxllcorner 9\nyllcorner 55\ncellsize 0.01\n"
PLAIN, PLACED = {"g_csv": "0.5,0.5"}, CSV + CORNER + MAP


@pytest.mark.parametrize(
    ("keys", "files", "message"),
    [
        (CSV, {"g_csv": "-9999,0.5\n0.2,0.3"}, "row 1, column 1.*nodata = -9999"),
        (CSV, {"g_csv": "65535,5\n20,3"}, "nodata = 65535"),
        (CSV, {"g_csv": "12.51,34.2\n12.53,34.21\n12.5,34.19\n12.52,34.23"}, "like coordinates"),
        (
            CSV,
            {"g_csv": "x,y,z\n0,0,1\n10,0,1\n14.2,0,1\n31,0,1"},
            "not the centres of evenly spaced",
        ),
        (CSV + "coarsen_to_m = 500", PLAIN, "are 1,000 m already"),
        (CSV + "south_west = [55, 120]", PLAIN, r"no \[longitude, latitude\]"),
        (CSV + 'crs = "UTM 32"', PLAIN, "no known coordinate system"),
        ('grid = "g.asc"', {"g_asc": ASC + "0.5 0.5"}, "too small for metres"),
        ('grid = "g.asc"', {"g_asc": ASC + "0.5"}, "promises 1 rows of 2"),
        (PLACED, PLAIN | {"m_json": [feature("A", box(9, 9, 10, 10))]}, "no probability in any"),
        (PLACED, PLAIN | {"m_json": [feature("A", box(0, 0, 1, 1), poa=1)]}, "probability too"),
    ],
    ids=range(11),
)
def test_a_bad_raster_is_named(read, keys, files, message):
    with pytest.raises(InputError, match=message):
        read(keys, **files)


def test_a_geotiff_that_cannot_be_used_says_why(read, tmp_path, monkeypatch):
    write(tmp_path / "g.tif")
    with pytest.raises(InputError, match="cell_m is 300, but the cells of g.tif are 1,000"):
        read('grid = "g.tif"\ncell_m = 300')
    write(tmp_path / "g.tif", values=np.stack([POA] * 3))
    with pytest.raises(InputError, match="3 bands"):
        read('grid = "g.tif"')
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"needs rasterio.*\[maps\]"):
        read('grid = "g.tif"')


def test_sarenvs_map_is_the_same_in_every_form(read, outside_data):
    pytest.importorskip("rasterio")

    def poa(name, keys=""):
        return read(f"grid = {json.dumps(str(outside_data / name))}\n{keys}").segments.poa

    truth = np.loadtxt(outside_data / "sarenv_probability_map.csv", delimiter=",").ravel()
    for ending in ("tif", "asc", "xyz"):
        assert poa(f"sarenv_300m.{ending}") == pytest.approx(truth, abs=1e-8)
    whole = poa("sarenv_1_heatmap.npy", 'cell_m = 30\nfirst_row = "south"')
    assert (len(whole), whole.sum()) == (132 * 132, pytest.approx(1))
