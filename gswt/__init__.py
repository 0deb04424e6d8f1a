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
    from gswt.earth.layered import Earth
    from gswt.errors import GswtError, GswtWarning, InputError, SolveError
    from gswt.formats.crusts import read_crust
    from gswt.formats.downloads import fetch
    from gswt.formats.earths import read_earth
    from gswt.formats.maps import read_map
    from gswt.formats.model_file import load
    from gswt.formats.reading import read
    from gswt.formats.regions import read_region
    from gswt.formats.saving import save
    from gswt.formats.seismograms import measure
    from gswt.forward.prediction import path_dispersion, predict
    from gswt.inverse.cleaning import clean
    from gswt.inverse.differentiable import differentiable
    from gswt.inverse.inversion import invert, invert_map
    from gswt.inverse.minimizing import minimize
    from gswt.inverse.sweeping import sweep
    from gswt.measurements.table import Measurements
    from gswt.measurements.validation import from_table
    from gswt.model.evaluation import evaluate, evaluate_grid
    from gswt.model.model import Model
    from gswt.model.spectrum import expand
    from gswt.model.summary import global_average
    from gswt.named_earths import dispersion, modes
    from gswt.plotting.report import report
    from gswt.structure.crustal import crustal_maps, remove_crust
    from gswt.structure.depth import invert_depth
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
    "earth.layered": "Earth",
    "errors": "GswtError GswtWarning InputError SolveError",
    "formats.crusts": "read_crust",
    "formats.downloads": "fetch",
    "formats.earths": "read_earth",
    "formats.maps": "read_map",
    "formats.model_file": "load",
    "formats.reading": "read",
    "formats.regions": "read_region",
    "formats.saving": "save",
    "formats.seismograms": "measure",
    "forward.prediction": "path_dispersion predict",
    "inverse.cleaning": "clean",
    "inverse.differentiable": "differentiable",
    "inverse.inversion": "invert invert_map",
    "inverse.minimizing": "minimize",
    "inverse.sweeping": "sweep",
    "measurements.table": "Measurements",
    "measurements.validation": "from_table",
    "model.evaluation": "evaluate evaluate_grid",
    "model.model": "Model",
    "model.spectrum": "expand",
    "model.summary": "global_average",
    "named_earths": "dispersion modes",
    "plotting.report": "report",
    "structure.crustal": "remove_crust crustal_maps",
    "structure.depth": "invert_depth",
    "synthetic.data": "synthesize",
}
# Their functions take models and measurements, for which a caller may give a file's name.
_TAKING_OBJECTS = (
    *("appraisal", "formats.saving", "forward", "inverse", "model", "plotting"),
    *("structure", "synthetic"),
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
