"""From measurements to a dispersion model, or to a map."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from gswt import defaults, runtime
from gswt.bases.basis import Basis
from gswt.errors import InputError
from gswt.files import FilePath
from gswt.inversion.checkpoint import Checkpoint
from gswt.inversion.least_squares import best_model
from gswt.inversion.recipe import recipe_from
from gswt.io.inputs import DataLike, ModelLike, RegionLike, as_measurements
from gswt.keywords import public
from gswt.measurements.selection import describe_observables, one_branch
from gswt.model.model import Model
from gswt.regularization.regularization import Regularization
from gswt.solvers.solver import Solver
from gswt.theories.theory import Theory


@public
def invert(
    data: "DataLike",
    *,
    basis: "Basis | str | int | None" = None,
    theory: "Theory | str" = defaults.THEORY,
    regularization: "Regularization | str | None" = None,
    solver: "Solver | str" = defaults.SOLVER,
    damping: float | str | Mapping[str, float | str] = defaults.DAMPING,
    anisotropy: "ArrayLike | Mapping[str, Any] | None" = None,
    region: "RegionLike | None" = None,
    reference: "ModelLike | None" = None,
    sigma_floor: float = defaults.SIGMA_FLOOR,
    path_weights: bool = defaults.PATH_WEIGHTS,
    robust: bool | None = None,
    fit_errors: bool | None = None,
    error_growth: float | None = None,
    station_terms: float | str | Mapping[str, float] | None = None,
    route_terms: float | str | Mapping[str, float] | None = None,
    interstation: bool | None = None,
    statics: str | Sequence[str] = (),
    min_station_count: int = defaults.MIN_STATION_COUNT,
    min_event_count: int = defaults.MIN_EVENT_COUNT,
    overdamping: float = defaults.OVERDAMPING,
    anisotropy_damping: "ArrayLike | Mapping[str, Any] | None" = None,
    group_damping: float = defaults.GROUP_DAMPING,
    frequency_functions: int = defaults.FREQUENCY_FUNCTIONS,
    window: str | None = None,
    bandwidth: float = defaults.BANDWIDTH,
    fresnel_n: float = defaults.FRESNEL_N,
    smoothing: "ArrayLike | None" = None,
    norm_damping: "ArrayLike | None" = None,
    coverage_decay: float = defaults.COVERAGE_DECAY,
    tolerance: float = defaults.TOLERANCE,
    max_iterations: int = defaults.MAX_ITERATIONS,
    rank: int | None = None,
    check: bool = False,
    device: str | None = None,
    memory: float | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    resume: bool = False,
) -> Model:
    """One dispersion model from every wave, period and kind in the data.

    Parameters
    ----------
    data : Measurements, file name or table
        From `gswt.read`, or anything that it reads.
    basis : Splines, Nodes, Harmonics or str, optional
        From `gswt.bases`, or a name such as "splines:1442", "nodes:2deg" or "harmonics:20". The
        default is 1442 splines, or for regional data a spacing that suits them.
    theory : GreatCircle, Born, Boxcar or str
        From `gswt.theories`, or "ray", "f1" to "f7" or "f1-boxcar".
    regularization : Gradient, Gaussian, CoverageNorm or str, optional
        From `gswt.regularization`, or "gradient" (the default), "gaussian" or "coverage-norm".
    solver : ConjugateGradients, Cholesky, TruncatedSVD or str
        From `gswt.solvers`, or "cg", "cholesky" or "svd".
    damping : float, "auto" or dict
        The weight γ of the regularization, or one for each wave, as in {"L": 1e5, "R": 3e5}.
        "auto" takes the value that best predicts held-out earthquakes or stations. It also chooses
        those of `basis`, `anisotropy_damping`, `fit_errors`, `robust`, `station_terms` and
        `route_terms` that are not given, and the model's `chosen` holds them all.
    anisotropy : int, sequence, "none" or dict, optional
        The azimuthal orders, such as 2 or (2, 4), or those of each wave. The default is 2 for
        Rayleigh waves and none for Love waves.
    region : Region, file name, sequence or str, optional
        "auto", "global", (west, east, south, north) in degrees, or a GeoJSON or contour file.
    reference : Model or file name, optional
        For a map, a gridded map to perturb in place of a uniform velocity.
    sigma_floor : float
        The least error of a time, in seconds. It also stands in where the data give none.
    path_weights : bool
        Whether often repeated paths count for less.
    robust : bool, optional
        Whether to fit with Huber's loss, which resists outliers. Where errors are fitted, the
        default is to do so if the residuals have heavy tails.
    fit_errors : bool, optional
        Whether the residuals set each period's errors, their floor and their growth with distance.
    error_growth : float, optional
        Fixes that growth: the share, 0 to 1, of a median path's variance that goes as length².
    station_terms, route_terms : float or dict, optional
        The expected size of a shrunk time term for each station, or for each station and source
        region, in errors of a row. 0 means none. A dict gives each wave's.
    interstation : bool, optional
        Whether both ends of each path are stations. By default the paths tell.
    statics : str or sequence of str
        Also solve for a free time term for each "station", "event" or "distance".
    min_station_count, min_event_count : int
        The rows that a station or an event needs to get such a term.
    overdamping : float
        A factor on an automatic γ.
    anisotropy_damping : float, sequence or dict, optional
        A factor on γ for the azimuthal terms, or one for each order, or those of each wave. It is
        4 if `damping` is a number.
    group_damping : float
        A factor on γ for the roughness of group slowness.
    frequency_functions : int
        The most B-splines in frequency.
    window, bandwidth, fresnel_n, tolerance, max_iterations, rank
        Parameters of the basis, the theory and the solver, whose classes describe them.
    smoothing, norm_damping, coverage_decay
        Parameters of `Gaussian` and `CoverageNorm`. Giving one of the first two chooses its class.
    check : bool
        Whether to solve by Cholesky too, and record the difference.
    device : {"auto", "cpu", "gpu"}, optional
    memory : float, optional
        A budget in GB for each device. The default is what is free.
    checkpoint : file name, optional
        Where to keep the state of the run.
    checkpoint_every : float
        The seconds between writes of that file.
    resume : bool
        Whether to go on from that file.

    Returns
    -------
    Model
        Phase and group velocity over the band of the data, for each wave.

    Notes
    -----
    It minimises χ² + γ × the regularization: Ekström (2011), eqs 23-36.

    Examples
    --------
    >>> import gswt
    >>> data, truth = gswt.synthesize("tiny")
    >>> model = gswt.invert(data, basis=gswt.bases.Splines(92), damping=3e4)
    >>> model.waves, model.band("R")
    (('L', 'R'), (35.0, 150.0))
    """
    return _invert(locals(), is_map=False)


@public
def invert_map(
    data: "DataLike",
    *,
    basis: "Basis | str | int | None" = None,
    theory: "Theory | str" = defaults.THEORY,
    regularization: "Regularization | str | None" = None,
    solver: "Solver | str" = defaults.SOLVER,
    damping: float | str | Mapping[str, float | str] = defaults.DAMPING,
    anisotropy: "ArrayLike | Mapping[str, Any] | None" = None,
    region: "RegionLike | None" = None,
    reference: "ModelLike | None" = None,
    sigma_floor: float = defaults.SIGMA_FLOOR,
    path_weights: bool = defaults.PATH_WEIGHTS,
    robust: bool | None = None,
    fit_errors: bool | None = None,
    error_growth: float | None = None,
    station_terms: float | str | Mapping[str, float] | None = None,
    route_terms: float | str | Mapping[str, float] | None = None,
    interstation: bool | None = None,
    statics: str | Sequence[str] = (),
    min_station_count: int = defaults.MIN_STATION_COUNT,
    min_event_count: int = defaults.MIN_EVENT_COUNT,
    overdamping: float = defaults.OVERDAMPING,
    anisotropy_damping: "ArrayLike | Mapping[str, Any] | None" = None,
    group_damping: float = defaults.GROUP_DAMPING,
    frequency_functions: int = defaults.FREQUENCY_FUNCTIONS,
    window: str | None = None,
    bandwidth: float = defaults.BANDWIDTH,
    fresnel_n: float = defaults.FRESNEL_N,
    smoothing: "ArrayLike | None" = None,
    norm_damping: "ArrayLike | None" = None,
    coverage_decay: float = defaults.COVERAGE_DECAY,
    tolerance: float = defaults.TOLERANCE,
    max_iterations: int = defaults.MAX_ITERATIONS,
    rank: int | None = None,
    check: bool = False,
    device: str | None = None,
    memory: float | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    resume: bool = False,
) -> Model:
    """The velocity map of one wave, period and kind.

    Parameters
    ----------
    data : Measurements, file name or table
        Of one wave, period and kind. `gswt.read` selects those.
    anisotropy : int or sequence, optional
        The azimuthal orders, such as 2 or (2, 4). By default the map is isotropic.
    basis, theory, regularization, solver, damping, region, reference, sigma_floor, path_weights
    robust, statics, min_station_count, min_event_count, overdamping, anisotropy_damping
    group_damping, frequency_functions, window, bandwidth, fresnel_n, smoothing, norm_damping
    coverage_decay, tolerance, max_iterations, rank, check, device, memory, checkpoint
    checkpoint_every, resume, fit_errors, error_growth, station_terms, route_terms, interstation
        As in `gswt.invert`.

    Returns
    -------
    Model

    Notes
    -----
    Ekström (2011), eqs 23-29.

    Examples
    --------
    >>> import gswt
    >>> data = gswt.read(gswt.synthesize("tiny")[0].to_table(), wave="R", period=50)
    >>> gswt.invert_map(data, basis="splines:92", damping=3e4).damping
    {'R': 30000.0}
    """
    return _invert(locals(), is_map=True)


def _invert(keywords: dict[str, Any], is_map: bool) -> Model:
    data = one_branch(as_measurements(keywords["data"]))
    if is_map and len(observables := data.observables) > 1:
        names = "wave", "period", "kind"
        varying = [f"`{n}`" for n in names if len({getattr(o, n) for o in observables}) > 1]
        raise InputError(
            "A map is of one wave, period and kind, but the data hold "
            f"{describe_observables(observables)}. Choose with {' and '.join(varying)} in "
            "`gswt.read`, or fit them all with `gswt.invert`."
        )
    checkpoint = Checkpoint(
        keywords["checkpoint"], keywords["checkpoint_every"], keywords["resume"]
    )
    with runtime.using(keywords["device"], keywords["memory"]):
        return best_model(recipe_from(keywords, data), data, is_map, checkpoint)
