"""Drift particles from tables, and from NetCDF in OpenDrift's layout."""

from datetime import UTC, datetime

import numpy as np
import pytest
from shapely import box

from allocator import InputError
from tests.models.search.inputs.samples import UTM, degrees, feature, metres, metres_apart, poa_of

KEYS, MAP = 'particles = "p.csv"\n', 'map = "m.json"\n'
# By time and particle, in km: one goes east, one north, and one stays.
KM = np.array([[(0.5 + t, 0.5), (0.5, 1.5 + t), (0.4, 0.4)] for t in range(3)])
DEGREES = degrees(KM).reshape(KM.shape)
NOON = datetime(2025, 6, 30, 12, tzinfo=UTC)


def table(times, header="particle,time,lon,lat", points=DEGREES):
    rows = [
        f"p{n},{time},{x!r},{y!r}"
        for time, at in zip(times, points.tolist(), strict=False)
        for n, (x, y) in enumerate(at)
    ]
    return "\n".join([header, *rows])


def positions(ground, hour):
    return ground.segments._plane.to_degrees(ground.particles.at(hour))


@pytest.mark.parametrize(
    "times",
    [
        [f"2025-06-30T{hour}:00:00Z" for hour in (12, 13, 14)],
        [f"2025-06-30 {hour}:00+02:00" for hour in (14, 15, 16)],
        [f"30/06/2025 {hour}:00" for hour in (12, 13, 14)],
    ],
)
def test_the_search_starts_at_start_time(read, times):
    keys = KEYS + "cell_m = 100\nstart_time = 2025-06-30T14:30:00+02:00"
    ground = read(keys, p_csv=table(times))
    assert list(ground.particles.hours) == [-0.5, 0.5, 1.5]
    assert metres_apart(positions(ground, 1.5), DEGREES[2]) < 0.01
    segments, start = ground.segments, degrees(KM[:2].mean(0))
    assert segments.poa[segments.poa > 0] == pytest.approx([1 / 3] * 3)
    held = segments._plane.to_degrees(segments.centres_km[segments.poa > 0])
    assert metres_apart(held, start[[1, 0, 2]]) < 71


def test_projected_particles_fall_into_drawn_segments(read):
    rows = table([0, 1, 2], "id,hours,x,y", metres(KM).reshape(KM.shape))
    features = [feature("Near", box(0, 0, 1, 1)), feature("Downwind", box(2, 0, 3, 1))]
    ground = read(f'{KEYS}{MAP}crs = "{UTM}"', p_csv=rows, m_json=features)
    assert poa_of(ground.segments) == pytest.approx({"Near": 2 / 3, "Downwind": 0})
    assert metres_apart(positions(ground, 2), DEGREES[2]) < 0.01
    assert not read(f'{KEYS}{MAP}crs = "{UTM}"', m_json=features[1:]).segments.poa.any()


def test_a_snapshot_is_only_poa(read):
    rows = "Latitude;Longitude;Weight\n55,0;9,0;3\n55,0;9,1;1\n"
    ground = read(KEYS + "cell_nm = 1\nrest_of_world = 0.2", p_csv=rows)
    assert ground.particles is None
    assert ground.segments.poa == pytest.approx([0.6, 0, 0, 0.2])


def test_a_stranded_particle_stays_and_a_lost_one_goes(read):
    rows = (
        "id,hours,lon,lat,status\n"
        "a,0,9,55,active\na,1,9.01,55,stranded\n"
        "b,0,9,55,active\nb,1,9,55.01,outside\n"
        "c,0,9,55,active\nc,2,9,54.98,active\n"
    )
    ground = read(KEYS, p_csv=rows)
    assert metres_apart(positions(ground, 1), [9.01, 55, 9, 55.01, 9, 54.99]) < 0.01
    assert metres_apart(positions(ground, 2)[0], [9.01, 55]) < 0.01
    assert np.isnan(ground.particles.at(2)[1]).all()


HOURLY = table([0, 1, 2], "id,hours,lon,lat")
DATED = table([f"2025-06-30 {hour}:00" for hour in (12, 13, 14)])


@pytest.mark.parametrize(
    ("keys", "rows", "message"),
    [
        ("", HOURLY.replace("id,", "what,"), "needs a column 'particle'"),
        ("", HOURLY.replace("hours", "step"), "row 5.*twice for one time"),
        ("", HOURLY.replace("lon,lat", "x,y"), "has x and y.*crs"),
        ("", table([45838.5, 45838.625]), "could be seconds, hours or a spreadsheet's days"),
        ("", table([f"01/02/2025 {hour}:00" for hour in (12, 13)]), "day or the month first"),
        ("", "lon,lat\n9,55\n55,120", "row 3, column 'lat'"),
        ("", "lon,lat,status\n9,55,1", "no known status"),
        ("start_time = 2025-07-01T12:00:00Z", DATED, "runs from 2025-06-30 12:00 UTC"),
        ('grid = "p.csv"', HOURLY, "both give the probability"),
    ],
    ids=range(9),
)
def test_bad_particles_are_named(read, keys, rows, message):
    with pytest.raises(InputError, match=message):
        read(KEYS + keys, p_csv=rows)


def write_opendrift(path, meanings, values, fill):
    """The first particle ends with status 2, the second with 1, and the third is seeded late."""
    netcdf = pytest.importorskip("netCDF4")
    status = np.array([[0, 2, fill], [0, 1, fill], [fill, 0, 0]])
    with netcdf.Dataset(path, "w") as file:
        file.createDimension("trajectory", 3), file.createDimension("time", 3)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "seconds since 1970-01-01", NOON.timestamp() + 3600 * np.arange(3)
        axes = ("trajectory", "time")
        for key, along in zip(("lon", "lat"), DEGREES.T, strict=True):
            variable = file.createVariable(key, "f4", axes, fill_value=np.nan)
            variable[:] = np.where(status == fill, np.nan, along)
        flags = file.createVariable("status", "i4", axes, fill_value=fill)
        flags[:], flags.flag_values, flags.flag_meanings = status, np.arange(values), meanings


@pytest.mark.parametrize(
    ("meanings", "fill", "ashore"),
    [
        ("active missing_data stranded", -999, 0),
        ("active stranded outside", 2**31 - 1, 1),
        ("active ship stranded outside", 2**31 - 1, 1),
    ],
)
def test_opendrifts_flags_are_read_by_their_words(read, tmp_path, meanings, fill, ashore):
    write_opendrift(tmp_path / "p.nc", meanings, 3, fill)
    ground = read('particles = "p.nc"')
    assert (ground.particles.start, list(ground.particles.hours)) == (NOON, [0, 1, 2])
    assert ground.segments.poa.sum() == pytest.approx(2 / 3)
    expected = [DEGREES[1, ashore], DEGREES[2, 2]]
    assert metres_apart(positions(ground, 2)[[ashore, 2]], expected) < 0.5
    assert np.isnan(ground.particles.at(2)[1 - ashore]).all()


def test_flags_that_do_not_match_their_words_are_refused(read, tmp_path):
    write_opendrift(tmp_path / "p.nc", "active picked up stranded", 3, -999)
    with pytest.raises(InputError, match="does not say what status 1 is"):
        read('particles = "p.nc"')
