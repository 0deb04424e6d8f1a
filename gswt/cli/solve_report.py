"""What a command says of how a model was solved, and of what its data chose."""

from typing import TYPE_CHECKING, Any

import gswt
from gswt.cli.spelling import negation_of, option_of

if TYPE_CHECKING:
    from gswt.model.model import WaveModel

_MOST_STATIONS = 8


def damping_value(model: "gswt.Model") -> float | str:
    """What to give --damping."""
    if len(set(model.damping.values())) == 1:
        return next(iter(model.damping.values()))
    return _spelt(model.damping)


def chosen_options(model: "gswt.Model") -> str:
    """`model.chosen`, for a command line."""
    words = []
    for name, value in model.chosen.items():
        if isinstance(value, bool):
            words.append(option_of(name) if value else negation_of(name))
        else:
            words += [option_of(name), _spelt(value)]
    return " ".join(words)


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{wave}={_spelt(entry)}" for wave, entry in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_spelt, value))
    return value if isinstance(value, str) else f"{value:.10g}"


def solve_lines(model: "gswt.Model") -> list[Any]:
    from gswt.measurements.table import WAVE_NAMES

    text = []
    for wave_model in (wave_model for wave_model in model.parts if wave_model.solve):
        solve, wave = wave_model.solve, WAVE_NAMES[wave_model.wave]
        if "svd_table" in solve:
            text += [solve["svd_table"], f"{wave}: kept {solve['rank']} singular values (--rank)."]
            continue
        line = (
            f"{wave}: damping {solve['damping']:g}, {solve['solver']}, "
            f"{solve['iterations']} iteration{'s' * (solve['iterations'] != 1)}, "
            f"true residual {solve['relative_residual']:.1e}"
        )
        if "reweightings" in solve:
            line += f"; robust after {solve['reweightings']} reweightings"
        if wave_model.statics:
            line += f"; {len(wave_model.statics):,} statics"
        if "check_difference" in solve:
            line += f"; relative difference from Cholesky {solve['check_difference']:.1e}"
        text += [line + ".", *(f"  {sentence}" for sentence in _findings(wave_model))]
    if model.chosen:
        units = sorted({p.solve["held_out"] for p in model.parts if "held_out" in p.solve})
        text.append(
            f"Held-out {' and '.join(units)} chose these options. To make the same model with no "
            f"search, give {chosen_options(model)}"
        )
    return text


def _findings(wave_model: "WaveModel") -> list[str]:
    solve, sentences = wave_model.solve, []
    if law := wave_model.errors:
        typical = f"Errors are {_span([p.seconds for p in law.periods])} s on a typical path"
        if factors := [p.factor for p in law.periods if p.factor != 1]:
            typical += f", {_span(factors)} times those stated"
        sentences.append(
            typical
            + f", and grow with distance (--error-growth {law.growth:g})" * bool(law.growth)
            + "."
        )
        if floors := [p.floor for p in law.periods if p.floor]:
            sentences.append(f"Stated errors under {_span(floors)} s were raised to that.")
    if "down_weighted" in solve:
        share = 100 * solve["down_weighted"]
        sentences.append(f"{share:.1f} % of the rows fit badly, and count for under half.")
    if names := solve.get("ill_fitted_stations"):
        sentences.append(f"Most rows of these stations fit badly: {_listed(names)}.")
    if stations := solve.get("outlying_stations"):
        named = _listed([_outlying(station, wave_model.is_map) for station in stations])
        sentences.append(f"Outlying stations, whose errors are kept out of the map: {named}.")
    if wave_model.anisotropy_is_unsupported:
        sentences.append("The data do not support anisotropy, so it is damped to near zero.")
    return sentences


def _listed(stations: list[str]) -> str:
    rest = len(stations) - _MOST_STATIONS
    return "; ".join(stations[:_MOST_STATIONS]) + f"; and {rest} more" * (rest > 0)


def _outlying(station: dict[str, Any], is_map: bool) -> str:
    term, periods = f"{station['seconds']:+.2g} s", station["periods"]
    if not is_map:
        term += f" at {station['period']:g} s"
    if len(periods) > 1:
        term += f", the worst of {len(periods)} periods from {periods[0]:g} to {periods[-1]:g} s"
    return f"{station['name']} ({term})"


def _span(values: list[float]) -> str:
    ends = (
        f"{value:#.2g}" if value < 9.95 else f"{value:.0f}" for value in (min(values), max(values))
    )
    return " to ".join(dict.fromkeys(ends))
