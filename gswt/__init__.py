"""Surface-wave tomography on JAX.

    data = gswt.read("R0035.1.txt", "R0075.1.txt", "R0150.1.txt")
    model = gswt.invert(data, sigma_floor=4.5)
    gswt.evaluate(model, lat=32, lon=90, period=50)
    gswt.save(model, "model.h5")

The names in `__all__` and the command line are the public interface. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gswt.version import __version__

if TYPE_CHECKING:
    from gswt.appraisal.appraisal import appraise
    from gswt.appraisal.comparison import compare
    from gswt.appraisal.corrections import correction_surface
    from gswt.depth.crustal_corrections import crustal_maps, remove_crust
    from gswt.depth.invert_depth import invert_depth
    from gswt.earth.layered import Earth
    from gswt.errors import GswtError, GswtWarning, InputError, SolveError
    from gswt.evaluation.averages import global_average
    from gswt.evaluation.expansion import expand
    from gswt.evaluation.prediction import path_dispersion, predict
    from gswt.evaluation.velocities import evaluate, evaluate_grid
    from gswt.inversion.clean import clean
    from gswt.inversion.differentiable import differentiable
    from gswt.inversion.invert import invert, invert_map
    from gswt.inversion.minimize import minimize
    from gswt.inversion.sweep import sweep
    from gswt.io.crusts import read_crust
    from gswt.io.downloads import fetch
    from gswt.io.earths import read_earth
    from gswt.io.maps.reading import read_map
    from gswt.io.measurements.reading import from_table, read
    from gswt.io.model_file import load
    from gswt.io.regions import read_region
    from gswt.io.saving import save
    from gswt.io.seismograms import measure
    from gswt.measurements.table import Measurements
    from gswt.model.model import Model
    from gswt.named_earths import dispersion, modes
    from gswt.plot.report import report
    from gswt.synthetic.data import synthesize

__all__ = [
    "Earth",
    "GswtError",
    "GswtWarning",
    "InputError",
    "Measurements",
    "Model",
    "SolveError",
    "__version__",
    "appraise",
    "clean",
    "compare",
    "correction_surface",
    "crustal_maps",
    "differentiable",
    "dispersion",
    "evaluate",
    "evaluate_grid",
    "expand",
    "fetch",
    "from_table",
    "global_average",
    "invert",
    "invert_depth",
    "invert_map",
    "load",
    "measure",
    "minimize",
    "modes",
    "path_dispersion",
    "predict",
    "read",
    "read_crust",
    "read_earth",
    "read_map",
    "read_region",
    "remove_crust",
    "report",
    "save",
    "sweep",
    "synthesize",
]

# Each name is imported on first use, so that a command pays only for the libraries that it needs.
_HOMES = {
    "appraisal.appraisal": "appraise",
    "appraisal.comparison": "compare",
    "appraisal.corrections": "correction_surface",
    "depth.crustal_corrections": "crustal_maps remove_crust",
    "depth.invert_depth": "invert_depth",
    "earth.layered": "Earth",
    "errors": "GswtError GswtWarning InputError SolveError",
    "evaluation.averages": "global_average",
    "evaluation.expansion": "expand",
    "evaluation.prediction": "path_dispersion predict",
    "evaluation.velocities": "evaluate evaluate_grid",
    "inversion.clean": "clean",
    "inversion.differentiable": "differentiable",
    "inversion.invert": "invert invert_map",
    "inversion.minimize": "minimize",
    "inversion.sweep": "sweep",
    "io.crusts": "read_crust",
    "io.downloads": "fetch",
    "io.earths": "read_earth",
    "io.maps.reading": "read_map",
    "io.measurements.reading": "from_table read",
    "io.model_file": "load",
    "io.regions": "read_region",
    "io.saving": "save",
    "io.seismograms": "measure",
    "measurements.table": "Measurements",
    "model.model": "Model",
    "named_earths": "dispersion modes",
    "plot.report": "report",
    "synthetic.data": "synthesize",
}
# Their functions take models and measurements, for which a caller may give a file's name.
_TAKING_OBJECTS = (
    *("appraisal", "io.saving", "evaluation", "inversion", "model", "plot"),
    *("depth", "synthetic"),
)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            found = getattr(import_module(f"gswt.{module}"), name)
            if module.startswith(_TAKING_OBJECTS) and name not in ("Model", "minimize"):
                found = import_module("gswt.arguments").public(found)
            return globals().setdefault(name, found)
    raise AttributeError(f"module 'gswt' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
