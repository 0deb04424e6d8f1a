"""One place's profile with its spread, beside the curves that it fits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter

from gswt.measurements.table import WAVE_NAMES
from gswt.plot.style import WAVE_COLOURS, new_figure, period_axis, place_name

_MARKERS = {"phase": "o", "group": "s", "ellipticity": "D"}
_OVERTONE_COLOURS = {"R": ("#3fa7a0", "#7b5ea7", "#4b4b4b"), "L": ("#e0952b", "#b5488f", "#7a5230")}
_MEMBERS_DRAWN = 30


def constrained_part(result: Any) -> Any:
    """Down to where the data constrain it, or half of a grid's profiles; and past interfaces."""
    if "constrained_depth" not in result:
        return result
    deepest = float(result["constrained_depth"].median())
    for interface in {"moho_depth", "sediment_thickness"} & set(result):
        deepest = np.fmax(deepest, 1.25 * float(result[interface].median()))
    count = int(np.searchsorted(result["depth"], deepest)) + 1
    return result.isel(depth=slice(count)) if count > 3 else result


def depth_unit(depth: np.ndarray) -> tuple[float, str]:
    """The factor from km, and the unit's name."""
    return (1000.0, "m") if depth[-1] < 1 else (1.0, "km")


def profile_figure(profile: Any) -> Figure:
    has_curves = "observed" in profile
    figure = new_figure(10.5 if has_curves else 4.8, 6.4)
    if has_curves:
        is_ratio = profile["kind"].to_numpy() == "ellipticity"
        groups = [rows for rows in (~is_ratio, is_ratio) if rows.any()]
        panels = figure.add_gridspec(len(groups), 2, width_ratios=(4, 6))
        _draw_profile(figure.add_subplot(panels[:, 0]), profile)
        for row, rows in enumerate(groups):
            _draw_curves(figure.add_subplot(panels[row, 1]), profile.isel(datum=rows))
    else:
        _draw_profile(figure.add_subplot(), profile)
    figure.suptitle(_title(profile))
    return figure


def _title(profile: Any) -> str:
    words = [f"misfit {float(profile['misfit']):.2f} %"]
    words += [f"χ² {float(profile['chi2']):.2f}"] if "chi2" in profile else []
    for flag, fault in (("converged", "not converged"), ("explained", "curves not explained")):
        words += [fault] * bool(flag in profile and not profile[flag])
    title = ", ".join(words)
    if "latitude" in profile.attrs:
        return f"{place_name(profile.attrs['latitude'], profile.attrs['longitude'])}: {title}"
    return title[0].upper() + title[1:]


def _draw_profile(axes: Axes, profile: Any) -> None:
    scale, unit = depth_unit(profile["depth"].to_numpy())
    depth = scale * profile["depth"].to_numpy()
    is_isotropic = np.allclose(profile["vsv"], profile["vsh"], equal_nan=True)
    shown = [("vsv", "vs", "R")] if is_isotropic else [("vsv", "vsv", "R"), ("vsh", "vsh", "L")]
    for name, label, wave in shown:
        value, colour = profile[name], WAVE_COLOURS[wave]
        if f"{name}_q05" in profile:
            low, high, spread = profile[f"{name}_q05"], profile[f"{name}_q95"], ", 90 % interval"
        else:
            error = profile[f"{name}_error"]
            low, high, spread = value - error, value + error, " ± 1σ"
        axes.fill_betweenx(depth, low, high, color=colour, alpha=0.2, lw=0)
        if is_isotropic and "vsv_members" in profile:
            members = profile["vsv_members"][:_MEMBERS_DRAWN].to_numpy().T
            axes.plot(members, depth, color=colour, lw=0.3, alpha=0.25, scalex=False)
        axes.plot(value, depth, color=colour, label=label + spread)
    if "constrained" in profile and (blind := profile["constrained"].to_numpy() == 0).any():
        across: dict[str, Any] = {
            "transform": axes.get_yaxis_transform(),
            "color": "0.5",
            "alpha": 0.15,
            "lw": 0,
        }
        axes.fill_betweenx(depth, 0, 1, blind, label="not constrained", **across)
    if (water := scale * float(profile.get("water_depth", 0))) > 0:
        axes.axhspan(0, water, color="#9ecae1", alpha=0.5, lw=0, label="water")
    moho, error = (scale * float(profile[name]) for name in ("moho_depth", "moho_depth_error"))
    if moho < depth[-1]:
        label = f"Moho, {moho:.0f}{f' ± {error:.0f}' * bool(error > 0)} {unit}"
        axes.axhline(moho, color="0.3", lw=0.8, ls="--", label=label)
    axes.set(xlabel="Shear velocity (km/s)", ylabel=f"Depth ({unit})", ylim=depth[[-1, 0]])
    axes.legend(frameon=False, loc="lower left")
    axes.grid(alpha=0.25)


def _draw_curves(axes: Axes, profile: Any) -> None:
    table = profile[["observed", "observed_error", "predicted"]].to_dataframe()
    table = table[table["observed"].notna()].sort_values("period")
    for (wave, kind, overtone), rows in table.groupby(["wave", "kind", "overtone"]):
        colour = _OVERTONE_COLOURS[wave][(overtone - 1) % 3] if overtone else WAVE_COLOURS[wave]
        label = f"{WAVE_NAMES[wave]} {kind}" + f", overtone {overtone}" * bool(overtone)
        look: dict[str, Any] = {
            "color": colour,
            "ms": 3.5,
            "lw": 0.6,
            "alpha": 0.35 if len(rows) > 50 else 0.8,
        }
        look |= {"mfc": "white"} if kind == "group" else {}
        measured = rows["period"], rows["observed"], rows["observed_error"]
        axes.errorbar(*measured, fmt=_MARKERS[kind], label=label, **look)
        axes.plot(rows["period"], rows["predicted"], color=colour, lw=1.4, zorder=3)
    period_axis(axes)
    if len(table) and table["period"].max() > 12 * table["period"].min():
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    is_ratio = (profile["kind"] == "ellipticity").all()
    axes.set_ylabel("H/V" if is_ratio else "Velocity (km/s)")
    if is_ratio:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(
            StrMethodFormatter(
                "{x:g}" * bool(table["observed"].max() < 3 * table["observed"].min())
            )
        )
    elif len(table):
        # A few huge error bars must not set the scale.
        values, room = table[["observed", "predicted"]].to_numpy(), table["observed_error"].median()
        low, high = np.nanmin(values), np.nanmax(values)
        room = min(room, high / 4) + 0.05 * (high - low)
        axes.set_ylim(max(low - room, 0), high + room)
    if len(table):
        axes.legend(frameon=False, title="observed; lines are predicted", fontsize=9)
