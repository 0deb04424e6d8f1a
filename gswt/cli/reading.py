"""Reading a command's data, and the parts of a model that the same options choose."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import gswt
from gswt import defaults
from gswt.cli.lists import period_list
from gswt.cli.options import ErrorBarOptions
from gswt.errors import InputError
from gswt.files import outputs
from gswt.keywords import no_effect
from gswt.progress import log


@dataclass(frozen=True)
class DataOptions:
    """The keywords of `gswt.read`.

    Options:
      --wave R|L: Take only Rayleigh or only Love waves, or say which of them a file holds.
      --period SECONDS: Take only this period, or give the period of a file that states none.
      --periods LIST: Take only these periods in seconds, as 25,50,100 or FIRST:LAST:STEP.
      --kind KIND: Take only phase or only group velocity, or say which of them a file holds.

    Reading the data:
      --overtone N: Take only this overtone, or say which one a file holds. 0 is the fundamental.
      --format NAME: The data's format: auto, native, baytomo, dsurftomo, etl97, jdsurfg, msnoise,
        raytomo, raytomo-old, rem3d, seislib, surfatt or yao. DSurfTomo data also need their list
        of periods, or their .in file, as --periods.
      --columns NAMES: Name a table's columns in order, as in lat1,lon1,lat2,lon2,velocity(m/s).
        A hyphen skips a column.
      --stations FILE: A list of stations' coordinates, for a table that only names its stations.
      --sheet NAME: The sheet to read from a workbook.
      --geocentric: Take the input's latitudes as geocentric, not geographic.
      --skip-bad-rows: Leave out bad rows and count them, rather than stop.
      --trust-units: Accept values that look like a slip of units, such as radians or frequencies.
    """

    format: str = defaults.FORMAT
    wave: str | None = None
    period: float | None = None
    periods: str | None = None
    kind: str | None = None
    overtone: int | None = None
    columns: str | None = None
    stations: Path | None = None
    sheet: str | None = None
    geocentric: bool = False
    skip_bad_rows: bool = False
    trust_units: bool = False

    def __post_init__(self) -> None:
        if self.kind is not None:
            from gswt.measurements.wave_names import kind_name

            object.__setattr__(self, "kind", kind_name(self.kind) or self.kind)

    def chosen_periods(self) -> list[float]:
        """That of --period, which --periods may only list among others; or those of --periods."""
        if self.period is None:
            return sorted(set(period_list(self.periods) or ()))
        listed = None if self._periods_file() else period_list(self.periods)
        if listed and self.period not in listed:
            raise InputError("--period and --periods disagree. Give one of them.")
        no_effect("beside --period", "periods")
        return [self.period]

    def _periods_file(self) -> str | None:
        text = self.periods or ""
        return text if text.lower().endswith(".in") or os.path.isfile(text) else None

    def read(self, files: list[Path]) -> "gswt.Measurements":
        named = self._periods_file()
        asked: Any = asdict(self) | {"periods": named or period_list(self.periods) or ()}
        for file in (self.stations, named):
            if file and Path(file).resolve() in outputs().files:
                raise InputError(f"{file} is an input of this run. Choose another for the output.")
        return gswt.read([file for given in files for file in _without_outputs(given)], **asked)


READ_OPTIONS = tuple(field.name for field in fields(DataOptions))
ROW_OPTIONS = ("wave", "period", "periods", "kind", "overtone")  # which rows to take
FILE_OPTIONS = tuple(name for name in READ_OPTIONS if name not in ROW_OPTIONS)  # how to read them


def _without_outputs(given: Path) -> list[Path]:
    """A folder's files, if an earlier run of this command left its output among them."""
    inside = sorted(given.glob("[!.]*")) if given.is_dir() else []
    written = [file for file in inside if file.resolve() in outputs().files]
    if not written or written == inside or any(file.is_dir() for file in inside):
        return [given]
    log.info(f"Not reading {', '.join(map(str, written))}, which this run writes.")
    return [file for file in inside if file not in written]


def with_reference(keywords: dict[str, Any], data: "gswt.Measurements") -> dict[str, Any]:
    """With the model that --reference and --map-geocentric give, in place of those two."""
    from gswt.io.inputs import as_model

    keywords = dict(keywords)
    geocentric = keywords.pop("map_geocentric")
    if "reference" in keywords:
        keywords["reference"] = as_model(keywords["reference"], data, geocentric=geocentric)
    else:
        no_effect("without --reference", "map_geocentric")
    return keywords


def chosen_waves(model: "gswt.Model", reading: DataOptions) -> tuple[Any, ...]:
    """The model's waves that --wave selects. A --kind or --overtone that they lack is refused."""
    wave_models = (model.part(reading.wave),) if reading.wave else model.parts
    for wave_model in wave_models:
        wave_model.kind_index(reading.kind)
        if wave_model.reference_map and not model.fits:
            no_effect("on a gridded map", "overtone")
        elif reading.overtone not in (None, wave_model.overtone):
            raise InputError(
                f"--overtone {reading.overtone}: this model is of overtone {wave_model.overtone}. "
                f"Make one of that overtone with gswt map or gswt invert."
            )
    return wave_models


def data_of(model: "gswt.Model", files: list[Path], reading: DataOptions) -> "gswt.Measurements":
    """A model's own data. A map says what they are; a dispersion model needs every period."""
    from gswt.io.inputs import selection_of

    chosen_waves(model, reading)
    selection = selection_of(model)
    selection["wave"] = reading.wave or selection["wave"]
    selection["overtone"] = selection["overtone"] or reading.overtone
    return replace(reading, **selection).read(files)


def appraisals(
    model: "gswt.Model", bars: ErrorBarOptions, reading: DataOptions, waves: Sequence[str]
) -> list[Any]:
    """One for each wave, if error bars are asked for."""
    if not bars.data:
        return []
    from gswt.appraisal.appraisal import warn_of_idle_seed

    data = data_of(model, bars.data, reading)
    asked: Any = {"samples": bars.samples, "seed": bars.seed, "error_scale": bars.error_scale}
    found = [gswt.appraise(model, data, wave=wave, **asked) for wave in waves]
    warn_of_idle_seed(appraisal.sampling_error for appraisal in found)
    return found
