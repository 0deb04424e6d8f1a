# The public names, for editors and type checkers, and for lazy_loader.
from . import (
    bases as bases,
    regularization as regularization,
    solvers as solvers,
    theories as theories,
)
from .appraisal.appraisal import Appraisal as Appraisal, appraise as appraise
from .appraisal.comparison import Comparison as Comparison, compare as compare
from .appraisal.corrections import correction_surface as correction_surface
from .bases.regions import Region as Region
from .depth.crustal_corrections import crustal_maps as crustal_maps, remove_crust as remove_crust
from .depth.invert_depth import invert_depth as invert_depth
from .earth.crust import Crust as Crust
from .earth.layered import Earth as Earth
from .errors import (
    GswtError as GswtError,
    GswtWarning as GswtWarning,
    InputError as InputError,
    SolveError as SolveError,
)
from .evaluation.averages import global_average as global_average
from .evaluation.expansion import expand as expand
from .evaluation.prediction import (
    Prediction as Prediction,
    path_dispersion as path_dispersion,
    predict as predict,
)
from .evaluation.velocities import evaluate as evaluate, evaluate_grid as evaluate_grid
from .inversion.clean import Cleaning as Cleaning, clean as clean
from .inversion.differentiable import differentiable as differentiable
from .inversion.differentiable_problem import Differentiable as Differentiable
from .inversion.invert import invert as invert, invert_map as invert_map
from .inversion.minimize import minimize as minimize
from .inversion.sweep import Sweep as Sweep, sweep as sweep
from .io.crusts import read_crust as read_crust
from .io.downloads import fetch as fetch
from .io.earths.reading import read_earth as read_earth
from .io.maps.reading import read_map as read_map
from .io.measurements.reading import from_table as from_table, read as read
from .io.model_file import load as load
from .io.regions import read_region as read_region
from .io.saving import save as save
from .measurements.table import Measurements as Measurements
from .model.model import Fit as Fit, Model as Model
from .model.spectrum import Expansion as Expansion
from .normal_modes.dispersion import Dispersion as Dispersion, dispersion as dispersion
from .normal_modes.modes import Modes as Modes, modes as modes
from .plot.report import report as report
from .synthetic.data import synthesize as synthesize
from .version import __version__ as __version__
from .waveforms.measure import Measured as Measured, measure as measure

__all__: list[str]
