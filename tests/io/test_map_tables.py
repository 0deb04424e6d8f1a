"""Maps, points and curves from other people: their headings, units and conventions."""

import numpy as np
import pytest
import xarray

import gswt
from gswt.io.curves import read_curve
from gswt.io.points import read_points
from helpers import DATA, FIXTURES, needs_data, random_model
from surveys import CASES, needs_cases

pytestmark = pytest.mark.filterwarnings("error::gswt.GswtWarning")
LATS, LONS = np.array([38.0, 42, 46, 50]), np.array([6.0, 12, 18])
LAT, LON = (axis.ravel() for axis in np.meshgrid(LATS, LONS, indexing="ij"))
SPEED = 2.92 + 0.01 * LAT + 0.001 * LON


def text(head, *columns):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return f"{head}\n" + "".join(" ".join(f"{value:.9g}" for value in row) + "\n" for row in rows)


def assert_italy(file, kind="phase", lon=12, **options):
    model = gswt.read_map(file, **{"wave": "R", "period": 20} | options)
    assert gswt.evaluate(model, 42, lon)[f"{kind}_velocity"][0] == pytest.approx(3.352)


@pytest.mark.parametrize(
    ("head", "columns", "kind"),
    [
        ("lat_deg lon_deg vel", (LAT, LON, SPEED), "phase"),
        ("# Latitude (°N) Longitude (°E) U (m/s)", (LAT, LON, 1000 * SPEED), "group"),
        ("x y z", (LON, LAT, SPEED), "phase"),
        ("y x value(m/s)", (LAT, LON, 1000 * SPEED), "phase"),
        ("colat lon slowness", (90 - LAT, LON, 1 / SPEED), "phase"),
        ("lon lat group phase", (LON, LAT, 2.9, SPEED), "phase"),
        ("lon lat c_love c_rayleigh", (LON, LAT, 2.9, SPEED), "phase"),
        ("lon lat err hits c", (LON, LAT, 0.1, 7, SPEED), "phase"),
        ("lon lat freq(mHz) c", (LON, LAT, 50, SPEED), "phase"),
        ("lon lat 10 20 30", (LON, LAT, 3, SPEED, 4), "phase"),
        (
            "lon lat T c",
            (*np.tile([LON, LAT], 2), np.repeat([10, 20], 12), np.r_[LAT / 20, SPEED]),
            "phase",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_map_is_read_as_it_is_headed(written, head, columns, kind):
    assert_italy(written(text(head, *columns)), kind)


def test_a_bare_map_is_read_in_the_only_order_and_unit_that_can_be(written):
    assert_italy(written(text("", LAT, LON + 100, 1000 * SPEED)), lon=112)
    assert_italy(written(text("", LON + 100, LAT, SPEED, 0.01)), lon=112)
    with pytest.warns(gswt.GswtWarning, match="lat lon is possible too.*`columns"):
        assert_italy(written(text("", LON, LAT, SPEED)))
    assert_italy(written(text("", LAT, LON, 20, SPEED)), columns="lat,lon,period,velocity")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("lon lat period velocity", LON, LAT, 10, SPEED), "map of period 10, not 20"),
        (text("lon lat c_love", LON, LAT, SPEED), "map of wave L, not R"),
        (text("", LON, LAT, 10, SPEED), "may be a period.*`columns"),
        (text("", LON, LAT, 2, SPEED), "may be a period.*`columns"),
        (text("", LON, LAT, 4, SPEED - 3.4), "may be a period.*`columns"),
        (text("", LON, LAT, SPEED - 3.4), "no velocity in km/s or m/s"),
        (text("Breite Länge Tempo", LAT, LON, SPEED), "seem to be headings.*`columns"),
        (text("lon lat dv/v(%)", LON, LAT, SPEED), "perturbation"),
        (text("lon lat velocity(%)", LON, LAT, SPEED), "is in %"),
        (text("x(km) y(km) c", LON, LAT, SPEED), "is in km"),
        (text("lon lat moho_depth", LON, LAT, SPEED), "is no velocity"),
        (text("# Group velocity\nlon lat z", LON, LAT, SPEED), "`kind='group'`"),
        (text("lon lat a b", LON, LAT, SPEED, SPEED), "which column is the velocity"),
    ],
    ids=range(13),
)
def test_a_doubtful_map_is_refused(written, content, message):
    with pytest.raises(gswt.InputError, match=message):
        gswt.read_map(written(content), wave="R", period=20)


def test_netcdf_units_and_axes(tmp_path):
    def saved(units, scale, axis_units="degrees_east"):
        values = np.stack([SPEED * 0.9, SPEED]).reshape(2, 4, 3) * scale
        dims = ("frequency", "Latitude", "x")
        axes = {"frequency": [0.1, 0.05], "Latitude": LATS, "x": ("x", LONS, {"units": axis_units})}
        grid = xarray.Dataset({"U": (dims, values, {"units": units}), "hits": (dims, values)}, axes)
        grid.to_netcdf(tmp_path / "map.nc", engine="scipy")
        return tmp_path / "map.nc"

    assert_italy(saved("m s-1", 1000), "group")
    for arguments, message in ((("percent", 1), "is in percent"), (("km/s", 1, "km"), "is in km")):
        with pytest.raises(gswt.InputError, match=message):
            assert_italy(saved(*arguments))


def test_netcdfs_one_variable_is_not_always_the_velocity(tmp_path):
    def saved(name, **about):
        values = (("lat", "lon"), SPEED.reshape(4, 3), about)
        xarray.Dataset({name: values}, {"lat": LATS, "lon": LONS}).to_netcdf(file, engine="scipy")
        return file

    file = tmp_path / "map.nc"
    assert_italy(saved("z"))
    with pytest.warns(gswt.GswtWarning, match="'vs' is taken for the velocity"):
        assert_italy(saved("vs"))
    with pytest.raises(gswt.InputError, match="is no velocity"):
        assert_italy(saved("c_std"))
    with pytest.raises(gswt.InputError, match="`kind='group'`"):
        assert_italy(saved("z", long_name="Rayleigh wave group velocity"))


def test_a_tables_anisotropy_is_kept(written):
    file = written(text("lon lat phase_velocity aniso2_percent fast2_deg", LON, LAT, SPEED, 2, 30))
    found = gswt.evaluate(gswt.read_map(file, wave="R", period=20), 42, 12)
    assert found.iloc[0, -2:].tolist() == [2, 30]


def test_a_velocity_that_is_not_physical_is_not_given_silently():
    model = random_model([50], (), "splines:42")
    model.parts[0].coefficients[:] = -0.5
    with pytest.warns(gswt.GswtWarning, match="no physical velocity at 1 of these places"):
        gswt.evaluate(model, 10, 20)


def geocentric(lat):
    return np.degrees(np.arctan(0.99330562 * np.tan(np.radians(lat))))


def geographic(lat):
    return np.degrees(np.arctan(np.tan(np.radians(lat)) / 0.99330562))


@pytest.mark.parametrize(
    ("key", "kind"), [("PVEL0", "phase"), ("GVEL0", "group"), ("PVELREF", "phase")]
)
def test_pixels_are_geocentric_and_in_per_cent(written, key, kind):
    file = written(text(f"#{key}: 4.0", LAT, LON, 4, LAT - 42), "map.txt")
    found = gswt.evaluate(gswt.read_map(file, wave="R", period=50), 45, 12)
    assert found[f"{kind}_velocity"][0] == pytest.approx(4 * (1 + (geocentric(45) - 42) / 100))


def test_a_pixels_two_zeta_terms(written):
    file = written(text("#PVEL0: 4.0", LAT, LON, 4, -2, 0.5, -0.3), "R050_0.pix")
    model = gswt.read_map(file)
    assert (model.waves, model.band()) == (("R",), (50, 50))
    zeta = np.arange(0, 180, 0.01)
    speed = 98 + 0.5 * np.cos(np.radians(2 * zeta)) - 0.3 * np.sin(np.radians(2 * zeta))
    found = gswt.evaluate(model, 44, 12).iloc[0]
    assert found["aniso2_percent"] == pytest.approx(100 * np.ptp(speed) / 98, 1e-4)
    assert found["fast2_deg"] == pytest.approx(zeta[speed.argmax()], abs=0.01)
    with pytest.warns(gswt.GswtWarning, match="name suggests the wave R"):
        assert gswt.read_map(file, wave="L").waves == ("L",)


def test_written_pixels_are_even_and_geocentric(tmp_path):
    model = random_model([50], (), "splines:92")
    gswt.save(gswt.evaluate_grid(model, 2), tmp_path / "map.pix")
    lat, lon, size, percent = np.loadtxt(tmp_path / "map.pix").T
    assert set(lat) == set(range(-89, 90, 2)) and set(size) == {2}
    reference = gswt.read_map(tmp_path / "map.pix").parts[0].reference_map.background
    right, wrong = (
        gswt.evaluate(model, at, lon)["phase_velocity"] for at in (geographic(lat), lat)
    )
    assert np.std(reference * (1 + percent / 100) - right) < 0.01 * np.std(wrong - right)


def test_eval_gives_each_pixel_its_own_value(cli, written):
    file = written(text("#PVEL0: 4.0", LAT - 2, LON * 2 / 3 + 2, 4, np.arange(12) % 5), "in.pix")
    assert cli("eval", file, "--wave R --period 50 --grid 4 -o out.pix").code == 0
    given, found = (
        gswt.read_map(name, wave="R", period=50).parts[0].reference_map
        for name in (file, "out.pix")
    )
    np.testing.assert_allclose(found.velocity, given.velocity, 1e-6)


def test_pixels_that_the_first_release_wrote_stay_geographic():
    file = FIXTURES / "map-geographic.pix"
    lat, lon, _, percent = np.loadtxt(file).T
    model = gswt.read_map(file)
    found = gswt.evaluate(model, lat, lon)["phase_velocity"]
    np.testing.assert_allclose(found, model.parts[0].reference_map.background * (1 + percent / 100))


def test_a_contours_places_are_lon_lat(written):
    from gswt.earth.ellipsoid import points_at

    contour = "0 0\n4\n100 30\n125 30\n125 45\n100 45\n4\n1 2\n2 3\n3 4\n4 1\n"
    inside = gswt.read_region(written(contour)).contains(points_at(np.r_[38, 10], np.r_[110, 110]))
    assert inside.tolist() == [True, False]


def test_points_by_any_heading(written):
    content = "Site;Longitude (°W);stla\nA;10,5;40,25 S\n"
    np.testing.assert_array_equal(read_points(written(content)), [[-40.25], [-10.5]])


@pytest.mark.parametrize(
    "content",
    [
        "10 3.2 0.01\n20 3.5 0.02\n",
        "period group phase\n10 2.9 3.2\n20 3.0 3.5\n",
        "f(mHz),c(m/s)\n100,3200\n50,3500\n",
        "# period_s c_love_km_s c_rayleigh_km_s\n10 3.5 3.2\n20 3.9 3.5\n",
        "period,phase_velocity,overtone,frequency_mhz\n10,3.2,0,100\n20,3.5,0,50\n10,4.5,1,100\n",
        "wave,kind,T,v\nR,c,10,3.2\nR,U,10,2.9\nR,c,20,3.5\nL,c,20,3.9\n",
    ],
    ids=range(6),
)
def test_a_curve_is_read_as_it_is_headed(written, content):
    np.testing.assert_allclose(read_curve(written(content), "R"), [[10, 20], [3.2, 3.5]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("T U\n10 2.9\n20 3.0\n", "of kind group, not phase"),
        ("10 2.9 3.2\n20 3.0 3.5\n", "several of its columns"),
        ("T cL cR\n10 3.5 3.2\n20 3.9 3.5\n", "`wave`"),
        ("Frequenz Tempo\n0.1 3.2\n0.05 3.5\n", "seem to be headings"),
    ],
    ids=range(4),
)
def test_a_doubtful_curve_is_refused(written, content, message):
    with pytest.raises(gswt.InputError, match=message):
        read_curve(written(content))


@needs_cases
def test_the_cases():
    folder = CASES / "maps"
    assert_italy(folder / "map_latlon.txt")
    assert_italy(folder / "map_period10.txt", period=10)
    for name in ("map_period10.txt", "map_4col.txt"):
        with pytest.raises(gswt.InputError, match="period"):
            assert_italy(folder / name)
    for name, kind in (
        ("R050_gdm52", "phase"),
        ("GL050_gdm52", "group"),
        ("R025_usant13", "phase"),
    ):
        model = gswt.read_map(folder / f"{name}_layout.pix")
        found = gswt.evaluate(model, geographic(85), -175)[f"{kind}_velocity"][0]
        assert found == pytest.approx(3.9522 * (1 - 0.00895))
    with pytest.warns(gswt.GswtWarning, match="starts with #"):
        assert read_points(folder / "points_hash.csv")[0].tolist() == [1, 3, 5]
    assert read_curve(folder / "curve_group_phase.txt")[1].tolist() == [3.2, 3.5]
    assert read_curve(folder / "curve_freq.csv")[0].tolist() == [2, 1, 0.5]


@needs_cases
def test_anatolia_is_fitted_inside_its_contour():
    data, region = (
        gswt.read(CASES / "maps/anatolia.csv"),
        gswt.read_region(CASES / "maps/anatolia.ctr"),
    )
    model = gswt.invert_map(data, region=region, basis="splines:1.5deg", damping=10)
    assert model.fits[0].chi2 == pytest.approx(0.26, abs=0.02)


@needs_data
@pytest.mark.parametrize(
    ("name", "period", "scale"),
    [("c_120s_BD19.gz", 120, 1000), ("helmholtz_stack_LHZ_50.xyz.gz", 50, 1)],
)
def test_published_maps_of_the_usa(name, period, scale):
    lat, lon, velocity = np.loadtxt(DATA / "usarray" / name).T
    model = gswt.read_map(DATA / "usarray" / name, wave="R", period=period)
    inland = (np.abs(lat - 40) < 3) & (np.abs(lon + 105) < 5)
    found = gswt.evaluate(model, lat[inland], lon[inland])["phase_velocity"]
    np.testing.assert_allclose(found, velocity[inland] / scale, 1e-6)
