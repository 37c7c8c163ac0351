"""One map, written by GDAL in each format, and files as other programs write them."""

import zipfile

import numpy as np
import pytest
import shapefile
import shapely
from pyproj import Transformer

from allocator import InputError
from tests.models.search.inputs.samples import (
    TRUE_KM2,
    UTM,
    centres,
    degrees,
    feature,
    metres,
    metres_apart,
    poa_of,
)

HOLLOW = shapely.box(1, 0, 3, 2).difference(shapely.box(1.5, 0.5, 2.5, 1.5))
APART = shapely.MultiPolygon([shapely.box(4, 0, 5, 1), shapely.box(6, 0, 7, 1)])
AREAS = {"Süd": (shapely.box(0, 0, 1, 1), 0.5), "B": (HOLLOW, 0.125), "C": (APART, 0.25)}
TRAIL = {"Path": (shapely.LineString([(0, 3), (2, 3)]), 0.1)}


def write(path, driver, crs=UTM, features=AREAS, **options):
    raw = pytest.importorskip("pyogrio.raw")
    project = Transformer.from_crs(UTM, crs, always_xy=True).transform
    shapes, poa = zip(*features.values(), strict=True)
    shapes = shapely.transform(shapes, lambda km: np.column_stack(project(*metres(km).T)))
    fields = [np.array(list(features), dtype=object), np.array(poa)]
    settings = {"driver": driver, "crs": crs, "geometry_type": "Unknown"}
    raw.write(str(path), shapely.to_wkb(shapes), fields, ["name", "poa"], **settings, **options)


def zipped(path, *patterns):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for each in (file for pattern in patterns for file in sorted(path.parent.glob(pattern))):
            archive.write(each, f"export/{each.name}")
            archive.writestr(f"__MACOSX/export/._{each.name}", b"\0\5\x16\7")


def check(segments):
    assert poa_of(segments) == pytest.approx({"Süd": 0.5, "B": 0.125, "C": 0.25})
    assert segments.area_km2 == pytest.approx(TRUE_KM2 * np.array([1, 3, 2]), rel=1e-5)
    assert metres_apart(centres(segments), degrees([0.5, 0.5, 2, 1, 5.5, 0.5])) < 0.1


@pytest.mark.parametrize(
    ("name", "driver", "crs", "options"),
    [
        ("m.geojson", "GeoJSON", UTM, {}),
        ("m.geojson", "GeoJSON", "EPSG:3857", {}),
        ("m.geojson", "GeoJSON", "EPSG:3035", {}),  # its first axis is north
        ("m.kml", "KML", "EPSG:4326", {}),
        ("m.shp", "ESRI Shapefile", UTM, {}),
        ("m.shp", "ESRI Shapefile", "EPSG:4326", {"encoding": "cp1252"}),
        ("m.shp", "ESRI Shapefile", "+proj=utm +zone=32 +datum=WGS84 +units=us-ft", {}),
    ],
)
def test_every_format_gives_the_same_segments(read, tmp_path, name, driver, crs, options):
    write(tmp_path / name, driver, crs, **options)
    check(read(f'map = "{name}"').segments)


def test_archives_give_all_their_layers(read, tmp_path):
    write(tmp_path / "doc.kml", "KML", "EPSG:4326")
    zipped(tmp_path / "m.kmz", "doc.kml")
    check(read('map = "m.kmz"').segments)
    write(tmp_path / "areas.shp", "ESRI Shapefile")
    write(tmp_path / "trails.shp", "ESRI Shapefile", "EPSG:4326", TRAIL)
    zipped(tmp_path / "m.zip", "areas.*", "trails.*")
    segments = read('map = "m.zip"\nline_width_m = 20').segments
    assert (segments.names[3], segments.poa[3]) == ("Path", 0.1)
    assert segments.area_km2[3] == pytest.approx(2 / 0.9996 * 0.02, rel=1e-4)


def test_a_shapefile_needs_only_its_shapes_and_fields(read, tmp_path):
    write(tmp_path / "m.shp", "ESRI Shapefile", encoding="cp1252")
    assert read('map = "m.shp"').inputs >= {"m.shp", "m.dbf", "m.prj"}
    for ending in ("prj", "cpg", "shx"):
        (tmp_path / f"m.{ending}").unlink()
    with pytest.raises(InputError, match="feature 1 .'Süd'.*no longitude and latitude.*crs = "):
        read('map = "m.shp"')
    check(read(f'map = "m.shp"\ncrs = "{UTM}"').segments)
    (tmp_path / "m.shp").write_bytes((tmp_path / "m.shp").read_bytes()[:300])
    with pytest.raises(InputError, match="damaged shapefile"):
        read('map = "m.shp"')
    (tmp_path / "m.dbf").unlink()
    with pytest.raises(InputError, match="no .dbf file"):
        read('map = "m.shp"')


def test_a_deleted_record_takes_its_shape_with_it(read, tmp_path):
    with shapefile.Writer(str(tmp_path / "m")) as writer:
        writer.field("NAME", "C"), writer.field("POA", "N", 8, 3), writer.field("ground_swe", "N")
        for name, (shape, poa) in AREAS.items():
            writer.shape(feature(name, shape)["geometry"]), writer.record(name, poa, 10)
    table = bytearray((tmp_path / "m.dbf").read_bytes())
    table[int.from_bytes(table[8:10], "little")] = ord("*")
    (tmp_path / "m.dbf").write_bytes(table)
    ground = read('map = "m.shp"')
    assert ground.segments.names == ("B", "C")
    assert ground.segments.area_km2 == pytest.approx([3, 2], rel=1e-3)
    assert "'ground_swe' is not used" in ground.notes


def test_the_key_crs_places_bare_metres_but_cannot_contradict_a_file(read, tmp_path):
    bare = [feature(name, shape, metres, poa=poa) for name, (shape, poa) in AREAS.items()]
    check(read(f'map = "m.json"\ncrs = "{UTM}"', m_json=bare).segments)
    write(tmp_path / "m.geojson", "GeoJSON")
    with pytest.raises(InputError, match="zone 33N.*says that it is in.*zone 32N"):
        read('map = "m.geojson"\ncrs = "EPSG:32633"')


def test_degrees_stay_degrees_under_a_stale_declaration(read):
    features = [feature(name, shape, poa=poa) for name, (shape, poa) in AREAS.items()]
    stale = {"crs": {"type": "name", "properties": {"name": UTM}}, "features": features}
    check(read('map = "m.json"', m_json=stale).segments)


KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://earth.google.com/kml/2.1"><Document><Folder><name>Day 1</name>
<Placemark id="ID_00000"><name> A </name>
  <description><![CDATA[<table id="t"><tr><td>POA</td><td>0.4</td></tr></table>]]></description>
  <MultiGeometry><Point><coordinates>0.005,0.005</coordinates></Point>
  <Polygon><outerBoundaryIs><LinearRing><coordinates>
    0, 0, 0   0.01, 0, 0
    0.01,0.01,0	0,0.01,0
  </coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark>
<Placemark><name>Creek</name><ExtendedData><Data name="POA (%)"><value>0.5</value></Data>
  <Data name="width_m"><value>100</value></Data></ExtendedData>
  <LineString><coordinates>0.02,0 0.03,0</coordinates></LineString></Placemark>
<Placemark><name>IPP</name><Point><coordinates>0.01,0.02,0</coordinates></Point></Placemark>
<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>
</Folder></Document></kml>"""


def test_kml_as_google_earth_and_arcgis_write_it(read):
    ground = read('map = "m.kml"', m_kml=KML)
    segments = ground.segments
    assert poa_of(segments) == pytest.approx({"A": 0.4, "Creek": 0.005})
    assert segments.area_km2 == pytest.approx([1.11319 * 1.10574, 0.111319], rel=1e-4)
    assert segments._landmarks["IPP"] == pytest.approx([1.11319, 2 * 1.10574], rel=1e-4)
    assert segments._ids is None
    assert "NetworkLink" in ground.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<gpx></gpx>", "'gpx', not KML"),
        (KML.replace("0.01, 0, 0", "0.01;0").encode(), "feature 1 .'A'.*cannot be read"),
        (KML[:300].encode(), "not valid XML"),
        (b"PK\x03\x04 cut short", "damaged or locked zip"),
        (b"SQLite format 3\0", "GeoPackage"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_map_is_named(read, tmp_path, content, message):
    (tmp_path / "m.dat").write_bytes(content)
    with pytest.raises(InputError, match=f"m.dat.*{message}"):
        read('map = "m.dat"')
