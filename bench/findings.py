"""Published findings, worked out again. Usage: python bench/findings.py [CASE...]

Figures go to the work folder.
"""

import gzip
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import xarray
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline
from scipy.io import loadmat

import gswt
from gswt.earth.crust import simple_columns
from gswt.model.summary import weighted_correlation
from harness import DATA, R0075, WORK, run_cases, verdict

warnings.simplefilter("ignore", gswt.GswtWarning)


def gdm52(period: float) -> gswt.Model:
    published = loadmat(DATA / "gdm52" / "GDM52.mat")
    slowness = CubicSpline(published["f"].ravel(), 1 / published["c_all"], axis=2)(1000 / period)
    lon, lat = np.meshgrid(published["lon"].ravel(), published["lat"].ravel())
    WORK.mkdir(exist_ok=True)
    np.savetxt(
        WORK / "gdm52.xyz", np.column_stack([lon.ravel(), lat.ravel(), 1 / slowness.ravel()])
    )
    return gswt.read_map(WORK / "gdm52.xyz", wave="R", period=period)


def levshin() -> None:
    """Levshin et al.'s Fig. 6: times through GDM52's 100 s map under four theories"""
    model, data = gdm52(100), gswt.read(DATA / "raytomo" / "data_50", wave="R", period=100)
    times = {t: gswt.predict(model, data, theory=t).time for t in ("ray", "f1", "f1-boxcar", "f7")}
    bins = (data.length_km / 111.195 // 20).astype(int)
    counts = np.bincount(bins)
    axes = Figure(figsize=(7, 4), layout="constrained").add_subplot()
    for a, b in (("f1", "ray"), ("f7", "ray"), ("f7", "f1"), ("f1", "f1-boxcar")):
        squares = (times[a] - times[b]) ** 2
        rms = np.sqrt(np.bincount(bins, squares) / np.where(counts > 9, counts, np.nan))
        axes.plot(10 + 20 * np.arange(len(rms)), rms, "o-", label=f"{a} less {b}")
        print(f"  {a} less {b}: {np.sqrt(squares.mean()):.2f} s rms")
    axes.set(xlabel="Distance (°)", ylabel="rms difference in time (s)", ylim=(0, None))
    axes.legend(frameon=False)
    axes.figure.savefig(WORK / "levshin-fig6.png", dpi=150)


def raytomo() -> None:
    """RayTomo's test case: its cone radii, and what the major arcs add south of 45°S"""
    folder = DATA / "raytomo"
    data = gswt.read(folder / "data_50", wave="L", period=50)
    settings = {"basis": "nodes:5deg", "anisotropy": 2, "smoothing": (450, 600)}
    # From its log: (α × normalisation)² × nodes, since it sums over nodes where gswt averages.
    isotropic, azimuthal = (2000 * 2.41176) ** 2 * 1736, (1000 * 3.15385) ** 2 * 1016
    settings |= {"damping": isotropic, "anisotropy_damping": azimuthal / isotropic}
    settings["path_weights"] = False
    settings["reference"] = gswt.read_map(folder / "CU_Lp_50", wave="L", period=50, geocentric=True)
    for name, own in (("minor arcs", data[data.paths.orbit[data.path] == 1]), ("both arcs", data)):
        model = gswt.invert_map(own, **settings)
        fields = gswt.appraise(model, own).fields()
        south = fields["cone_radius_km"].sel(lat=slice(-90, -45))
        mean = south.weighted(np.cos(np.radians(south["lat"]))).mean()
        print(f"  {name}: rms {model.fits[0].rms:.2f} s, mean cone radius there {mean:.0f} km")
    with gzip.open(next(folder.glob("*.rea.gz"))) as file:
        lon, lat, cone, width, peak = np.loadtxt(file, usecols=range(5)).T
    at = {"lat": xarray.DataArray(lat), "lon": xarray.DataArray((lon + 180) % 360 - 180)}
    fields, area = fields.sel(at, method="nearest"), np.cos(np.radians(lat))
    # Their radii are capped. A cone of unit volume on their cells gives one from each peak.
    implied = 111.195 * np.sqrt(3 * 23.79 / (np.pi * peak))
    cones, widths = fields["cone_radius_km"].to_numpy(), fields["gaussian_width_km"].to_numpy()
    pairs = {"cone": (cone, cones), "Gaussian": (width, widths), "implied cone": (implied, cones)}
    for name, (theirs, ours) in pairs.items():
        for whose, own in (("theirs", theirs), ("ours", ours)):
            spread = np.percentile(own, [0, 50, 100], weights=area, method="inverted_cdf")
            print(f"  {name}, {whose}: least, median and most {spread.round()}")
        print(f"  correlation {weighted_correlation(ours, theirs, area):.2f}")
    shares = (np.average(own >= 2000, weights=area) for own in (cone, cones))
    print("  at or over their cap of 2000 km: theirs {:.0%}, ours {:.0%}".format(*shares))


def regional() -> None:
    """held-out station pairs: one dispersion model, separate maps, and the best uniform curve"""
    for folder, names in (("himalaya", "All?.dat"), ("taipei", "surfdataTB.dat")):
        data = gswt.read(
            sorted((DATA / folder).glob(names)), periods=next((DATA / folder).glob("*.in"))
        )
        pair = np.round(1e3 * (data.paths.source + data.paths.receiver) @ [1e3, 17e2, 29e2]).astype(
            int
        )
        unseen = (pair % 5 == 0)[data.path]
        seen, held = data[~unseen], data[unseen]
        joint, maps = gswt.predict(gswt.invert(seen), held).residual, np.full(len(held), np.nan)
        for index, observable in list(enumerate(held.observables))[::4]:
            own = seen.of_observables([c == observable for c in seen.observables])
            if len(own.paths) >= 10:
                rows = held.observable == index
                maps[rows] = gswt.predict(gswt.invert_map(own), held[rows]).residual
        best = np.bincount(held.observable, held.time * held.length_km)
        best /= np.bincount(held.observable, held.length_km**2)
        uniform, rows = held.time - best[held.observable] * held.length_km, np.isfinite(maps)
        rms = [np.sqrt(np.mean(own[rows] ** 2)) for own in (joint, maps, uniform)]
        print(
            "  {}, every fourth period: model {:.3f} s, maps {:.3f} s, uniform {:.3f} s".format(
                folder, *rms
            )
        )
        verdict("model over maps", rms[0] / rms[1], most=1)


def crust() -> None:
    """the exact prediction of each crustal model against GDM52, Rayleigh waves at 25 s"""
    for name in ("crust2", "crust1"):
        gswt.save(gswt.crustal_maps(gswt.read_crust(DATA / name), [25], "R"), WORK / "crust.nc")
        found = gswt.compare(gswt.read_map(WORK / "crust.nc"), gdm52(25)).summary
        print(f"  {name}: correlation {found['correlation']:.3f}")


def contamination() -> None:
    """Lekić et al.'s eq. 12: the false mantle that linear corrections of CRUST2.0 leave"""
    model, prem = gswt.read_crust(DATA / "crust2"), gswt.read_earth("prem")
    ends = gswt.read(R0075)[::3].to_table().iloc[:, :4]
    periods, tables = [60, 80, 110, 150, 200], []
    for wave in "LR":
        velocities = gswt.dispersion(prem, periods, wave).phase_velocity
        for period, velocity in zip(periods, velocities, strict=True):
            tables.append(
                ends.assign(wave=wave, period=period, velocity=velocity, sigma=1e-3 * velocity)
            )
    plain = gswt.from_table(pd.concat(tables))
    # Their synthetic Earth, like their Table 1, has one layer with the crust's mean slowness.
    depth, values = model.columns.depth, model.columns.values[:, 1:]
    shares = np.diff(depth[:, 1:])[..., None] / (depth[:, -1] - depth[:, 1])[:, None, None]
    means = np.sum(shares * values, axis=1)[:, :1], 1 / np.sum(shares / values, axis=1)[:, 1:]
    one_layer = replace(
        model, columns=simple_columns(np.column_stack([-depth[:, 1], depth[:, -1], *means]))
    )

    def mantle(data: gswt.Measurements) -> xarray.Dataset:
        maps = gswt.invert(data, basis="splines:642", anisotropy="none", damping=1e5)
        grid = gswt.invert_depth(
            maps, 10, start=prem, fix_crust=True, phase_error=0.2, group_error=1
        )
        speed = np.sqrt((2 * grid["vsv"] ** 2 + grid["vsh"] ** 2) / 3)
        return xarray.Dataset(
            {"vs": 100 * np.log(speed), "xi": 200 * np.log(grid["vsh"] / grid["vsv"])}
        )

    true = mantle(plain)
    print("  rms in per cent, and the reduction 1 - modified² / linear²")
    for label, truth in (("one layer", one_layer), ("all layers", model)):
        observed, power = (
            replace(plain, time=2 * plain.time - gswt.remove_crust(plain, truth).time),
            {},
        )
        for method in ("linear", "modified", "nonlinear"):
            false = mantle(gswt.remove_crust(observed, model, method=method)) - true
            power[method] = (
                (false**2).weighted(np.cos(np.radians(false["lat"]))).mean(("lat", "lon"))
            )
        for name, km in product(("vs", "xi"), (50, 100, 150)):
            own = {method: float(p[name].sel(depth=km)) for method, p in power.items()}
            sizes = ", ".join(f"{method} {value**0.5:.2f}" for method, value in own.items())
            print(
                f"  {label}, {name} at {km} km: {sizes}; {1 - own['modified'] / own['linear']:.0%}"
            )


if __name__ == "__main__":
    run_cases({case.__name__: case for case in (levshin, raytomo, regional, crust, contamination)})
