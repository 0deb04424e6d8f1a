"""gswt depth beside evodcinv, and on real data. Usage: python bench/depth.py [CASE...]"""

import json
import timeit
from pathlib import Path

import numpy as np
import xarray

import gswt as library
from gswt.earth.relations import brocher_density, brocher_vp
from harness import DATA, WORK, gswt, python_with, run_cases, show, timed, verdict

EVODCINV = "evodcinv==2.2.2", "numpy<2"
# Thicknesses, vs, and the band.
EARTHS = {
    "soil": ([0.004, 0.012, 0.025, 0], [0.18, 0.3, 0.5, 0.9], (0.02, 0.5)),
    "basin": ([0.2, 0.6, 1.2, 0], [0.6, 1.1, 1.9, 3.0], (0.3, 6)),
    "crust": ([2, 15, 20, 0], [2.5, 3.4, 3.8, 4.5], (4, 60)),
}


def curve_of(name: str) -> dict[str, list[float]]:
    """Rayleigh phase velocities at 25 periods, with 1 % of noise."""
    thickness, vs, band = EARTHS[name]
    vp, period = brocher_vp(np.array(vs)), np.geomspace(*band, 25)
    earth = library.Earth.from_layers(thickness, vp, vs, brocher_density(vp))
    true = library.dispersion(earth, period, "R").phase_velocity
    noisy = true * (1 + 0.01 * np.random.default_rng(0).normal(size=len(period)))
    return {"period": period.tolist(), "velocity": noisy.tolist(), "sigma": (true / 100).tolist()}


def race() -> None:
    """one curve, in programs that are running; evodcinv is told the true layers to a factor of 2"""
    for name, (thickness, vs, _) in EARTHS.items():
        curve = curve_of(name)

        def seconds(members: int | None, curve: dict = curve) -> float:
            def work() -> None:
                library.invert_depth(curve, wave="R", ensemble=members)

            return min(timeit.repeat(work, number=1, repeat=5))

        misfit = float(np.sqrt(library.invert_depth(curve, wave="R")["chi2"]))
        one, many = seconds(None), seconds(200)
        sizes = [*thickness[:-1], 1]
        bounds = [([h / 2, 2 * h], [v / 2, min(2 * v, 5)]) for h, v in zip(sizes, vs, strict=True)]
        case = curve | {"bounds": bounds, "misfit": misfit, "dc": min(0.005, vs[0] / 200)}
        WORK.mkdir(exist_ok=True)
        (WORK / "curve.json").write_text(json.dumps(case))
        script = Path(__file__).with_name("evodcinv_fit.py").resolve()
        runs = timed([python_with(*EVODCINV), script, "curve.json"]).result["runs"]
        theirs, loosely = np.median([(run["same"], run["noise"]) for run in runs], axis=0)
        reached = sum(run["reached"] for run in runs)
        print(
            f"  {name}: gswt reaches {misfit:.2f} in {one:.3f} s, and draws 200 in {many:.2f} s. "
            f"evodcinv takes {theirs:.2f} s; {reached} of {len(runs)} searches got there. "
            f"It reaches the noise, a misfit of 1, in {loosely:.2f} s."
        )
        verdict("evodcinv over one fit", theirs / one, least=10)
        verdict("200 members over evodcinv", many / theirs, most=1)


def depth_of(*parts: object) -> xarray.Dataset:
    show("gswt depth", gswt("depth", *parts, "-o depth.nc"))
    return xarray.load_dataset(WORK / "depth.nc")


def cps() -> None:
    """nnall.dsp, against surf96's end.mod"""
    found, earth = depth_of(DATA / "cps/nnall.dsp"), library.read_earth(DATA / "cps/end.mod")
    theirs = library.dispersion(earth, found["period"], "R")
    group = theirs.group_velocity / (1 - 1 / (np.pi * theirs.q))
    excess = np.where(found["kind"] == "phase", theirs.phase_velocity, group) - found["observed"]
    chi2 = float(((excess / found["observed_error"]) ** 2).mean())
    percent = 100 * float(np.sqrt(((excess / found["observed"]) ** 2).mean()))
    print(f"  χ² {found['chi2']:.0f} and {chi2:.0f}; {found['misfit']:.2f} % and {percent:.2f} %")
    verdict("χ² over end.mod's", float(found["chi2"]) / chi2, most=1)
    depth = np.arange(0.5, 60)
    apart = found["vsv"].interp(depth=depth) - earth.vsv[np.searchsorted(earth.depth, depth) - 1, 0]
    verdict("rms from end.mod to 60 km", float(np.sqrt((apart**2).mean())), most=0.15)


def regions() -> None:
    """real arrays, with no options"""
    gswt("invert", DATA.parent / "cases/regional/array500m_curves.csv", "-o model.h5")
    vs30 = depth_of("model.h5")["vs30"]
    true, middle = 0.03 / (0.01 / 0.3 + 0.02 / 0.5), vs30["lon"].mean()
    for side, factor, cells in (
        ("west", 0.9, vs30["lon"] < middle),
        ("east", 1.1, vs30["lon"] > middle),
    ):
        error = abs(float(vs30.where(cells).median()) / (factor * true) - 1)
        verdict(f"500 m array, {side}: per cent off in vs30", 100 * error, most=10)
    taipei, himalaya = DATA / "taipei", DATA / "himalaya"
    gswt("invert", taipei / "surfdataTB.dat", "--periods", taipei / "DSurfTomo.in", "-o model.h5")
    grid = depth_of("model.h5")
    verdict("Taipei: cells with a Moho", int(grid["moho_depth"].count()), most=0)
    verdict("Taipei: median misfit", float(grid["misfit"].median()), most=3)
    gswt("invert", DATA / "hawaii/src_rec_file_raw.csv", "--wave R -o model.h5")
    vsv = depth_of("model.h5")["vsv"]
    dry = int(vsv[0].count()), int(vsv[-1].count())
    print(f"  Hawaii: vs is {vsv.min():.2f} to {vsv.max():.2f} km/s; dry: {dry[0]} of {dry[1]}")
    files = himalaya / "AllL.dat", himalaya / "AllR.dat", "--periods", himalaya / "DRadiSurfTomo.in"
    gswt("invert", *files, "-o model.h5")
    grid = depth_of("model.h5")
    anisotropy = grid["radial_anisotropy"]
    verdict("Himalaya: median χ²", float(grid["chi2"].median()), most=2)
    middle = anisotropy.sel(depth=slice(20, 40)).mean("depth")
    print(f"  Himalaya: anisotropy at 20 to 40 km has a median of {middle.median():.1f} %")
    mantle = abs(anisotropy.where(grid["depth"] > grid["moho_depth"])).max()
    verdict("Himalaya: greatest mantle anisotropy", float(mantle), most=8)
    vsv = depth_of(DATA / "usarray")["vsv"].sel(depth=slice(80, 150)).mean("depth")
    west, craton = (
        vsv.sel(lat=slice(*y), lon=slice(*x)).mean()
        for y, x in (((36, 42), (-118, -112)), ((42, 48), (-98, -88)))
    )
    print(
        f"  USArray at 80 to 150 km: {west:.2f} km/s in the Great Basin, {craton:.2f} in the craton"
    )


def world() -> None:
    """etl97 on CRUST2.0 in cells of 6°, against S362ANI"""
    gswt("invert", *sorted((DATA / "etl97").glob("*.1.txt")), "-o model.h5")
    grid = depth_of("model.h5 --grid 6 --crust", DATA / "crust2")
    for name in ("vsv", "vsh"):
        published = xarray.load_dataset(DATA / f"s362ani/S362ANI_{name}.nc")["v"]
        theirs = published.interp(depth=[50, 100, 150, 200], latitude=grid.lat, longitude=grid.lon)
        area = np.cos(np.radians(grid["lat"]))
        alike = xarray.corr(grid[name], theirs, ["lat", "lon"], weights=area)
        print(f"  {name} at 50, 100, 150 and 200 km correlates at {alike.to_numpy().round(3)}")


if __name__ == "__main__":
    run_cases({case.__name__: case for case in (race, cps, regions, world)})
