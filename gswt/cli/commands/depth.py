"""Invert a curve, maps or a dispersion model for shear velocity with depth.

It works from metres to the mantle: the depths and the start follow from the wavelengths. A curve is
a SURF96 file, or a table with the columns wave, kind, period, velocity, sigma and overtone. Its
kinds are phase, group and ellipticity (H/V).

Examples:
  gswt depth curve.csv --ensemble 200 -o profile.nc --plot profile.png
  gswt depth maps/*.xyz --wave R -o depth.nc
  gswt depth model.h5 --crust crust2/ --grid 4 -o depth.nc

Options:
  FILE: A model from gswt invert, one place's curve, or maps at several periods.
  --output OUT.nc: The NetCDF file to write: a grid, or one profile.
  --wave R|L: Fit only Rayleigh or only Love waves. It is the wave of files that state none.
  --kind KIND: Fit only phase, group or ellipticity. It is the kind of files that state none.
  --periods LIST: The periods in seconds, as 25,50,100 or FIRST:LAST:STEP: those to read from a
    model, or one for each map that states none.
  --at LAT LON: Fit only this place of a model or maps; or say where a curve is from.
  --depth-step KM: The spacing of the result's depths, in km. Unless it is given, a smooth profile
    has one that suits its depth.

Curves and maps:
  --columns NAMES: Name a file's columns in order, as in 'frequency,velocity(m/s)'.

The profile:
  --parameterization NAME: The kind of profile: smooth follows the wavelengths, and global has a
    crust and a mantle to 400 km. auto takes global for a model with no period under 15 s.
  --prior FILE.toml: Set layers, bounds, water, a Moho, vp and density; see docs/priors.md.
  --crust FOLDER: Start each cell from its crust in this folder of CRUST2.0 or CRUST1.0.
  --start EARTH: Start every cell from one profile: prem, a deck or a table of layers.
  --fix-crust: Keep the starting crust, and solve for the mantle alone.

Errors:
  --phase-error PERCENT: The error of phase velocities that state none, in per cent. The default is
    a floor under the error that a model's coverage gives.
  --group-error PERCENT: The error of group velocities that state none, in per cent.
  --ellipticity-error PERCENT: The error of H/V ratios that state none, in per cent.
  --data FILE: Take each cell's errors from the model's appraisal, with this table that it was made
    from. Repeat it for each file.
  --ensemble N: Draw N independent profiles at each place, for errors and quantiles.
  --seed N: The seed of the ensemble. The same seed gives the same result.

Further results:
  --plot FIGURE: Draw one place's profile beside its curves, to this file.
  --save-profile FILE: Write one place's profile as CPS's model96 (.mod) or a MINEOS deck (.card).
  --emc: Write the grid as the EarthScope Earth Model Collaboration wants it.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.lists import period_list
from gswt.cli.options import Place, keywords
from gswt.cli.printout import Printout, saved_grid
from gswt.errors import InputError
from gswt.files import FIGURE_SUFFIXES, check_output

_ROWS = 20


@dataclass(frozen=True)
class DepthOptions:
    """Keywords of `gswt.invert_depth`."""

    step: float | None = None
    at: Place | None = None
    wave: str | None = None
    kind: str | None = None
    columns: str | None = None
    map_geocentric: bool = False
    parameterization: str = defaults.PARAMETERIZATION
    prior: Path | None = None
    phase_error: float = defaults.PHASE_ERROR
    group_error: float = defaults.GROUP_ERROR
    ellipticity_error: float = defaults.ELLIPTICITY_ERROR
    data: list[Path] | None = None
    ensemble: int | None = None
    seed: int = defaults.SEED
    fix_crust: bool = False
    depth_step: float = defaults.DEPTH_STEP


def run(
    files: list[Path],
    *,
    output: Path,
    fitting: DepthOptions,
    crust: Path | None = None,
    start: str | None = None,
    periods: str | None = None,
    plot: Path | None = None,
    save_profile: Path | None = None,
    emc: bool = False,
    device: str = defaults.DEVICE,
) -> Printout:
    from gswt import runtime
    from gswt.depth.sources import is_curve
    from gswt.io.saving import EARTH_SUFFIXES

    inputs = [*files, *filter(None, [start, fitting.prior])]
    for file, suffixes in (
        (output, [".nc"]),
        (plot, FIGURE_SUFFIXES),
        (save_profile, EARTH_SUFFIXES),
    ):
        if file:
            check_output(file, suffixes, inputs)
    if crust and start:
        raise InputError("Give --crust or --start, not both.")
    is_one = bool(fitting.at) or is_curve(files[0], fitting.columns)
    if is_one and emc:
        raise InputError("--emc writes a grid, but this is one profile. Leave it out.")
    if not is_one and (plot or save_profile):
        raise InputError(
            "--plot and --save-profile are for one place. Choose it with --at LAT LON, or draw the "
            "grid afterwards with gswt plot."
        )
    first: Any = gswt.read_crust(crust) if crust else start
    with runtime.using(device):
        listed = period_list(periods)
        result = gswt.invert_depth(files, start=first, periods=listed, **keywords(fitting))
    if not is_one:
        return saved_grid(result, output, emc)
    gswt.save(result, output)
    if save_profile:
        gswt.save(result, save_profile)
    if plot:
        from gswt.plot.profiles import constrained_part, profile_figure
        from gswt.plot.style import save_figure

        save_figure(profile_figure(constrained_part(result)), plot)
    return _printout(result, output, [file for file in (output, save_profile, plot) if file])


def _printout(profile: Any, output: Path, written: list[Path]) -> Printout:
    numbers = {
        name: float(field)
        for name, field in profile.items()
        if not field.ndim and field.notnull() and not name.startswith("layer_")
    }
    deepest = numbers["constrained_depth"] or float(profile["depth"][-1])
    lines = [
        f"Wrote {', '.join(map(str, written))}. χ² is {numbers['chi2']:.3g} and the misfit "
        f"{numbers['misfit']:.2g} %. The data constrain vs to {numbers['constrained_depth']:g} km."
    ]
    for name in ("vs30", "sediment_thickness", "moho_depth"):
        if name in numbers:
            error, units = numbers.get(f"{name}_error"), profile[name].attrs["units"]
            units = units.replace(" s-1", "/s")
            ending = f"± {error:.2g} {units}" if error else f"{units}, fixed"
            lines.append(f"{name}: {numbers[name]:.3g} {ending}")
    names = ["vsv", "vsv_error", *["vsh", "vsh_error"] * (len(profile.attrs["waves"]) > 1)]
    names += [name for name in ("vsv_q05", "vsv_q95", "resolution") if name in profile]
    table = profile[names].sel(depth=slice(None, deepest)).to_dataframe().reset_index()
    # Closer near the top, as the resolution is.
    rows = sorted({round((len(table) - 1) * (n / (_ROWS - 1)) ** 2) for n in range(_ROWS)})
    summary = {"output": output, **profile.attrs, **numbers, "profile": table}
    scale, unit = (1000, "m") if deepest < 1 else (1, "km")
    shown = table.iloc[rows].assign(depth=lambda own: scale * own["depth"])
    return Printout(summary, [*lines, "", shown.rename(columns={"depth": f"depth({unit})"})])
