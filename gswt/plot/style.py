"""The look that all figures share. Figures are made without pyplot, so no display is needed."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from gswt.files import FIGURE_SUFFIXES, FilePath, check_output, replacing

WAVE_COLOURS = {"L": "#c0452b", "R": "#1f5fa6", "Pn": "#2a7f62", "Sn": "#7b3294"}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def place_name(lat: float, lon: float) -> str:
    return f"{abs(lat):g}°{'NS'[lat < 0]} {abs(lon):g}°{'EW'[lon < 0]}"


def plain(text: str) -> str:
    """Matplotlib would set what stands between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def period_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Period (s)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)


def save_figure(figure: Figure, path: FilePath) -> None:
    check_output(path, FIGURE_SUFFIXES)
    # On a full disk, the PDF writer's own error would hide the cause.
    figure.savefig(content := io.BytesIO(), format=Path(path).suffix[1:].lower(), dpi=170)
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())
