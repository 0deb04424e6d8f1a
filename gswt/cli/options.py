"""Options that several commands share, declared once as groups."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gswt
from gswt.errors import InputError

DataFiles = Annotated[list[Path], Argument(metavar="DATA...", help="Files of measurements.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL.h5", help="A model from map or invert.")]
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

    format: Annotated[str, _reading("auto, native or etl97.")] = "auto"
    wave: Annotated[str | None, _reading("R or L: selects rows, or says what they are.")] = None
    period: Annotated[float | None, _reading("In seconds: likewise.")] = None
    periods: Annotated[str | None, _reading("Several periods.", metavar="T1,T2,...")] = None
    kind: Annotated[str | None, _reading("phase or group: likewise.")] = None
    geocentric: Annotated[bool, _reading("Latitudes are geocentric.", "--geocentric")] = False

    def read(self, files: list[Path]) -> "gswt.Measurements":
        periods = numbers(self.periods, "--periods") or ()
        return gswt.read(files, **asdict(self) | {"periods": periods})


@dataclass(frozen=True)
class Modelling:
    """The keywords that inversions and sweeps share."""

    anisotropy: Annotated[
        str | None,
        _fitting("none, or orders such as 2 or 2,4. Default: 2 for Rayleigh in invert, else none."),
    ] = None
    basis: Annotated[
        str | None, _fitting("splines:1442 (the default), or a spacing: splines:4deg.")
    ] = None
    theory: Annotated[str, _fitting("ray.")] = "ray"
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
    anisotropy_damping: Annotated[float, _fitting("A factor on the damping.")] = 4.0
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


@dataclass(frozen=True)
class Resuming:
    resume: Annotated[bool, _machine("Go on from OUTPUT.checkpoint.", "--resume")] = False
    checkpoint_every: Annotated[float, _machine("Seconds between checkpoints.")] = 30.0


def keywords(*groups: Any) -> dict[str, Any]:
    return {k: v for group in groups for k, v in asdict(group).items() if v is not None}


def numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} {text}: give numbers with commas, as in 25,50,100.") from None


def with_groups(command: Callable) -> Callable:
    """Show typer each field of a dataclass parameter as an option of its own."""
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

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
