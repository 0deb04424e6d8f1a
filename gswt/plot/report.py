"""One self-contained HTML page about a model. All text passes through `escape`."""

import base64
import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gswt import defaults
from gswt.appraisal.appraisal import appraise, warn_of_idle_seed
from gswt.errors import InputError
from gswt.evaluation.prediction import Prediction, predict
from gswt.evaluation.tables import measured_periods
from gswt.files import FilePath, check_output, forcing, replacing
from gswt.io.inputs import ANYTHING, DataLike, ModelLike, as_measurements, as_model
from gswt.keywords import public
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.model.grids import footprint
from gswt.model.model import Model, WaveModel
from gswt.model.statics import static_names
from gswt.model.summary import describe
from gswt.plot.fields import draw_field, grey_out
from gswt.plot.maps import map_axes, survey_map, unsampled_mesh, velocity_map
from gswt.plot.residuals import residual_figure
from gswt.plot.views import view_of
from gswt.progress import tracked
from gswt.version import __version__

_MOST_PERIODS = 4
_MOST_STATIONS = 25
_SCRIPT = """
const choice = document.getElementById("period");
function show() {
  for (const maps of document.querySelectorAll(".period")) maps.hidden = maps.id !== choice.value;
}
choice.addEventListener("change", show);
show();
"""
_GROUPS = {
    "Coverage": ("path_density", "pseudo_path_density", "azimuthal_coverage"),
    "Resolution": ("cone_radius_km", "amplitude_bias_percent", "leakage_into_anisotropic"),
    "Errors": ("{kind}_velocity_noise", "{kind}_velocity_posterior", "fast2_deg_posterior"),
}


@public
def report(
    model: "ModelLike",
    data: "DataLike",
    path: FilePath,
    *,
    periods: Sequence[float] | None = None,
    step: float | None = None,
    force: bool = False,
    wave: str | None = None,
    samples: int | None = None,
    seed: int = defaults.SEED,
    error_scale: float | None = None,
    device: str | None = None,
    memory: float | None = None,
) -> None:
    """Write a model's settings, fit, maps, coverage, resolution and errors as one HTML page.

    Parameters
    ----------
    model : Model or file name
    data : Measurements, file name or table
        What the model was made from.
    path : file name
        Ending in .html.
    periods : sequence of float, optional
        To map, in seconds. The default is at most four measured ones of each wave.
    step : float, optional
        The grid's spacing in degrees. The default suits the model.
    force : bool
        Whether the page may replace a file of another kind.
    wave, samples, seed, error_scale, device, memory : optional
        As in `gswt.appraise`.

    Examples
    --------
    >>> import gswt
    >>> data = gswt.read(gswt.synthesize("tiny")[0].to_table(), wave="R", period=50)
    >>> model = gswt.invert_map(data, basis="splines:92", damping=3e4)
    >>> gswt.report(model, data, "report.html", step=10)
    """
    with forcing(force):
        check_output(path, (".html", ".htm"))
    model = as_model(model, unstated=ANYTHING)
    data = as_measurements(data, model)
    sampling: Any = {"samples": samples, "seed": seed, "error_scale": error_scale}
    wave_models = [p for p in ([model.part(wave)] if wave else model.parts) if p.wave in data.waves]
    if not wave_models:
        raise InputError("The data hold none of the model's waves. Give the model's own data.")
    shown = {wave_model.wave: _periods(model, wave_model, periods) for wave_model in wave_models}
    data = data.of_observables([observable.wave in shown for observable in data.observables])
    choices: list[str] = []
    sections, sampling_errors = [], []
    for wave_model in wave_models:
        appraisal = appraise(
            model, data, wave=wave_model.wave, device=device, memory=memory, **sampling
        )
        for period in shown[wave_model.wave]:
            key, name = (
                f"maps{len(choices)}",
                f"{WAVE_NAMES[wave_model.wave]} waves at {period:.4g} s",
            )
            choices.append(f'<option value="{key}">{escape(name)}</option>')
            maps = _maps(wave_model, period, appraisal.fields(step, period=period), name)
            sections.append(f'<section class="period" id="{key}">{maps}</section>')
        sampling_errors.append(appraisal.sampling_error)
    warn_of_idle_seed(sampling_errors)
    prediction = predict(model, data, device=device)
    about = describe(model)
    page = Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
        title=escape(
            ", ".join(f"{WAVE_NAMES[p.wave]} waves at {p.describe_band(3)}" for p in wave_models)
        ),
        version=escape(__version__),
        script=_SCRIPT,
        script_hash=base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode(),
        choices="".join(choices),
        maps="\n".join(sections),
        fits=_table([asdict(fit) for fit in prediction.fits]),
        residuals=_picture(residual_figure(model, data, prediction), "Residuals"),
        survey=_picture(survey_map(data), "Sources and stations"),
        stations=_stations(data, prediction) + _error_model(model),
        waves=_table([{"wave": wave, **_scalars(entry)} for wave, entry in about["waves"].items()]),
        settings=_table([{"setting": k, "value": v} for k, v in about["settings"].items()]),
        inputs=_table(about["inputs"]),
    )
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", errors="backslashreplace")


def _periods(model: Model, wave_model: WaveModel, asked: Sequence[float] | None) -> list[float]:
    if asked:
        return wave_model.checked_period(asked).tolist()
    measured = measured_periods(model, wave_model.wave) or [wave_model.band[0]]
    picks = np.linspace(0, len(measured) - 1, _MOST_PERIODS).round().astype(int)
    return [measured[index] for index in np.unique(picks)]


def _maps(wave_model: WaveModel, period: float, grid: Any, name: str) -> str:
    view, pictures = view_of(footprint(wave_model)), []
    for kind in wave_model.kinds:
        figure = velocity_map(wave_model, period, kind, view)
        grey_out(figure.axes[0], grid, view)
        pictures.append(_picture(figure, f"{name}: {kind} velocity"))
    poor = float((grid["resolved"] == 0).sum() / grid["resolved"].count())
    unsampled = unsampled_mesh(wave_model, period, view)
    sampling = grid.attrs["sampling_error"]
    grey = f"Grey marks the poorly resolved cells, {poor:.1%} of all."
    errors = f"sampled, each good to {100 * sampling:.0f} %" if sampling else "exact"
    note = (
        f"{grey if poor else 'Every cell is resolved.'} Errors are {errors}, "
        f"for the data's errors times {grid.attrs['error_scale']:.3g}."
    )
    note += " Light grey covers the places that no path passes near." * bool(unsampled.any())
    page = f'<h3>{escape(name)}</h3><p>{note}</p><div class="maps">{"".join(pictures)}</div>'
    for heading in tracked(list(_GROUPS), "Drawing"):
        pictures = []
        for field in (form.format(kind=wave_model.kinds[0]) for form in _GROUPS[heading]):
            if field in grid:
                axes = map_axes(view)
                draw_field(
                    axes, grid, field, view, unsampled=None if heading == "Coverage" else unsampled
                )
                pictures.append(_picture(axes.figure, grid[field].attrs["long_name"]))  # type: ignore[arg-type]
        page += f'<h3>{heading}</h3><div class="maps">{"".join(pictures)}</div>'
    return page


def _picture(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="webp", dpi=110, pil_kwargs={"quality": 85, "method": 2})
    content = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/webp;base64,{content}">'


def _stations(data: Measurements, prediction: Prediction) -> str:
    residual = pd.Series(prediction.residual).groupby(static_names(data, "station"), observed=True)
    table = residual.agg(["count", "mean", lambda seconds: np.sqrt(np.mean(seconds**2))])
    table.columns = ["rows", "mean residual (s)", "rms (s)"]
    worst = table.nlargest(_MOST_STATIONS, "rms (s)").rename_axis("station").reset_index()
    return _table(worst.to_dict("records"))


def _error_model(model: Model) -> str:
    tables = {
        "Outlying stations, and their time terms": model.outlying_stations,
        "Fitted errors": model.errors,
    }
    return "".join(
        f"<h3>{heading}</h3>{_table(table.to_dict('records'))}"
        for heading, table in tables.items()
        if len(table)
    )


def _scalars(entry: Mapping[str, Any]) -> dict[str, Any]:
    wanted = "band", "basis", "anisotropy", "unknowns", "reference", "theory", "damping"
    return {name: entry[name] for name in wanted if name in entry}


def _table(rows: Sequence[Mapping[str, Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(cell, value))
        if isinstance(value, Mapping):
            return "; ".join(f"{escape(str(k))}: {cell(v) or '-'}" for k, v in value.items())
        if value is None:
            return "-"
        return escape(f"{value:.5g}" if isinstance(value, float) else str(value))

    names = list(rows[0]) if rows else []
    head = "".join(f"<th>{escape(name.replace('_', ' '))}</th>" for name in names)
    body = ("".join(f"<td>{cell(row.get(name))}</td>" for name in names) for row in rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in body)}</table>"
