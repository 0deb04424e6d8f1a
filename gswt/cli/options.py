"""The options that several commands share, and their help.

Options:
  --wave R|L: The wave, Rayleigh or Love. It is needed if a model has both.
  --period SECONDS: The period in seconds. It is needed if a model has several.
  --kind KIND: The kind of velocity, phase or group.
  --grid DEG: The width of the grid's cells, in degrees. The default suits the model.

Gridded maps:
  --columns NAMES: Name a gridded map's columns in order, as in lat,lon,velocity.
  --map-geocentric: Take a gridded map's latitudes as geocentric, not geographic.

Theory:
  --bandwidth RATIO: The half-width δν/ν of the band that kernels f1 to f7 are averaged over.
  --fresnel-n N: The f1-boxcar kernel holds the detours that are under a wavelength over N.

Hardware:
  --device NAME: The device to compute on: auto, cpu or gpu.
  --memory GB: The most memory to use on each device, in GB. The default is what is free.

Output:
  --json: Print one JSON object in place of text and tables.
  --force: Replace an existing output even if it holds something of another kind.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gswt import defaults
from gswt.errors import InputError
from gswt.keywords import no_effect

Place = tuple[float, float]
PathEnds = tuple[float, float, float, float]


@dataclass(frozen=True)
class ProblemOptions:
    """The keywords that inversions and sweeps share.

    Options:
      --basis BASIS: What the map is made of, as in splines:1442, splines:0.5deg, nodes:5km or
        harmonics:20. The default suits the data.
      --anisotropy ORDERS: The azimuthal orders to solve for, such as 2 or 2,4, or none. By default
        only Rayleigh dispersion models are anisotropic.
      --sigma-floor SECONDS: The least error of a time, in seconds. It also fills in missing errors.
      --region REGION: The area to map: auto, global, WEST/EAST/SOUTH/NORTH in degrees, or a GeoJSON
        or contour file.

    Regularization:
      --smoothing KM: Smooth with a Gaussian of this standard deviation in km, in place of the
        gradient. A list has one for each term, isotropic first.
      --norm-damping FACTOR: The strength of a pull on poorly covered places towards the reference.
        A list has one for each term, isotropic first.
      --coverage-decay RATE: Norm damping fades as exp(-RATE × the number of paths near a place).

    Gridded maps:
      --reference MAP: Perturb this gridded map, in place of a uniform velocity.

    Theory:
      --theory NAME: How a time depends on the map: ray, f1 to f7 (Born kernels of that many Fresnel
        zones) or f1-boxcar.

    Errors:
      --fit-errors: Let the residuals set each period's errors, their floor, and their growth with
        distance. It is on if the damping is automatic.
      --error-growth SHARE: Fix that growth, from 0 (the same error on every path) to 1 (errors in
        proportion to length).
      --robust: Fit with Huber's loss, which resists outliers. Where errors are fitted, it is on if
        the residuals have heavy tails.
      --station-terms SIZE: Give each station a time term that is expected to be this many times a
        row's error, such as 0.1; 0 gives none. An automatic damping chooses it.
      --route-terms SIZE: Give each station a time term for each region of earthquakes, of this
        size in errors of a row; 0 gives none. An automatic damping chooses it.
      --interstation: Take both ends of each path as stations. By default the paths tell.
      --path-weights: Give less weight to paths that are often repeated.

    Statics:
      --statics TERMS: Also solve for free time terms: any of station,event,distance.
      --min-station-count N: The fewest measurements that earn a station its own time term.
      --min-event-count N: The fewest measurements that earn an event its own time term.

    Solver:
      --tolerance RATIO: The relative residual at which the iterations stop.
      --max-iterations N: The most iterations. A solve that needs more has failed.
    """

    anisotropy: str | None = None
    basis: str | None = None
    region: str | None = None
    reference: Path | None = None
    map_geocentric: bool = False
    theory: str = defaults.THEORY
    bandwidth: float = defaults.BANDWIDTH
    fresnel_n: float = defaults.FRESNEL_N
    smoothing: str | None = None
    norm_damping: str | None = None
    coverage_decay: float = defaults.COVERAGE_DECAY
    fit_errors: bool | None = None
    error_growth: float | None = None
    robust: bool | None = None
    station_terms: str | None = None
    route_terms: str | None = None
    interstation: bool | None = None
    statics: str | None = None
    min_station_count: int = defaults.MIN_STATION_COUNT
    min_event_count: int = defaults.MIN_EVENT_COUNT
    path_weights: bool = defaults.PATH_WEIGHTS
    sigma_floor: float = defaults.SIGMA_FLOOR
    tolerance: float = defaults.TOLERANCE
    max_iterations: int = defaults.MAX_ITERATIONS


@dataclass(frozen=True)
class InversionOptions(ProblemOptions):
    """The keywords of `gswt.invert_map`.

    Options:
      --damping GAMMA: The weight of smoothness against fit: a number, one for each wave
        (L=1e5,R=3e5), or auto. Auto takes what best predicts held-out earthquakes or stations, and
        fits the errors too.

    Regularization:
      --overdamping FACTOR: Multiply the automatic damping by this, for a smoother model.
      --anisotropy-damping FACTOR: Multiply the damping of azimuthal terms by this. A list has one
        for each order. An automatic damping chooses it, and otherwise it is {ANISOTROPY_DAMPING:g}.
      --window NAME: Taper a basis of harmonics against ringing: hamming or cosine:N.

    Solver:
      --solver NAME: The solver: cg (conjugate gradients), cholesky or svd.
      --rank N: How many singular values --solver svd keeps. By default held-out data decide.
      --check: Also solve by Cholesky, and report the difference.
      --resume: Go on from the checkpoint that an interrupted run left beside its output.
      --checkpoint-every SECONDS: The time between checkpoints, in seconds.
    """

    damping: str = defaults.DAMPING
    anisotropy_damping: str | None = None
    overdamping: float = defaults.OVERDAMPING
    solver: str = defaults.SOLVER
    rank: int | None = None
    window: str | None = None
    check: bool = False
    resume: bool = False
    checkpoint_every: float = defaults.CHECKPOINT_EVERY


@dataclass(frozen=True)
class MachineOptions:
    """Where a command runs.

    Hardware:
      --coordinator HOST:PORT: The address of process 0, in a run over several processes.
      --processes N: How many processes share the run. srun and mpirun tell this themselves.
      --process-id N: The number of this process among those that share the run, from 0.
    """

    device: str = defaults.DEVICE
    memory: float | None = None
    coordinator: str | None = None
    processes: int | None = None
    process_id: int | None = None

    def __post_init__(self) -> None:
        if self.processes == 1:
            no_effect("in a single process", "coordinator")


@dataclass(frozen=True)
class TheoryOptions:
    """A theory other than the model's.

    Theory:
      --theory NAME: Use this theory in place of the model's: ray, f1 to f7 or f1-boxcar.
    """

    theory: str | None = None
    bandwidth: float | None = None
    fresnel_n: float | None = None


@dataclass(frozen=True)
class SamplingOptions:
    """How `gswt.appraise` finds a model's errors.

    Errors:
      --samples N: Estimate errors from this many random solves. By default they are exact, unless
        the model is too large.
      --seed N: The seed of the random numbers. The same seed gives the same result.
      --error-scale FACTOR: Multiply the data's errors by this. By default they are as the model
        fitted them.
    """

    samples: int | None = None
    seed: int = defaults.SEED
    error_scale: float | None = None


@dataclass(frozen=True)
class AppraisalOptions(SamplingOptions):
    """The keywords of `gswt.appraise`."""

    device: str = defaults.DEVICE
    memory: float | None = None


@dataclass(frozen=True)
class ErrorBarOptions(SamplingOptions):
    """Standard deviations beside the values that a model gives.

    Errors:
      --errors KIND: Add standard deviations: noise is the scatter from the data's errors, and
        posterior adds what smoothing hides. This needs --data.
      --data FILE: A file that the model was made from, for --errors. Repeat it for each file.
    """

    errors: str | None = None
    data: list[Path] | None = None

    def __post_init__(self) -> None:
        if bool(self.errors) != bool(self.data) or self.errors not in (None, "noise", "posterior"):
            raise InputError(
                "Error bars take --errors noise or --errors posterior, and --data FILE for each "
                "file that the model was made from."
            )
        if not self.errors:
            no_effect("without --errors", "samples", "seed", "error_scale")


@dataclass(frozen=True)
class MapOptions:
    """Which map of a model to take, or what a gridded map is of and how to read it."""

    wave: str | None = None
    period: float | None = None
    kind: str | None = None
    columns: str | None = None
    map_geocentric: bool = False

    @property
    def observable(self) -> dict[str, Any]:
        return {"wave": self.wave, "period": self.period, "kind": self.kind}

    def model(self, file: Path) -> Any:
        from gswt.io.inputs import as_model

        how: Any = {"columns": self.columns, "geocentric": self.map_geocentric}
        return as_model(file, **how, **self.observable)


def keywords(group: Any) -> dict[str, Any]:
    return {name: value for name, value in asdict(group).items() if value is not None}
