"""Options that several commands share, declared once as groups."""

import inspect
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import gswt
from gswt.errors import InputError
from gswt.files import forcing, outputs
from gswt.keywords import giving, no_effect
from gswt.progress import log

DataFiles = Annotated[list[Path], Argument(metavar="DATA...", help="Files or folders of data.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL.h5", help="A model file, or a gridded map.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Wave = Annotated[str | None, Option(help="R or L; needed if the model has both.")]
Period = Annotated[float | None, Option(help="In seconds; a map needs none.")]
Periods = Annotated[str | None, Option(metavar="T1,T2,...", help="Periods in seconds.")]
Place = Annotated[
    tuple[float, float] | None, Option("--at", metavar="LAT LON", help="A place, in degrees.")
]
Route = Annotated[
    tuple[float, float, float, float] | None,
    Option("--path", metavar="LAT LON LAT LON", help="A source and a receiver, in degrees."),
]
Orbit = Annotated[int, Option(help="1 is the minor arc, 2 the major arc, and so on.")]
MapGeocentric = Annotated[
    bool, Option("--map-geocentric", help="A gridded map's latitudes are geocentric.")
]
Bandwidth = Annotated[float | None, Option(help="Of finite-frequency kernels, δν/ν: 0.25.")]
FresnelN = Annotated[float | None, Option(help="The boxcar holds detours under λ/N: 8/3.")]
Step = Annotated[float | None, Option("--grid", metavar="DEG", help="The step. Default: to suit.")]
Device = Annotated[str, Option(help="auto, cpu or gpu.")]
Force = Annotated[
    bool, Option("--force", help="Replace an existing output even if it is of another kind.")
]
Columns = Annotated[
    str | None, Option(help="Name a gridded map's columns by hand, in order: lat,lon,velocity.")
]
_FORMATS = (
    "native, baytomo, dsurftomo, etl97, jdsurfg, msnoise, raytomo, raytomo-old, rem3d, seislib, "
    "surfatt or yao"
)
_WRITING = {"output", "plot", "statics"}  # a command with one of these options gets --force


def output(help: str) -> Any:
    return Option("-o", "--output", help=help)


def _reading(help: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=help, rich_help_panel="Reading the data", **more)


def _fitting(help: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=help, rich_help_panel="The inversion", **more)


def _machine(help: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=help, rich_help_panel="The machine", **more)


@dataclass(frozen=True)
class Reading:
    """The keywords of `gswt.read`."""

    format: Annotated[str, _reading(f"auto, {_FORMATS}.")] = "auto"
    wave: Annotated[str | None, _reading("R or L: selects rows, or says what they are.")] = None
    period: Annotated[float | None, _reading("In seconds: likewise.")] = None
    periods: Annotated[
        str | None, _reading("T1,T2,..., FIRST:LAST:STEP, or DSurfTomo's input file.")
    ] = None
    kind: Annotated[str | None, _reading("phase or group: likewise.")] = None
    overtone: Annotated[int | None, _reading("0 is the fundamental mode: likewise.")] = None
    columns: Annotated[
        str | None,
        _reading(
            "Name the table's columns by hand, in order, as in "
            "lat1,lon1,lat2,lon2,period,velocity(m/s); - skips one."
        ),
    ] = None
    stations: Annotated[
        Path | None,
        _reading("A station list, for a table that only names its stations.", metavar="FILE"),
    ] = None
    sheet: Annotated[str | None, _reading("Which of a workbook's sheets to read.")] = None
    geocentric: Annotated[bool, _reading("Latitudes are geocentric.", "--geocentric")] = False
    skip_bad_rows: Annotated[bool, _reading("Count them, and go on.", "--skip-bad-rows")] = False
    trust_units: Annotated[
        bool, _reading("Accept what looks like radians or frequency.", "--trust-units")
    ] = False

    def __post_init__(self) -> None:
        if self.kind is not None:
            from gswt.measurements.wave_names import kind_name

            object.__setattr__(self, "kind", kind_name(self.kind) or self.kind)

    def listed_periods(self) -> list[float]:
        """Those of --period and --periods together."""
        return listed_periods(self.period, self.periods)

    def chosen_periods(self) -> list[float]:
        """That of --period, which --periods may only list among others; or those of --periods."""
        if self.period is None:
            return sorted(set(period_list(self.periods) or ()))
        if not self._periods_file() and self.period not in (
            period_list(self.periods) or [self.period]
        ):
            raise InputError("--period and --periods disagree. Give one of them.")
        no_effect("beside --period", "periods")
        return [self.period]

    def _periods_file(self) -> str | None:
        text = self.periods or ""
        return text if text.lower().endswith(".in") or os.path.isfile(text) else None

    def read(self, files: list[Path]) -> "gswt.Measurements":
        named = self._periods_file()
        periods = named or period_list(self.periods)
        asked: Any = asdict(self) | {"periods": periods or ()}
        for file in (self.stations, named):
            if file and Path(file).resolve() in outputs().files:
                raise InputError(f"{file} is an input of this run. Choose another for the output.")
        return gswt.read([own for file in files for own in _without_outputs(file)], **asked)


def _without_outputs(file: Path) -> list[Path]:
    """A folder's files, if an earlier run of this command left its output among them."""
    inside = sorted(file.glob("[!.]*")) if file.is_dir() else []
    written = [own for own in inside if own.resolve() in outputs().files]
    if not written or written == inside or any(own.is_dir() for own in inside):
        return [file]
    log.info(f"Not reading {', '.join(map(str, written))}, which this run writes.")
    return [own for own in inside if own not in written]


# Those that tell how to read a file, not which of its rows to take.
FILE_OPTIONS = tuple(
    field.name
    for field in fields(Reading)
    if field.name not in ("wave", "period", "periods", "kind", "overtone")
)
READING_OPTIONS = tuple(field.name for field in fields(Reading))


@dataclass(frozen=True)
class Modelling:
    """The keywords that inversions and sweeps share."""

    anisotropy: Annotated[
        str | None,
        _fitting("none, or orders such as 2 or 2,4. Default: 2 for Rayleigh in invert, else none."),
    ] = None
    basis: Annotated[
        str | None,
        _fitting(
            "splines:1442, splines:0.5deg, nodes:2deg, nodes:5km, harmonics:20. Default: to suit."
        ),
    ] = None
    region: Annotated[
        str | None, _fitting("auto, global, WEST/EAST/SOUTH/NORTH, or a GeoJSON or contour file.")
    ] = None
    reference: Annotated[Path | None, _fitting("A gridded map to perturb.", metavar="MAP")] = None
    map_geocentric: MapGeocentric = False
    theory: Annotated[str, _fitting("ray, f1 to f7, or f1-boxcar.")] = "ray"
    bandwidth: Bandwidth = None
    fresnel_n: FresnelN = None
    smoothing: Annotated[
        str | None, _fitting("Smooth with Gaussians of these widths, by term.", metavar="KM,...")
    ] = None
    norm_damping: Annotated[
        str | None, _fitting("Damp poorly covered places by these factors, by term.")
    ] = None
    coverage_decay: Annotated[float | None, _fitting("λ in that damping's exp(-λ ρ): 0.15.")] = None
    statics: Annotated[str | None, _fitting("Solve for any of station,event,distance too.")] = None
    min_station_count: Annotated[int, _fitting("Rows that a station needs for a static.")] = 7
    min_event_count: Annotated[int, _fitting("Rows that an event needs for a static.")] = 20
    path_weights: Annotated[bool, _fitting("Count often repeated paths for less.")] = True
    sigma_floor: Annotated[float, _fitting("The least error, in seconds.")] = 0.0
    tolerance: Annotated[float, _fitting("Of the solve's relative residual.")] = 1e-6
    max_iterations: Annotated[int, _fitting("After this many the solve has failed.")] = 500


@dataclass(frozen=True)
class Fitting(Modelling):
    """The keywords of `gswt.invert_map`."""

    damping: Annotated[
        str, _fitting("A number, one per wave (L=1e5,R=3e5), or auto: by held-out earthquakes.")
    ] = "auto"
    anisotropy_damping: Annotated[str, _fitting("A factor on the damping, or one per order.")] = "4"
    overdamping: Annotated[float, _fitting("A factor on the automatic damping.")] = 1.0
    robust: Annotated[bool, _fitting("A Huber fit, which resists outliers.", "--robust")] = False
    solver: Annotated[str, _fitting("cg, cholesky or svd.")] = "cg"
    rank: Annotated[int | None, _fitting("Singular values to keep. Default: by held-out data.")] = (
        None
    )
    window: Annotated[str | None, _fitting("Taper harmonics: hamming or cosine:N.")] = None
    check: Annotated[bool, _fitting("Also solve by Cholesky, and compare.", "--check")] = False


FrequencyFunctions = Annotated[int, _fitting("The most B-splines in frequency.")]


@dataclass(frozen=True)
class Dispersion:
    """The further keywords of `gswt.invert`."""

    group_damping: Annotated[float, _fitting("A factor on the damping, for group slowness.")] = 0.25
    frequency_functions: FrequencyFunctions = 12


@dataclass(frozen=True)
class Machine:
    """Where a command runs."""

    device: Annotated[str, _machine("auto, cpu or gpu.")] = "auto"
    memory: Annotated[
        float | None, _machine("A budget for each device. Default: what is free.", metavar="GB")
    ] = None
    coordinator: Annotated[
        str | None, _machine("Of a run over several processes.", metavar="HOST:PORT")
    ] = None
    processes: Annotated[int | None, _machine("How many. SLURM and MPI tell this.")] = None
    process_id: Annotated[int | None, _machine("Which one this is, from 0.")] = None

    def __post_init__(self) -> None:
        if self.processes == 1:
            no_effect("in a single process", "coordinator")


@dataclass(frozen=True)
class Resuming:
    resume: Annotated[bool, _machine("Go on from OUTPUT.checkpoint.", "--resume")] = False
    checkpoint_every: Annotated[float, _machine("Seconds between checkpoints.")] = 30.0


@dataclass(frozen=True)
class Physics:
    """A theory other than the model's own."""

    theory: Annotated[str | None, Option(help="ray, f1 to f7, or f1-boxcar.")] = None
    bandwidth: Bandwidth = None
    fresnel_n: FresnelN = None


@dataclass(frozen=True)
class Sampling:
    """The keywords of `gswt.appraise`, less the machine's."""

    samples: Annotated[int | None, Option(help="Sample the errors. Default: exact, or 64.")] = None
    seed: Annotated[int, Option(help="Of samples and noise.")] = 0
    error_scale: Annotated[float | None, Option(help="A factor on the data's errors.")] = None


@dataclass(frozen=True)
class Appraising(Sampling):
    device: Annotated[str, _machine("auto, cpu or gpu.")] = "auto"
    memory: Annotated[float | None, _machine("A budget. Default: what is free.", metavar="GB")] = (
        None
    )


@dataclass(frozen=True)
class ErrorBars(Sampling):
    errors: Annotated[str | None, Option(help="Add standard deviations: noise or posterior.")] = (
        None
    )
    data: Annotated[
        list[Path] | None, Option(help="For --errors: a file that the model was made from.")
    ] = None

    def __post_init__(self) -> None:
        if bool(self.errors) != bool(self.data) or self.errors not in (None, "noise", "posterior"):
            raise InputError(
                "Error bars take --errors noise or --errors posterior, and --data FILE for each "
                "file that the model was made from."
            )
        if not self.errors:
            no_effect("without --errors", "samples", "seed", "error_scale")


def keywords(*groups: Any) -> dict[str, Any]:
    return {k: v for group in groups for k, v in asdict(group).items() if v is not None}


def rejected_name(output: Path) -> Path:
    return output.with_name(Path(output.name.removesuffix(".gz")).stem + ".rejected.csv")


def numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} {text}: give numbers with commas, as in 25,50,100.") from None


def period_list(text: str | None) -> list[float] | None:
    if text is None or ":" not in text:
        return numbers(text, "--periods")
    parts = numbers(text.replace(":", ","), "--periods") or []
    if len(parts) != 3 or not (parts[2] > 0 and 0 <= (parts[1] - parts[0]) / parts[2] < 1e4):
        raise InputError(f"--periods {text}: a range is FIRST:LAST:STEP, as in 5:40:1.")
    first, last, step = parts
    return [round(first + i * step, 9) for i in range(int((last - first) / step + 1e-6) + 1)]


def listed_periods(period: float | None, periods: str | None) -> list[float]:
    listed = period_list(periods) or []
    return listed if period is None or period in listed else [period, *listed]


def with_groups(command: Callable) -> Callable:
    """Show typer each field of a dataclass parameter as an option of its own.

    Also add --force, and tell the library which options were given.
    """
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    keyword = inspect.Parameter.KEYWORD_ONLY
    flat = [p.replace(kind=keyword) for p in parameters if p.name not in groups]
    for group in groups.values():
        flat += [
            inspect.Parameter(f.name, keyword, default=f.default, annotation=f.type)
            for f in fields(group)
        ]

    if _WRITING & {p.name for p in parameters}:
        flat.append(inspect.Parameter("force", keyword, default=False, annotation=Force))
    flat.append(inspect.Parameter("context", keyword, annotation=Context))

    @wraps(command)
    def run(context: Context, force: bool = False, **values: Any) -> None:
        with giving(_given_flags(context)), forcing(force):
            for name, group in groups.items():
                values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
            command(**values)
            if not outputs().files:
                no_effect("where no file is written", "force")

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


def _given_flags(context: Any) -> list[str]:
    return [
        option.name
        for option in context.command.params
        if option.param_type_name == "option"
        and context.get_parameter_source(option.name).name == "COMMANDLINE"
    ]
