"""The figures of the demo."""

from pathlib import Path

from matplotlib.figure import Figure

from gswt.evaluation.prediction import predict
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.plot.curves import dispersion_curves
from gswt.plot.maps import draw_velocity, survey_map
from gswt.plot.residuals import residual_figure
from gswt.plot.style import new_figure, save_figure
from gswt.plot.world import World
from gswt.progress import tracked

FIGURES = ("maps.png", "curves.png", "residuals.png", "stations.png")


def draw_gallery(model: Model, truth: Model, data: Measurements, folder: Path) -> None:
    drawings = (
        lambda: _beside_truth(model, truth),
        lambda: dispersion_curves(model, at=(32, 90)),  # Tibet
        lambda: residual_figure(model, data, predict(model, data)),
        lambda: survey_map(data),
    )
    for name, draw in tracked(list(zip(FIGURES, drawings, strict=True)), "Drawing"):
        save_figure(draw(), folder / name)


def _beside_truth(model: Model, truth: Model) -> Figure:
    figure = new_figure(14, 8.6)
    for row, wave, period in zip(figure.subplots(2, 2), "LR", (35, 75), strict=True):
        limit = draw_velocity(row[0], truth.part(wave), period, None, World(), prefix="True ")
        draw_velocity(row[1], model.part(wave), period, None, World(), limit, "Recovered ")
    return figure
